# EO-1 Hyperion. Instrument figures: Kieffer, Jarecke & Pearlman (2002).
format: 1
name: eo1-hyperion
description: EO-1 Hyperion imaging spectrometer, on a real element set of October 2016
orbit: {file: eo1-2016.tle}
spacecraft:                      # all assumed
  max_rate_deg_s: 0.5            # limits are on the vector's length
  max_accel_deg_s2: 0.01
  max_jerk_deg_s3: 0.005
  settle_s: 60                   # once, after the slew from nadir
  turn_settle_s: 0               # the overshoot already steadies each scan
  pointing_bias_3sigma_deg: 0.1  # common to all scans; EO-1 once missed by 0.095
  pointing_jitter_3sigma_deg: 0.005
instrument:
  columns: 256
  ifov_urad: 42.466
  frame_rate_hz: 223.4           # assumed
  adc_bits: 12                   # assumed
  boresight_roll_deg: 0.0        # the imager's turn from the body axes
  boresight_pitch_deg: 0.0
  bands_file: hyperion-bands.csv
  assume_gains: true             # the real gains are not published
  artifacts:                     # sections 4.1 and 4.3 of the paper
    - {kind: shift, bands: [71, 242], columns: 0.82}
    - {kind: echo, bands: [71, 242], strength: 0.06, columns: -10}
    - {kind: ghost, bands: [8, 14], strength: 0.01}     # assumed: "up to 1 %" in bands 8-20,
    - {kind: ghost, bands: [15, 20], strength: -0.005}  # often reversed
    - {kind: wrap, strength: 0.01, columns: 6}          # strength assumed
view:
  maneuver: raster
  phase_deg: [4, 10]
  target_phase_deg: 7
  side: either                   # before, after or either
  oversampling: 8
  overshoot_deg: 1.0             # beyond each limb
  guard_px: 4                    # sky wanted beside the disk
  capture_probability: 0.997
  in_shadow: true
  earth_limb_km: 100
  sun_keepout_deg: 30
onboard:
  look_bands: [21, 57]           # calibrated VNIR bands with no ghost
testbed:                         # section 4.2.1, with columns counted from 0; noise is assumed
  dead: [[72, 94], [94, 92], [99, 91], [116, 137], [168, 255], [169, 22], [190, 112], [200, 7],
         [201, 7], [203, 114]]
  noisy: [[1, 35, 0]]
