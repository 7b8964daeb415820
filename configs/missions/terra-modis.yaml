# Terra MODIS. The port is assumed.
format: 1
name: terra-modis
description: Terra MODIS, rolling the Moon through its space view
orbit:
  design: {epoch: 2027-01-01, altitude_km: 705, descending_node_time: "10:30"}
spacecraft:                      # all assumed
  max_rate_deg_s: 0.2
  max_accel_deg_s2: 0.005
  max_jerk_deg_s3: 0.002
  settle_s: 30
  pointing_bias_3sigma_deg: 0.05
  pointing_jitter_3sigma_deg: 0.005
instrument:
  columns: 50                    # assumed: the width of the port
  ifov_urad: 1418
  frame_rate_hz: 6.77            # assumed: 10 lines in each scan of 1.477 s
  adc_bits: 12
  boresight_roll_deg: -98.43     # the port is this far from +Z toward +Y
  bands:                         # Gaussians stand in for the measured responses
    - {name: 1, centre_nm: 645, fwhm_nm: 50}
    - {name: 2, centre_nm: 858, fwhm_nm: 35}
    - {name: 3, centre_nm: 469, fwhm_nm: 20}
    - {name: 4, centre_nm: 555, fwhm_nm: 20}
    - {name: 8, centre_nm: 412, fwhm_nm: 15}
    - {name: 9, centre_nm: 443, fwhm_nm: 10}
  assume_gains: true
view:
  maneuver: roll
  phase_deg: [55, 56]
  target_phase_deg: 55.5
  roll_deg: [-20, 0]
  overshoot_deg: 0.5
  guard_px: 1
  in_shadow: false
  sun_keepout_deg: 20
