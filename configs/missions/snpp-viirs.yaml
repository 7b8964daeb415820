# Suomi NPP VIIRS. The port and the roll are assumed, from NOAA's notices of its maneuvers.
format: 1
name: snpp-viirs
description: Suomi NPP VIIRS, rolling the Moon through its space view
orbit:
  design: {epoch: 2027-01-01, altitude_km: 829, ascending_node_time: "13:25"}
spacecraft:                      # all assumed
  max_rate_deg_s: 0.2
  max_accel_deg_s2: 0.005
  max_jerk_deg_s3: 0.002
  settle_s: 30
  pointing_bias_3sigma_deg: 0.05
  pointing_jitter_3sigma_deg: 0.005
instrument:
  columns: 17                    # assumed: the width of the port
  ifov_urad: 890
  frame_rate_hz: 8.96            # assumed: 16 lines in each scan of 1.786 s
  adc_bits: 12
  boresight_roll_deg: -65.66     # the port is this far from +Z toward +Y
  bands:                         # Gaussians stand in for the measured responses
    - {name: M1, centre_nm: 412, fwhm_nm: 20}
    - {name: M2, centre_nm: 445, fwhm_nm: 18}
    - {name: M3, centre_nm: 488, fwhm_nm: 20}
    - {name: M4, centre_nm: 555, fwhm_nm: 20}
    - {name: M5, centre_nm: 672, fwhm_nm: 20}
    - {name: M6, centre_nm: 746, fwhm_nm: 15}
    - {name: M7, centre_nm: 865, fwhm_nm: 39}
  assume_gains: true
view:
  maneuver: roll
  phase_deg: [50, 52]
  target_phase_deg: 51
  side: before
  roll_deg: [-14, 0]
  overshoot_deg: 0.5
  guard_px: 1
  in_shadow: false
  sun_keepout_deg: 20
