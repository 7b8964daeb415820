# SeaWiFS on OrbView-2. Figures: Kieffer, Anderson & Becker (1999).
format: 1
name: seawifs
description: SeaWiFS, pitching once through a Moon six pixels wide
orbit:
  design: {epoch: 2027-01-01, altitude_km: 705, descending_node_time: "12:00"}
spacecraft:                      # all assumed
  max_rate_deg_s: 0.5
  max_accel_deg_s2: 0.01
  max_jerk_deg_s3: 0.005
  settle_s: 60
  pointing_bias_3sigma_deg: 0.1
  pointing_jitter_3sigma_deg: 0.005
instrument:
  columns: 1285
  ifov_urad: 1600
  frame_rate_hz: 6               # assumed
  adc_bits: 10
  bands:                         # Gaussians stand in for the measured responses
    - {name: 1, centre_nm: 412, fwhm_nm: 20}
    - {name: 2, centre_nm: 443, fwhm_nm: 20}
    - {name: 3, centre_nm: 490, fwhm_nm: 20}
    - {name: 4, centre_nm: 510, fwhm_nm: 20}
    - {name: 5, centre_nm: 555, fwhm_nm: 20}
    - {name: 6, centre_nm: 670, fwhm_nm: 20}
    - {name: 7, centre_nm: 765, fwhm_nm: 40}
    - {name: 8, centre_nm: 865, fwhm_nm: 40}
  assume_gains: true
view:
  maneuver: pitch
  phase_deg: [4, 10]
  target_phase_deg: 7
  oversampling: 3.7
  overshoot_deg: 2.5
