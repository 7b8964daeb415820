"""Geometric, geocentric positions of the Moon and Sun from JPL DE421."""

import atexit
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jplephem.spk import SPK
from numpy.polynomial.chebyshev import chebder

from mission.constants import DAY_S
from mission.errors import InputError
from mission.times import J2000_JD, format_time, tdb_days
from mission.vectors import Array

# 1899-08-28 to 2053-09-08: a month inside DE421, so that searches can look around a date.
FIRST_TAI_S = (2_414_894.5 - J2000_JD) * DAY_S
LAST_TAI_S = (2_471_153.5 - J2000_JD) * DAY_S

# The Moon from the Earth over the Moon from their barycentre, by DE421's mass ratio.
_GEOCENTRIC = 1 + 1 / 81.3005690699153


@cache
def _kernel() -> Any:
    # skyfield_data's own path function warns about an expired IERS file that is not used here.
    kernel = SPK.open(str(files("skyfield_data") / "data" / "de421.bsp"))
    atexit.register(kernel.close)
    return kernel


def require_covered(t_tai_s: Array, slack_s: float = 0.0) -> None:
    """Refuse times that the planetary ephemeris does not cover."""
    if ((t_tai_s >= FIRST_TAI_S - slack_s) & (t_tai_s <= LAST_TAI_S + slack_s)).all():
        return
    if not np.isfinite(t_tai_s).all():
        raise InputError("a time is not a finite number; give TAI seconds from parse_time")
    outside = t_tai_s[(t_tai_s < FIRST_TAI_S - slack_s) | (t_tai_s > LAST_TAI_S + slack_s)]
    raise InputError(
        f"{format_time(outside[0], 0)} is outside the DE421 ephemeris; "
        "give a date from 1899-08-29 to 2053-09-07"
    )


def _days(t_tai_s: Array) -> Array:
    require_covered(t_tai_s, slack_s=29 * DAY_S)
    return tdb_days(t_tai_s)


@cache
def _series(centre: int, body: int) -> tuple[float, float, Array, Array]:
    """A segment's first day and the days in a record; its Chebyshev coefficients as [record,
    axis, degree]; and the matrix that turns them into those of the velocity in km/s."""
    first_jd, step_days, coefficients = _kernel()[centre, body].load_array()
    slopes = chebder(np.eye(coefficients.shape[2]), scl=2 / step_days / DAY_S)
    return first_jd - J2000_JD, step_days, coefficients.transpose(1, 0, 2), slopes


def _state(centre: int, body: int, days: Array, velocity: bool = False) -> list[Array]:
    """jplephem gives the same, but takes four times as long over the few times of a slew."""
    first_day, step_days, coefficients, slopes = _series(centre, body)
    record, part = np.divmod((days - first_day) / step_days, 1.0)
    terms = np.cos(np.arccos(2 * part - 1)[:, None] * np.arange(coefficients.shape[2]))
    own = coefficients[record.astype(int)]
    bases = [terms, terms[:, :-1] @ slopes] if velocity else [terms]
    return [np.einsum("nak,nk->na", own, each) for each in bases]


def moon_state(t_tai_s: Array) -> tuple[Array, Array]:
    """The Moon's GCRS position in km and velocity in km/s."""
    km, km_s = _state(3, 301, _days(t_tai_s), velocity=True)
    return km * _GEOCENTRIC, km_s * _GEOCENTRIC


def moon_and_sun_km(t_tai_s: Array) -> tuple[Array, Array]:
    """GCRS positions of the Moon and the Sun."""
    days = _days(t_tai_s)
    moon, barycentre, sun = (_state(*pair, days)[0] for pair in ((3, 301), (0, 3), (0, 10)))
    return moon * _GEOCENTRIC, sun - barycentre + moon * (_GEOCENTRIC - 1)
