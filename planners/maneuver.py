"""Fitting a pattern of scans, with its slews, into one window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mission.config.schema import Mission
from mission.geometry import apparent_moon, lunar_geometry
from mission.orbits.base import Orbit
from planners.constraints import UMBRA, Sky
from planners.intervals import Span, overlap
from planners.limits import Limits
from planners.margins import Margin, measure
from planners.motion import Rest
from planners.pattern import Pattern, Sweep, design_pattern
from planners.placement import LONG_WINDOW_S, Estimate, Room, estimates
from planners.shortfall import Shortfall
from planners.timeline import Placement, Timeline, lay_out
from planners.windows import Window, spans_keeping, windows_in

_LIMIT_OF = {
    "max_rate_deg_s": "rate_deg_s",
    "max_accel_deg_s2": "accel_deg_s2",
    "max_jerk_deg_s3": "jerk_deg_s3",
}


@dataclass(frozen=True)
class Scan:
    """The steady part of one sweep, overshoot included."""

    start_tai_s: float
    centre_tai_s: float
    """When the Moon's centre crosses the slit."""
    end_tai_s: float
    column: float
    direction: int
    """The sign of the pitch rate."""
    oversampling: float
    phase_deg: float


@dataclass(frozen=True)
class Maneuver:
    """One trip from nadir to the Moon and back."""

    orbit: Orbit
    """The one element set, or stretch of ephemeris, that it was planned on."""
    window: Window
    room: Room
    pattern: Pattern
    timeline: Timeline
    scans: tuple[Scan, ...]
    margins: tuple[Margin, ...]

    @property
    def phase_deg(self) -> float:
        return self.scans[len(self.scans) // 2].phase_deg


def design_maneuver(
    mission: Mission, orbit: Orbit, window: Window, span: Span, *, thorough: bool = False
) -> Maneuver:
    """The best maneuver for a window, or a Shortfall.

    Unless `thorough`, a placement that fails clearly by estimate is not laid out exactly.
    """
    smooth = orbit.near(window.middle_tai_s)
    if smooth is not orbit:
        window = _on_one_element_set(mission, smooth, window, span)
    limits, rest = Limits.of(mission.spacecraft), Rest(smooth)
    t = np.linspace(window.start_tai_s, window.end_tai_s, 33)
    radius_rad = apparent_moon(t, *smooth.states(t))[1].max()
    pattern = design_pattern(mission, radius_rad, window.duration_s)
    room = _room(mission, smooth, window, span, limits, pattern)
    failures: list[Shortfall] = []
    for estimate in estimates(mission, rest, pattern.sweeps, room, limits):
        hopeless = _hopeless(mission, room, estimate)
        if hopeless and (failures or not thorough):
            failures = failures or [hopeless]
            continue
        try:
            timeline, margins = _fit(mission, rest, pattern.sweeps, estimate.placement, room)
        except Shortfall as shortfall:
            failures.append(shortfall)
            continue
        scans = _scans(mission, smooth, timeline, pattern.sweeps, estimate.placement.direction)
        return Maneuver(smooth, window, room, pattern, timeline, scans, tuple(margins))
    raise max(failures, key=lambda shortfall: shortfall.nearness)


def _hopeless(mission: Mission, room: Room, estimate: Estimate) -> Shortfall | None:
    """The shortfall of a placement that fails by more than its estimate can be wrong."""
    if estimate.spare_s < -15 - 0.03 * estimate.duration_s:
        return _too_long(mission, room, estimate.duration_s, estimate.spare_s)
    keepout_deg = mission.view.sun_keepout_deg
    if estimate.sun_deg < keepout_deg - 1:
        detail = f"the Sun is {estimate.sun_deg:.1f} deg from the boresight at rest"
        return Shortfall("sun_keepout_deg", detail, (3, estimate.sun_deg / keepout_deg - 1))
    return None


def _on_one_element_set(mission: Mission, smooth: Orbit, window: Window, span: Span) -> Window:
    """The window found again, in case a history changed element sets inside it."""
    around = overlap([(window.start_tai_s - 600, window.end_tai_s + 600)], span)[0]
    found = windows_in(mission.view, smooth, around)
    return min(found, key=lambda w: abs(w.middle_tai_s - window.middle_tai_s), default=window)


def _room(
    mission: Mission, orbit: Orbit, window: Window, span: Span, limits: Limits, pattern: Pattern
) -> Room:
    scans = (window.start_tai_s, window.end_tai_s)
    if window.duration_s > LONG_WINDOW_S:
        t = np.linspace(*scans, 500)
        best_s = t[np.abs(Sky.seen_from(orbit, t).phase_deg - mission.view.aim_phase_deg).argmin()]
        reach_s = LONG_WINDOW_S + sum(4 * sweep.half_s for sweep in pattern.sweeps)
        scans = overlap([scans], (best_s - reach_s, best_s + reach_s))[0]
    slew_s = float(limits.rest_to_rest_s(np.array(270.0))) + mission.spacecraft.settle_s
    reach_s = min(slew_s, 86_400.0) + (3600 if mission.view.in_shadow else 60)
    whole = overlap([(scans[0] - reach_s, scans[1] + reach_s)], span)[0]
    if mission.view.in_shadow:
        umbrae = spans_keeping([UMBRA], orbit, whole)
        whole = next((u for u in umbrae if u[0] <= sum(scans) / 2 <= u[1]), scans)
    return Room(scans, whole)


def _fit(
    mission: Mission, rest: Rest, sweeps: Sequence[Sweep], placement: Placement, room: Room
) -> tuple[Timeline, list[Margin]]:
    """Lay the maneuver out, sliding it into its room and easing off where it breaks a limit."""
    limits = Limits.of(mission.spacecraft)
    for _ in range(8):
        timeline = lay_out(rest, sweeps, placement, mission.spacecraft, limits)
        scans = timeline.named("scan")
        times = [
            timeline.start_tai_s,
            scans[0].start_tai_s,
            scans[-1].end_tai_s,
            timeline.end_tai_s,
        ]
        earlier_s, later_s = room.spare_s(*np.array(times)).tolist()
        if min(earlier_s, later_s) < 0:
            failure = _too_long(mission, room, timeline.duration_s, (earlier_s + later_s) / 2)
            if earlier_s + later_s < 0:
                break
            shift_s = (later_s - earlier_s) / 2
            shift_s = math.copysign(math.ceil(abs(shift_s)), shift_s)
            placement = replace(placement, start_tai_s=placement.start_tai_s + shift_s)
            continue
        margins = measure(mission, rest.orbit, timeline)
        broken = [margin for margin in margins if margin.margin < 0]
        if not broken:
            return timeline, margins
        worst = next((margin for margin in broken if margin.name not in _LIMIT_OF), broken[0])
        failure = Shortfall(worst.name, str(worst), (3, worst.margin / max(worst.limit, 1e-9)))
        if worst.name not in _LIMIT_OF or worst.worst > 3 * worst.limit:
            break
        for margin in broken:
            key = _LIMIT_OF[margin.name]
            eased = 0.995 * getattr(limits, key) * margin.limit / margin.worst
            limits = replace(limits, **{key: eased})
    raise failure


def _too_long(mission: Mission, room: Room, duration_s: float, spare_s: float) -> Shortfall:
    """The shortfall of a maneuver that overruns its room by `-spare_s` at each end."""
    whole_s, window_s = room.whole[1] - room.whole[0], room.scans[1] - room.scans[0]
    if duration_s > whole_s and mission.view.in_shadow:
        detail = f"the maneuver needs {duration_s:,.0f} s; the longest umbra is {whole_s:,.0f} s"
        return Shortfall("in_shadow", detail, (1, round(whole_s) - duration_s / 1e6))
    short_s = max(-2 * spare_s, 1.0)
    detail = (
        f"the maneuver needs {duration_s:,.0f} s; its best window lasts {window_s:,.0f} s and is "
        f"{short_s:,.0f} s short of holding the scans with room for the slews"
    )
    return Shortfall("window", detail, (2 if short_s < 0.25 * duration_s else 0, -short_s))


def _scans(
    mission: Mission, orbit: Orbit, timeline: Timeline, sweeps: Sequence[Sweep], direction: int
) -> tuple[Scan, ...]:
    segments = timeline.named("scan")
    centres_s = np.array([(each.start_tai_s + each.end_tai_s) / 2 for each in segments])
    phases_deg = lunar_geometry(centres_s, orbit.states(centres_s)[0]).phase_deg
    return tuple(
        Scan(
            segment.start_tai_s,
            float(centres_s[index]),
            segment.end_tai_s,
            sweep.column,
            direction * (-1) ** index,
            mission.view.oversampling,
            float(phases_deg[index]),
        )
        for index, (segment, sweep) in enumerate(zip(segments, sweeps, strict=True))
    )
