"""A plan: the best maneuver of each lunation in a span."""

from dataclasses import dataclass

import numpy as np

from mission.config.schema import Mission
from mission.errors import InputError
from mission.orbits.base import EXPIRED_DAYS, Orbit
from mission.times import format_time
from planners.constraints import Sky
from planners.intervals import Span
from planners.lunations import lunations_in, lunations_near_epoch, requested_span
from planners.maneuver import Maneuver, design_maneuver
from planners.placement import LONG_WINDOW_S
from planners.shortfall import Shortfall
from planners.windows import Window, why_no_window, windows_in


@dataclass(frozen=True)
class Lunation:
    """What came of one lunation: a maneuver, or the reason for none."""

    span_tai_s: Span
    windows: tuple[Window, ...]
    maneuver: Maneuver | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Plan:
    mission: Mission
    orbit: Orbit
    lunations: tuple[Lunation, ...]
    forecast: bool
    """True if the plan is only a forecast, and not for upload."""
    warnings: tuple[str, ...]

    @property
    def maneuvers(self) -> list[Maneuver]:
        return [each.maneuver for each in self.lunations if each.maneuver]

    @property
    def reason(self) -> str | None:
        """Why there is no maneuver, if there is none."""
        if self.maneuvers:
            return None
        return max(self.lunations, key=lambda each: bool(each.windows)).reason


def make_plan(
    mission: Mission,
    orbit: Orbit,
    start_tai_s: float | None = None,
    days: float | None = None,
    *,
    forecast: bool = False,
) -> Plan:
    """Plan each lunation of a span; with no span, the feasible one nearest the orbit's epoch."""
    warnings = []
    if start_tai_s is None and days is None:
        lunations = []
        for span in lunations_near_epoch(orbit):
            lunations.append(_plan_lunation(mission, orbit, span, span, forecast))
            if lunations[-1].maneuver:
                break
        if lunations[-1].maneuver and len(lunations) > 1:
            nearest = lunations[0].reason
            warnings.append(f"the lunation nearest the orbit's epoch was passed over ({nearest})")
            lunations.sort(key=lambda each: each.span_tai_s)
    else:
        whole = requested_span(orbit, start_tai_s, days)
        lunations = [
            _plan_lunation(mission, orbit, span, whole, forecast) for span in lunations_in(whole)
        ]
    maneuvers = [each.maneuver for each in lunations if each.maneuver]
    warnings += orbit.age_warnings([each.timeline.start_tai_s for each in maneuvers])
    if any(each.pattern.coverage.strips for each in maneuvers):
        warnings.append(
            "the Moon with its guard is wider than the swath, so no scan holds the whole disk; "
            "the scans are overlapping strips that cover it together"
        )
    return Plan(mission, orbit, tuple(lunations), forecast, tuple(warnings))


def _plan_lunation(
    mission: Mission, orbit: Orbit, span: Span, whole: Span, forecast: bool
) -> Lunation:
    windows = tuple(windows_in(mission.view, orbit, span))
    if not windows:
        return Lunation(span, (), reason=why_no_window(mission.view, orbit, span))
    ranked = sorted(windows, key=lambda window: _off_target_deg(mission, orbit, window))
    if not forecast:
        _refuse_expired(orbit, ranked[0].middle_tai_s)
    failures = []
    for window in ranked:
        try:
            maneuver = design_maneuver(mission, orbit, window, whole)
            break
        except Shortfall as shortfall:
            failures.append((shortfall.nearness, window))
    else:
        try:
            nearest = max(failures, key=lambda failure: failure[0])[1]
            maneuver = design_maneuver(mission, orbit, nearest, whole, thorough=True)
        except Shortfall as shortfall:
            return Lunation(span, windows, reason=str(shortfall))
    if not forecast:
        _refuse_expired(orbit, maneuver.timeline.start_tai_s)
    return Lunation(span, windows, maneuver)


def _off_target_deg(mission: Mission, orbit: Orbit, window: Window) -> float:
    phases_deg = np.abs([window.phase_deg])
    if window.duration_s > LONG_WINDOW_S:
        t = np.linspace(window.start_tai_s, window.end_tai_s, 200)
        phases_deg = Sky.seen_from(orbit, t).phase_deg
    return float(np.abs(phases_deg - mission.view.aim_phase_deg).min())


def _refuse_expired(orbit: Orbit, t_tai_s: float) -> None:
    if (days := orbit.age_days(t_tai_s)) > EXPIRED_DAYS:
        raise InputError(
            f"{orbit.source.name if orbit.source else 'orbit'}: the elements of {orbit.name} are "
            f"{days:.0f} days from the view on {format_time(t_tai_s)[:10]} (more than "
            f"{EXPIRED_DAYS:.0f}); use fresher elements, or --forecast for a plan not to be flown"
        )
