"""How clear air dims the Sun: air mass, Rayleigh scattering and ozone."""

import numpy as np

from configs import DATA_DIR
from mission.constants import EARTH_RADIUS_KM
from mission.light.spectra import read_spectrum
from mission.vectors import Array

_OZONE_HEIGHT_KM = 22.0


def air_masses(zenith_deg: Array, pressure_mb: float, height_m: float) -> tuple[Array, Array]:
    """Of the air (Kasten & Young 1989) and of a thin ozone layer, from the geometric angle."""
    up_deg = 90 - zenith_deg
    refraction_deg = 0.017 / np.tan(np.radians(up_deg + 10.3 / (up_deg + 5.11)))  # Saemundsson 1986
    seen_deg = zenith_deg - refraction_deg * pressure_mb / 1010
    seen = np.radians(seen_deg)
    lowered = (EARTH_RADIUS_KM + height_m / 1e3) / (EARTH_RADIUS_KM + _OZONE_HEIGHT_KM)
    return (
        1 / (np.cos(seen) + 0.50572 * (96.07995 - seen_deg) ** -1.6364),
        1 / np.sqrt(1 - (lowered * np.sin(seen)) ** 2),
    )


def rayleigh_depth(wavelength_nm: Array, pressure_mb: float) -> Array:
    """Hansen & Travis (1974)."""
    x = (wavelength_nm / 1e3) ** -2
    return np.asarray(0.008569 * x**2 * (1 + 0.0113 * x + 0.00013 * x**2) * pressure_mb / 1013.25)


def ozone_depth(wavelength_nm: Array, ozone_du: float) -> Array:
    return read_spectrum(DATA_DIR / "ozone-absorption.csv").at(wavelength_nm) * ozone_du / 1e3
