format: 1
name: sample
orbit: {file: eo1-2016.tle}
spacecraft:
  max_rate_deg_s: 2
  max_accel_deg_s2: 0.1
  max_jerk_deg_s3: 0.05
  settle_s: 10
  pointing_bias_3sigma_deg: 0.1
  pointing_jitter_3sigma_deg: 0.005
instrument:
  columns: 56
  ifov_urad: 250
  frame_rate_hz: 38
  assume_gains: true
  bands:
    - {name: a, centre_nm: 550, fwhm_nm: 20}
    - {name: b, centre_nm: 865, fwhm_nm: 40}
