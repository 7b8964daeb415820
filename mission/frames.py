"""Rotations from TEME and ITRF to GCRS.

GCRS, ICRF, J2000 and EME2000 are taken as one frame: they differ by 0.1 microradian.
Polar motion, about 10 m at the surface, is left out.
"""

import re
from functools import lru_cache

import numpy as np
from skyfield.nutationlib import iau2000b_radians
from skyfield.sgp4lib import TEME, theta_GMST1982

from mission.constants import DAY_S, EARTH_SPIN_RAD_S
from mission.errors import InputError, quoted, suggest
from mission.times import J2000_JD, timescale
from mission.vectors import Array, cross

_ALIASES = {
    "j2000": r"eme2000|j2000|j2k|icrf\d?|gcr[fs]",
    "itrf": r"itr[fs][-_ ]?\d*|ecef|fixed|efg|tdr|grc|wgs[-_ ]?84",
    "teme": r"teme(ofdate)?",
}
FRAMES = ("j2000", "itrf", "teme")
_BLOCK_DAYS = 128


@lru_cache(maxsize=512)
def _daily_teme(block: int) -> Array:
    """TEME-to-GCRS matrices at noon on each day of a block."""
    t = timescale().tai_jd(J2000_JD + block * _BLOCK_DAYS + np.arange(_BLOCK_DAYS + 1.0))
    t._nutation_angles_radians = iau2000b_radians(t)  # Skyfield's documented fast path: 1 mas
    return np.ascontiguousarray(TEME.rotation_at(t).T)


def teme_matrices(t_tai_s: Array) -> Array:
    """TEME-to-GCRS matrices. Interpolating between days costs under 0.05 microradian."""
    days, fraction = np.divmod(t_tai_s / DAY_S, 1.0)
    blocks, day = np.divmod(days.astype(int), _BLOCK_DAYS)
    before, after = np.empty((2, len(day), 3, 3))
    for block in set(blocks.tolist()):
        own, table = blocks == block, _daily_teme(block)
        before[own], after[own] = table[day[own]], table[day[own] + 1]
    return np.asarray(before + fraction[:, None, None] * (after - before))


def sidereal_rad(t_tai_s: Array) -> Array:
    """The angle of Greenwich in TEME."""
    t = timescale().tai_jd(J2000_JD, t_tai_s / DAY_S)
    return np.asarray(theta_GMST1982(t.whole, t.ut1_fraction)[0])


def _teme_from_itrf(t_tai_s: Array, vectors: Array) -> Array:
    theta = sidereal_rad(t_tai_s)
    x, y, z = np.moveaxis(vectors, -1, 0)
    cos, sin = np.cos(theta), np.sin(theta)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z + 0 * cos], axis=-1)


def frame_named(name: str) -> str:
    """The one of FRAMES that a file's name for a frame means."""
    for frame, pattern in _ALIASES.items():
        if re.fullmatch(pattern, name.strip().lower()):
            return frame
    raise InputError(f"frame {quoted(name)} is not supported; use EME2000, ICRF, ITRF or TEME")


def require_earth(centre: str) -> None:
    if centre.strip().lower() not in ("", "earth"):
        raise InputError(
            f"is centred on {quoted(centre)}; give a file for a satellite of the Earth"
        )


def to_gcrs(t_tai_s: Array, vectors: Array, frame: str) -> Array:
    """Vectors given in one of FRAMES, turned to GCRS. Time is their last axis but one."""
    name = frame.lower()
    if name not in FRAMES:
        raise InputError(f"frame {quoted(frame)} is unknown; {suggest(frame, FRAMES)}")
    if name == "j2000":
        return vectors
    teme = _teme_from_itrf(t_tai_s, vectors) if name == "itrf" else vectors
    return np.asarray(np.einsum("...ij,...j->...i", teme_matrices(t_tai_s), teme))


def states_to_gcrs(t_tai_s: Array, km: Array, km_s: Array, frame: str) -> tuple[Array, Array]:
    """Positions and velocities in GCRS; an Earth-fixed velocity gains the Earth's spin."""
    if frame == "itrf":
        km_s = km_s + cross([0.0, 0.0, EARTH_SPIN_RAD_S], km)
    km, km_s = to_gcrs(t_tai_s, np.array([km, km_s]), frame)
    return km, km_s
