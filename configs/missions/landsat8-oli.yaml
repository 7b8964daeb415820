# Landsat 8 Operational Land Imager.
format: 1
name: landsat8-oli
description: Landsat 8 OLI, with 15 scans of its 14 modules over two orbits
orbit:
  design: {epoch: 2027-01-01, altitude_km: 705, descending_node_time: "10:11"}
spacecraft:                      # all assumed
  max_rate_deg_s: 0.5
  max_accel_deg_s2: 0.01
  max_jerk_deg_s3: 0.005
  settle_s: 60
  pointing_bias_3sigma_deg: 0.1
  pointing_jitter_3sigma_deg: 0.005
instrument:
  name: OLI
  columns: 494
  ifov_urad: 42.6
  frame_rate_hz: 236.07          # assumed: 4.236 ms a frame
  adc_bits: 12
  modules:                       # offsets assumed
    - {name: 1, roll_deg: -7.41, pitch_deg: 0.4}
    - {name: 2, roll_deg: -6.27, pitch_deg: -0.4}
    - {name: 3, roll_deg: -5.13, pitch_deg: 0.4}
    - {name: 4, roll_deg: -3.99, pitch_deg: -0.4}
    - {name: 5, roll_deg: -2.85, pitch_deg: 0.4}
    - {name: 6, roll_deg: -1.71, pitch_deg: -0.4}
    - {name: 7, roll_deg: -0.57, pitch_deg: 0.4}
    - {name: 8, roll_deg: 0.57, pitch_deg: -0.4}
    - {name: 9, roll_deg: 1.71, pitch_deg: 0.4}
    - {name: 10, roll_deg: 2.85, pitch_deg: -0.4}
    - {name: 11, roll_deg: 3.99, pitch_deg: 0.4}
    - {name: 12, roll_deg: 5.13, pitch_deg: -0.4}
    - {name: 13, roll_deg: 6.27, pitch_deg: 0.4}
    - {name: 14, roll_deg: 7.41, pitch_deg: -0.4}
  bands:                         # Gaussians stand in for the measured responses
    - {name: 1, centre_nm: 443, fwhm_nm: 16}
    - {name: 2, centre_nm: 482, fwhm_nm: 60}
    - {name: 3, centre_nm: 561, fwhm_nm: 57}
    - {name: 4, centre_nm: 655, fwhm_nm: 37}
    - {name: 5, centre_nm: 865, fwhm_nm: 28}
    - {name: 6, centre_nm: 1609, fwhm_nm: 85}
    - {name: 7, centre_nm: 2201, fwhm_nm: 187}
    - {name: 8, centre_nm: 590, fwhm_nm: 172}
    - {name: 9, centre_nm: 1373, fwhm_nm: 20}
  assume_gains: true
view:
  maneuver: raster
  phase_deg: [5, 10]
  target_phase_deg: 8
  side: after
  oversampling: 8.25
  max_scans_per_orbit: 8
  tie_orbits: true
