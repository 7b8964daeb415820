"""An orbit given as states. It is never extrapolated."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mission.constants import EARTH_J2, EARTH_MU_KM3_S2, EARTH_RADIUS_KM
from mission.ephemeris import require_covered
from mission.errors import InputError
from mission.files.text import Source
from mission.frames import states_to_gcrs, to_gcrs
from mission.orbits.base import Orbit
from mission.spans import Span, overlap
from mission.times import format_time, parse_time
from mission.vectors import Array, floats, length

_DEGREE = 7
_WIDEST_ARC_RAD = 0.35  # of the orbit between states, for a spline to hold to a few metres
_BRIDGE_STEPS = 48
_BRIDGE_KM = 5.0


class Tabulated(Orbit):
    """One unbroken run of GCRS states, [time, 6], under a spline."""

    def __init__(
        self, name: str, object_id: str, source: Source | None, t: Array, states: Array, span: Span
    ) -> None:
        from scipy.interpolate import make_interp_spline

        self.name, self.object_id, self.source = name, object_id, source
        self.epoch_tai_s, self._span = span[0], span
        self._spline = make_interp_spline(t, states, min(_DEGREE, len(t) - 1))

    def states(self, t_tai_s: ArrayLike) -> tuple[Array, Array]:
        t = floats(t_tai_s)
        self.require_within(t)
        both = self._spline(t)
        return both[:, :3], both[:, 3:]

    def spans(self) -> list[Span]:
        return [self._span]

    def record(self, start_tai_s: float, end_tai_s: float) -> dict[str, Any]:
        ((start_s, end_s),) = overlap([self._span], (start_tai_s - 120, end_tai_s + 120))
        start_s, count = np.ceil(start_s * 1e3) / 1e3, 9 + int((end_s - start_s) / 30)
        step_s = (end_s - start_s) / (count - 1)
        states = np.hstack(self.states(start_s + step_s * np.arange(count))).round(9)
        about = {"name": self.name, "epoch_utc": format_time(start_s), "kind": "states"}
        return about | {"step_s": float(step_s), "j2000_km_and_km_s": states.tolist()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Tabulated":
        states = np.array(record["j2000_km_and_km_s"], float).reshape(-1, 6)
        t = parse_time(record["epoch_utc"]) + record["step_s"] * np.arange(len(states))
        return cls(record["name"], "UNKNOWN", None, t, states, (t[0], t[-1]))


def unbroken_runs(t: Array, values: Array, frame: str) -> Iterator[tuple[Array, Array]]:
    """Times and GCRS states, from positions or states in a frame, split wherever they break.

    A repeated time is a break. So is a step too long for a spline, unless the orbit's own motion
    joins its two ends, in which case that fills it in.
    """
    require_covered(t)
    radius_km = length(values[:, :3].clip(-1e12, 1e12))
    for row in np.flatnonzero((radius_km < 6400) | (radius_km > 2e6))[:1]:
        raise InputError(
            f"at {format_time(t[row])} it is {radius_km[row]:,.1f} km from the Earth's centre; "
            "check the unit of distance"
        )
    if values.shape[1] == 3:
        yield from _from_positions(t, to_gcrs(t, values, frame))
        return
    states = np.hstack(states_to_gcrs(t, values[:, :3], values[:, 3:].clip(-1e6, 1e6), frame))
    arcs = _arcs_rad(t, states)
    short = np.flatnonzero((arcs > 0) & (arcs <= _WIDEST_ARC_RAD))
    step_s = np.diff(t)[short, None]
    moved, mean_km_s = (
        np.diff(states[:, :3], axis=0)[short],
        (states[short, 3:] + states[short + 1, 3:]) / 2,
    )
    for row in short[length(moved - mean_km_s * step_s) > 0.03 * length(moved) + 0.05][:1]:
        raise InputError(
            f"after {format_time(t[row])} its positions and velocities disagree; check their "
            "units and the frame"
        )
    broken, wide = arcs == 0, np.flatnonzero(arcs > _WIDEST_ARC_RAD)
    reachable = wide[arcs[wide] < 4]
    inner_t, inner, miss_km = _bridged(t, states, reachable)
    joined = miss_km < _BRIDGE_KM
    broken[np.setdiff1d(wide, reachable[joined])] = True
    at = np.repeat(reachable[joined] + 1, _BRIDGE_STEPS - 1)
    t, states = (
        np.insert(t, at, inner_t[joined].ravel()),
        np.insert(states, at, inner[joined].reshape(-1, 6), 0),
    )
    cuts = np.flatnonzero(np.insert(np.append(False, broken), at, False))
    yield from (
        run
        for run in zip(np.split(t, cuts), np.split(states, cuts), strict=True)
        if len(run[0]) >= 4
    )


def _arcs_rad(t: Array, states: Array) -> Array:
    rate = np.sqrt(EARTH_MU_KM3_S2 / length(states[:, :3]) ** 3)
    return np.asarray(np.diff(t) * np.maximum(rate[1:], rate[:-1]))


def _from_positions(t: Array, km: Array) -> Iterator[tuple[Array, Array]]:
    from scipy.interpolate import make_interp_spline

    arcs = _arcs_rad(t, km)
    cuts = np.flatnonzero((arcs == 0) | (arcs > _WIDEST_ARC_RAD)) + 1
    for times, places in zip(np.split(t, cuts), np.split(km, cuts), strict=True):
        if len(times) > _DEGREE:
            yield times, np.hstack([places, make_interp_spline(times, places, _DEGREE)(times, 1)])


def _bridged(t: Array, states: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Times and states inside each step, blended from both ends; and how far those disagree."""
    share, step_s = np.linspace(0, 1, _BRIDGE_STEPS + 1), (t[steps + 1] - t[steps])[:, None]
    forward = _flown(states[steps], step_s / _BRIDGE_STEPS)
    backward = _flown(states[steps + 1], -step_s / _BRIDGE_STEPS)[:, ::-1]
    blend = forward + (backward - forward) * (share**2 * (3 - 2 * share))[:, None]
    miss_km = length((forward - backward)[:, _BRIDGE_STEPS // 2, :3])
    return (t[steps, None] + share * step_s)[:, 1:-1], blend[:, 1:-1], miss_km


def _flown(state: Array, step_s: Array) -> Array:
    """Runge-Kutta steps under the Earth's gravity with its oblateness."""

    def rate(s: Array) -> Array:
        r = length(s[:, :3])[:, None]
        flat = 1.5 * EARTH_J2 * (EARTH_RADIUS_KM / r) ** 2 * ([1, 1, 3] - 5 * (s[:, 2:3] / r) ** 2)
        return np.hstack([s[:, 3:], -EARTH_MU_KM3_S2 / r**3 * s[:, :3] * (1 + flat)])

    path = [state]
    for _ in range(_BRIDGE_STEPS):
        a = rate(s := path[-1])
        c = rate(s + (b := rate(s + a * step_s / 2)) * step_s / 2)
        path.append(s + (a + 2 * b + 2 * c + rate(s + c * step_s)) * step_s / 6)
    return np.stack(path, axis=1)
