"""Print the published SeaWiFS intensities as a table for `moonsweep compare`."""

import csv
import sys
from pathlib import Path

import numpy as np

from mission import Band, format_time, load_model, lunar_geometry, parse_time
from mission.ephemeris import moon_state

lines = Path(__file__).with_name("seawifs_views.csv").read_text().splitlines()
names, *rows = csv.reader(line for line in lines if not line.startswith("#"))
julian_day, _, _, length_lines, *intensities = np.array(rows, float).T
t = parse_time("1998-01-01T12:00") + (julian_day - 2_450_815) * 86_400

# The paper gives no positions. The views were made 705 km above the point under the Moon.
moon_km = moon_state(t)[0]
km = moon_km / np.linalg.norm(moon_km, axis=1, keepdims=True) * (6378.137 + 705)
geometry = lunar_geometry(t, km)
oversampling = length_lines / (geometry.moon_diameter_mrad / 1.6)
signal = np.transpose(intensities) / oversampling[:, None]

# Nor does it give gains, so each band is scaled to the model on average. No trend depends on that.
model = load_model().predict(geometry, [Band.gaussian(nm, float(nm), 0) for nm in names[4:]])
irradiance = signal / (signal / model.irradiance_w_m2_um).mean(axis=0)

out = csv.writer(sys.stdout, lineterminator="\n")
out.writerow(["time_utc", "x_km", "y_km", "z_km", "band", "wavelength_nm", "irradiance_w_m2_um"])
for time, place, values in zip(t, km.round(1), irradiance, strict=True):
    for band, (nm, value) in enumerate(zip(names[4:], values, strict=True), 1):
        out.writerow([format_time(time), *place, band, nm, f"{value:.6e}"])
