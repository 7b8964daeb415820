"""Choosing when to start and which way to hold the slit, from quick estimates.

Every start time is tried with every turn about the boresight, with slews timed as if from rest
to rest. The best few are then laid out exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from mission.attitude.axes import frame_from_axes, pitch_then_roll
from mission.config.schema import Mission
from mission.vectors import Array, angle_deg
from planners.constraints import Sky
from planners.intervals import Span
from planners.limits import Limits
from planners.motion import Rest
from planners.pattern import Sweep
from planners.timeline import Placement

COMFORT_S = 30.0
"""Spare time at each edge that is worth a longer maneuver."""
LONG_WINDOW_S = 7200.0
"""In a longer window than this, the place within it is chosen for its phase."""

_CLOCKS_DEG = np.arange(0.0, 360.0, 5.0)
_TIMES = 241
_SUN_SPARE_DEG = 1.5
_SECONDS_FOR_A_DEGREE_OF_PHASE = 600.0


@dataclass(frozen=True)
class Room:
    """The time that a maneuver may use."""

    scans: Span
    whole: Span

    def spare_s(self, start: Array, scans_start: Array, scans_end: Array, end: Array) -> Array:
        """How much earlier, and how much later, the maneuver could be."""
        earlier = np.minimum(start - self.whole[0], scans_start - self.scans[0])
        return np.stack([earlier, np.minimum(self.whole[1] - end, self.scans[1] - scans_end)])


@dataclass(frozen=True)
class Estimate:
    placement: Placement
    duration_s: float
    spare_s: float
    sun_deg: float
    """The nearer of the Sun's angles from the boresight at the start and the end."""


def scanning_s(sweeps: Sequence[Sweep], mission: Mission, limits: Limits) -> float:
    """About how long from the start of the first scan to the end of the last."""
    total_s = sum(2 * sweep.half_s for sweep in sweeps)
    for one, two in pairwise(sweeps):
        stop_s = limits.ramp(np.array([max(one.rate_deg_s, two.rate_deg_s)])).duration_s
        roll_deg = np.degrees((_body_offset(one, 0).inv() * _body_offset(two, 0)).magnitude())
        turn_s = np.hypot(2 * stop_s, limits.rest_to_rest_s(np.array(roll_deg)))
        total_s += float(turn_s) + mission.spacecraft.turn_settle_s
    return total_s


def estimates(
    mission: Mission, rest: Rest, sweeps: Sequence[Sweep], room: Room, limits: Limits
) -> Iterator[Estimate]:
    """Placements that differ usefully from each other: short slews first, and cheapest first."""
    grid = _Grid(mission, rest, sweeps, room, limits)
    for long_way in ((False, False), (True, False), (False, True)):
        options = [grid.option(direction, long_way) for direction in (1, -1)]
        costs = np.stack([option.cost_s for option in options])
        for _ in range(3 if any(long_way) else 12):
            side, clock, time = np.unravel_index(np.argmin(costs), costs.shape)
            if np.isinf(costs[side, clock, time]):
                break
            yield options[side].estimate(int(clock), int(time))
            near_clock = np.abs((_CLOCKS_DEG - _CLOCKS_DEG[clock] + 180) % 360 - 180) < 25
            near_time = np.abs(np.arange(_TIMES) - time) < _TIMES / 4
            costs[:, np.outer(near_clock, near_time)] = np.inf


def _body_offset(sweep: Sweep, along_deg: float) -> Rotation:
    """The body in the Moon's frame."""
    mounting = pitch_then_roll(*sweep.boresight_deg)
    return pitch_then_roll(along_deg, sweep.across_deg) * mounting.inv()


@dataclass(frozen=True)
class _Option:
    """Arrays over [turn about the boresight, start time]."""

    grid: "_Grid"
    direction: int
    long_way: tuple[bool, bool]
    wait_s: Array
    duration_s: Array
    spare_s: Array
    cost_s: Array

    def estimate(self, clock: int, time: int) -> Estimate:
        axis = tuple(self.grid.moon_frames[clock].apply([0, 1, 0]).round(9).tolist())
        start_s, at = float(np.ceil(self.grid.t[time])), (clock, time)
        placement = Placement(start_s, axis, self.direction, self.wait_s[at], self.long_way)
        ends_s = [start_s, start_s + self.duration_s[at]]
        sun_deg = np.interp(ends_s, self.grid.t, self.grid.sun_deg).min()
        return Estimate(placement, self.duration_s[at], self.spare_s[at], sun_deg)


