"""The geometry of a lunar view (Kieffer, Jarecke & Pearlman 2002, section 3.2)."""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from configs import DATA_DIR
from mission.constants import AU_KM, LIGHT_KM_S, MOON_RADIUS_KM, STANDARD_MOON_RANGE_KM
from mission.ephemeris import moon_and_sun_km, moon_state, require_covered
from mission.errors import InputError
from mission.frames import to_gcrs
from mission.times import tdb_days
from mission.vectors import Array, angle_deg, cross, dot, floats, length, unit

_POLAR_RADIUS_KM = 6356.0
_FARTHEST_KM = 2e6  # beyond L2; a low orbit given in metres lies farther still


@dataclass(frozen=True)
class Geometry:
    """One entry for each view. Positions are geometric (no light time), as USGS has them."""

    phase_deg: Array
    """Negative before full Moon."""
    observer_lat_deg: Array
    observer_lon_deg: Array
    sun_lat_deg: Array
    sun_lon_deg: Array
    moon_range_km: Array
    sun_moon_au: Array
    distance_factor: Array
    """Multiplies an observed irradiance to bring it to 384,400 km and 1 AU."""
    moon_diameter_mrad: Array
    axis_angle_deg: Array
    """Position angle of the Moon's north pole, from J2000 north through east."""

    def row(self, index: int = 0) -> dict[str, float]:
        """One view's values by name."""
        return {field.name: float(getattr(self, field.name)[index]) for field in fields(self)}


@cache
def _rotation_terms() -> Array:
    lines = (DATA_DIR / "iau-moon-rotation.csv").read_text(encoding="utf-8").splitlines()
    return np.radians(np.loadtxt([line for line in lines if line[0].isdigit()], delimiter=",")).T


def moon_axes(t_tai_s: Array) -> Array:
    """Matrices whose rows are the Moon's x, y and z axes in GCRS (IAU 2009)."""
    e0, e1, ra_terms, dec_terms, w_terms = _rotation_terms()
    days = tdb_days(t_tai_s)
    centuries = days / 36525
    arguments = e0 + centuries[:, None] * e1
    sines = np.sin(arguments)
    ra = np.radians(269.9949 + 0.0031 * centuries) + sines @ ra_terms
    dec = np.radians(66.5392 + 0.0130 * centuries) + np.cos(arguments) @ dec_terms
    w = np.radians(38.3213 + 13.17635815 * days - 1.4e-12 * days**2) + sines @ w_terms
    node = np.stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra)], axis=-1)
    pole = np.stack([np.cos(dec) * node[:, 1], -np.cos(dec) * node[:, 0], np.sin(dec)], axis=-1)
    x = np.cos(w)[:, None] * node + np.sin(w)[:, None] * cross(pole, node)
    return np.stack([x, cross(pole, x), pole], axis=1)


def waning(pole: Array, to_observer: Array, to_sun: Array) -> Array:
    """Positive after full Moon, when the observer's longitude is east of the Sun's."""
    return dot(pole, cross(unit(to_sun), unit(to_observer)))


def lunar_geometry(t_tai_s: ArrayLike, position_km: ArrayLike, frame: str = "j2000") -> Geometry:
    """Geometry of the Moon from geocentric positions in `j2000`, `itrf` or `teme`."""
    t = floats(t_tai_s)
    require_covered(t)
    observer_km = to_gcrs(t, _checked_positions(position_km, len(t)), frame)
    moon_km, sun_km = moon_and_sun_km(t)
    to_observer, to_sun, axes = observer_km - moon_km, sun_km - moon_km, moon_axes(t)
    range_km, sun_au = length(to_observer), length(to_sun) / AU_KM
    if (range_km <= MOON_RADIUS_KM).any():
        raise InputError("a position is inside the Moon; give it from the Earth's centre, in km")
    side = waning(axes[:, 2], to_observer, to_sun)
    return Geometry(
        np.copysign(angle_deg(to_observer, to_sun), side),
        *_lat_lon_deg(axes, to_observer),
        *_lat_lon_deg(axes, to_sun),
        moon_range_km=range_km,
        sun_moon_au=sun_au,
        distance_factor=(sun_au * range_km / STANDARD_MOON_RANGE_KM) ** 2,
        moon_diameter_mrad=2e3 * np.arcsin(MOON_RADIUS_KM / range_km),
        axis_angle_deg=_position_angle_deg(-to_observer / range_km[:, None], axes[:, 2]),
    )


def apparent_moon(t_tai_s: Array, km: Array, km_s: Array) -> tuple[Array, Array]:
    """Where to point from a GCRS state: unit vectors, and the Moon's radius in radians.

    Light time and aberration together step the Moon back along its velocity relative to the
    observer; the neglected terms are 0.01 microradian. Light time alone would be off by 100.
    """
    moon_km, moon_km_s = moon_state(t_tai_s)
    range_km = length(moon_km - km)
    seen_km = moon_km - km - (moon_km_s - km_s) * (range_km / LIGHT_KM_S)[:, None]
    return unit(seen_km), np.arcsin(MOON_RADIUS_KM / range_km)


def _checked_positions(position_km: ArrayLike, count: int) -> Array:
    km = np.atleast_2d(np.asarray(position_km, dtype=float))
    if km.shape not in ((1, 3), (count, 3)):
        raise InputError(f"positions have shape {km.shape}; give x, y, z for each of {count} times")
    radius_km = length(km)
    possible = (radius_km == 0) | ((radius_km > _POLAR_RADIUS_KM) & (radius_km < _FARTHEST_KM))
    if not possible.all():
        raise InputError(
            f"position {km[~possible][0].tolist()} is {radius_km[~possible][0]:,.1f} km from the "
            "Earth's centre; give x, y, z in km, above the surface (or 0,0,0 for the centre)"
        )
    return km


def _lat_lon_deg(axes: Array, vectors: Array) -> tuple[Array, Array]:
    x, y, z = np.einsum("nij,nj->in", axes, vectors)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _position_angle_deg(sight: Array, pole: Array) -> Array:
    east = cross([0.0, 0.0, 1.0], sight)
    return np.asarray(np.degrees(np.arctan2(dot(pole, east), dot(pole, cross(sight, east)))))
