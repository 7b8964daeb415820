"""What 6S makes of a measured atmosphere, checked against what was asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ground.vicarious.sixs import printed, run_sixs
from mission.errors import InputError
from mission.vectors import Array

RANGE_NM = (250.0, 4000.0)
_STEP_NM = 2.5
_SEA_LEVEL_WATER_CM, _SEA_LEVEL_OZONE_DU = 1.424, 344.0  # of 6S's US 1962 profile
_INDEX = (1.44, 0.005)
_RADII_UM = "0.01 10"
_ANGSTROM_NM = (443, 860)
_ANGSTROM_TOLERANCE = 0.005


@dataclass(frozen=True)
class Atmosphere:
    """Columns are those above the site."""

    pressure_mb: float
    water_cm: float
    ozone_du: float
    aod_550: float
    angstrom: float


@dataclass(frozen=True)
class Conditions:
    """Everything that a run of 6S depends on."""

    sun_zenith_deg: float
    view_zenith_deg: float
    relative_azimuth_deg: float
    atmosphere: Atmosphere
    range_nm: tuple[float, float]


@dataclass(frozen=True)
class Transfer:
    """The terms that give the top of the atmosphere for any uniform Lambertian surface."""

    terms: Array
    """Rows of wavelength (nm), gas transmittance, scattering transmittance down and up, spherical
    albedo and path reflectance."""
    achieved: Atmosphere

    @property
    def wavelength_nm(self) -> Array:
        return np.asarray(self.terms[0])

    def toa_reflectance(self, surface: Array) -> Array:
        _, gas, down, up, albedo, path = self.terms
        return np.asarray(path + gas * down * up * surface / (1 - albedo * surface))


def transfer(conditions: Conditions) -> Transfer:
    asked = conditions.atmosphere
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        water_share, ozone_share = _shares_above(asked.pressure_mb, folder)
        angstrom = _save_aerosol(asked.angstrom, folder)
        gases = [8, f"{asked.water_cm / water_share:.5f} {asked.ozone_du / ozone_share / 1e3:.5f}"]
        aerosol = [12, "aerosol.mie", 0, f"{max(asked.aod_550, 1e-5):.5f}"]
        angles = (
            f"{conditions.sun_zenith_deg:.4f} {conditions.relative_azimuth_deg:.4f} "
            f"{conditions.view_zenith_deg:.4f} 0"
        )
        steps = [-2, "{:.4f} {:.4f}".format(*np.divide(conditions.range_nm, 1e3))]
        output = run_sixs(_deck(angles, [*gases, *aerosol], asked.pressure_mb, steps), folder)
    achieved = Atmosphere(
        printed(output, "ground pressure  [mb]"),
        printed(output, "uh2o=") * water_share,
        printed(output, "uo3=") * 1e3 * ozone_share,
        printed(output, "opt. thick. 550 nm :"),
        angstrom,
    )
    for name, tolerance in vars(Atmosphere(0.1, 0.002, 1, 2e-4, _ANGSTROM_TOLERANCE)).items():
        if not abs(getattr(achieved, name) - getattr(asked, name)) <= tolerance:
            raise InputError(
                f"6S ended up with {name} {getattr(achieved, name):.4g} where "
                f"{getattr(asked, name):g} was asked for; check that value"
            )
    return Transfer(_terms(output, conditions.range_nm), achieved)


def _deck(
    angles: str, air: Sequence[object], pressure_mb: float, spectrum: Sequence[object]
) -> list[object]:
    """A black surface, seen from space. A positive height is read as a pressure in mb."""
    return [0, f"{angles} 1 1", *air, f"{pressure_mb:.2f}", -1000, *spectrum, 0, 0, 0, 0, -1]


def _shares_above(pressure_mb: float, folder: Path) -> tuple[float, float]:
    """6S takes water and ozone as sea-level columns, cuts its standard profile at the site, and
    prints the uncut figures. Run with that profile itself, it prints how much is left."""
    output = run_sixs(_deck("0 0 0 0", [6, 0, -1], pressure_mb, [-1, 0.94]), folder)
    return (
        printed(output, "uh2o=") / _SEA_LEVEL_WATER_CM,
        printed(output, "uo3=") * 1e3 / _SEA_LEVEL_OZONE_DU,
    )


def _save_aerosol(angstrom: float, folder: Path) -> float:
    """Leave the Mie file of the Junge aerosol with this Ångström exponent, and return the one it
    has. Junge's is only roughly 3 more, so the secant method finds it."""
    junge, slope, last = angstrom + 3.1, 0.8, None
    for _ in range(12):
        index = (" ".join([str(part)] * 20) for part in _INDEX)
        air = [0, 10, _RADII_UM, f"{junge:.5f}", *index, 1, "aerosol", 0, 0.01]
        run_sixs(_deck("0 0 0 0", air, 1013, [-1, 3.75]), folder)
        um, extinction = np.loadtxt(folder / "aerosol.mie", skiprows=2, max_rows=20).T[:2]
        blue, red = np.interp(_ANGSTROM_NM, um * 1e3, np.log(extinction))
        found = float((blue - red) / np.log(_ANGSTROM_NM[1] / _ANGSTROM_NM[0]))
        if abs(found - angstrom) < _ANGSTROM_TOLERANCE:
            break
        if last:
            slope = max((found - last[1]) / (junge - last[0]), 0.05)
        last, junge = (junge, found), junge + (angstrom - found) / slope
    return found


def _terms(output: str, range_nm: tuple[float, float]) -> Array:
    rows = [line.split() for line in re.findall(r"^\*(\d\.\d{4} [\d. ]+)\*$", output, re.MULTILINE)]
    if len(rows) != round(np.ptp(range_nm) / _STEP_NM) + 1 or {len(row) for row in rows} != {11}:
        raise InputError("6S gave no result at some wavelengths; check the angles and atmosphere")
    table = np.array(rows, float).T
    # Over a black surface the last column is the path reflectance.
    return np.vstack([(table[0] * 1e3).round(1), table[1:5], table[10]])