class _Grid:
    def __init__(
        self, mission: Mission, rest: Rest, sweeps: Sequence[Sweep], room: Room, limits: Limits
    ) -> None:
        self.mission, self.sweeps, self.room, self.limits = mission, sweeps, room, limits
        self.scanning_s = scanning_s(sweeps, mission, limits)
        self.t = np.linspace(*room.whole, _TIMES)
        self.sky = sky = Sky.seen_from(rest.orbit, self.t)
        self.resting = rest.attitude(self.t)
        middle = int(np.abs(self.t - np.mean(room.scans)).argmin())
        moon = (sky.moon_km - sky.craft_km)[middle]
        square = np.eye(3)[np.abs(moon).argmin()]
        clocks = Rotation.from_euler("Z", _CLOCKS_DEG[:, None], degrees=True)
        self.moon_frames = frame_from_axes(moon, square) * clocks
        boresight = (self.resting * pitch_then_roll(*sweeps[0].boresight_deg)).apply([0, 0, 1])
        self.sun_deg = angle_deg(boresight, sky.sun_km - sky.craft_km)
        keepout_deg = mission.view.sun_keepout_deg
        self.sunlit = self.sun_deg < keepout_deg + (_SUN_SPARE_DEG if keepout_deg else 0)

    def option(self, direction: int, long_way: tuple[bool, bool]) -> _Option:
        first, last, t = self.sweeps[0], self.sweeps[-1], self.t
        settle_s = self.mission.spacecraft.settle_s
        run_up_deg = -direction * first.rate_deg_s * (settle_s + first.half_s)
        run_out_deg = direction * (-1) ** (len(self.sweeps) - 1) * last.rate_deg_s * last.half_s
        scans_start = t + self._slews_s(first, run_up_deg, long_way[0]) + settle_s
        scans_end = scans_start + self.scanning_s
        # To be home at t, leave the Moon at `leave`; past the grid, as if nadir stood still.
        home_s = self._slews_s(last, run_out_deg, long_way[1])
        leave = np.maximum.accumulate(t - home_s, axis=1)
        soonest = np.array([np.interp(*row, t) for row in zip(scans_end, leave, strict=True)])
        soonest += np.maximum(scans_end - leave[:, -1:], 0)
        end = self._clear_of_the_sun(soonest)
        left = np.array([np.interp(e, t, row) for e, row in zip(end, leave, strict=True)])
        wait_s = np.where(end > soonest, np.maximum(left - scans_end, 1.0), 0.0)
        spare_s = self.room.spare_s(t, scans_start, scans_end, end).min(axis=0)
        cost_s = end - t + 10 * np.maximum(COMFORT_S - spare_s, 0) + 1e4 * self.sunlit
        if self.room.scans[1] - self.room.scans[0] > LONG_WINDOW_S:
            phase_deg = np.interp((scans_start + scans_end) / 2, t, self.sky.phase_deg)
            off_deg = np.abs(phase_deg - self.mission.view.aim_phase_deg)
            cost_s += _SECONDS_FOR_A_DEGREE_OF_PHASE * off_deg
        return _Option(self, direction, long_way, wait_s, end - t, spare_s, cost_s)

    def _slews_s(self, sweep: Sweep, along_deg: float, long_way: bool) -> Array:
        bodies = (self.moon_frames * _body_offset(sweep, along_deg)).as_quat()
        cosines = np.minimum(np.abs(bodies @ self.resting.as_quat().T), 1)
        angles_deg = np.degrees(2 * np.arccos(cosines))
        return self.limits.rest_to_rest_s(360 - angles_deg if long_way else angles_deg)

    def _clear_of_the_sun(self, t_tai_s: Array) -> Array:
        """Each time, or the next one at which the resting boresight is clear of the Sun."""
        clear_s = self.t[~self.sunlit]
        if not clear_s.size:
            return t_tai_s
        next_s = clear_s[np.minimum(np.searchsorted(clear_s, t_tai_s), len(clear_s) - 1)]
        blocked = np.interp(t_tai_s, self.t, self.sunlit) > 0
        return np.where(blocked, np.maximum(next_s, t_tai_s), t_tai_s)
