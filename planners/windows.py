"""When the Moon can be viewed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mission.config.schema import Mission, View
from mission.constants import DAY_S
from mission.geometry import lunar_geometry
from mission.orbits.base import Orbit
from mission.times import format_time
from planners.constraints import (
    Constraint,
    Reach,
    Sky,
    phase_range,
    seconds_of_margin,
    window_constraints,
)
from planners.intervals import Interval, Span, find_intervals, possible_spans
from planners.lunations import lunations_near_epoch, requested_span

_STEP_S = 900.0
_GEOCENTRIC_STEP_S = 6 * 3600.0
_SPAN_EDGE = "span"


@dataclass(frozen=True)
class Window:
    """A stretch of time in which every rule of the view is kept."""

    start_tai_s: float
    end_tai_s: float
    phase_deg: float
    """Signed, at the middle of the window."""
    opened_by: str
    """The constraint that opens it, or `span` at the edge of the search."""
    closed_by: str

    @property
    def duration_s(self) -> float:
        return self.end_tai_s - self.start_tai_s

    @property
    def middle_tai_s(self) -> float:
        return (self.start_tai_s + self.end_tai_s) / 2

    def document(self) -> dict[str, Any]:
        """The window as it appears in JSON."""
        return {
            "start_utc": format_time(self.start_tai_s),
            "end_utc": format_time(self.end_tai_s),
            "duration_s": round(self.duration_s, 3),
            "phase_deg": round(self.phase_deg, 4),
            "opened_by": self.opened_by,
            "closed_by": self.closed_by,
        }


@dataclass(frozen=True)
class WindowSearch:
    span_tai_s: Span
    windows: tuple[Window, ...]
    reason: str | None
    """Why there are no windows, if there are none."""
    warnings: tuple[str, ...]


def find_windows(
    mission: Mission, orbit: Orbit, start_tai_s: float | None = None, days: float | None = None
) -> WindowSearch:
    """The windows in a span; with no span, in the nearest lunation to the epoch that has any."""
    if start_tai_s is None and days is None:
        spans = lunations_near_epoch(orbit)
    else:
        spans = [requested_span(orbit, start_tai_s, days)]
    for span in spans:
        if windows := windows_in(mission.view, orbit, span):
            warnings = orbit.age_warnings([window.middle_tai_s for window in windows])
            return WindowSearch(span, tuple(windows), None, tuple(warnings))
    reason = why_no_window(mission.view, orbit, spans[0])
    return WindowSearch(spans[0], (), reason, tuple(orbit.age_warnings(spans[0])))


def windows_in(view: View, orbit: Orbit, span: Span) -> list[Window]:
    """Every window in the span, with its edges rounded inward to a millisecond."""
    rules, reach = window_constraints(view), _reach(orbit, span)
    found = _search(rules, orbit, reach, _near_the_phase(view, reach, span))
    if not found:
        return []
    middle_s = np.array([(item.start_s + item.end_s) / 2 for item in found])
    phases_deg = lunar_geometry(middle_s, orbit.states(middle_s)[0]).phase_deg.tolist()
    names: dict[int | None, str] = {index: rule.name for index, rule in enumerate(rules)}
    return [
        Window(
            math.ceil(item.start_s * 1e3 - 1e-3) / 1e3,
            math.floor(item.end_s * 1e3 + 1e-3) / 1e3,
            phase_deg,
            names.get(item.opened_by, _SPAN_EDGE),
            names.get(item.closed_by, _SPAN_EDGE),
        )
        for item, phase_deg in zip(found, phases_deg, strict=True)
    ]


def spans_keeping(rules: Sequence[Constraint], orbit: Orbit, span: Span) -> list[Span]:
    """The parts of a span in which the rules are all kept."""
    found = _search(rules, orbit, _reach(orbit, span), [span])
    return [(item.start_s, item.end_s) for item in found]


def why_no_window(view: View, orbit: Orbit, span: Span) -> str:
    """The first rule that, added to those before it, leaves no time; and by how much it fails."""
    rules, spans = window_constraints(view), [span]
    dates = f"from {format_time(span[0], 0)} to {format_time(span[1], 0)}"
    for index, rule in enumerate(rules):
        kept = [part for each in spans for part in spans_keeping([rule], orbit, each)]
        if not kept:
            t = np.concatenate([np.linspace(a, b, 20 + int((b - a) / 120)) for a, b in spans])
            short = max(-rule.margin(Sky.seen_from(orbit, t)).max(), 0)
            others = ", ".join(earlier.name for earlier in rules[:index])
            return f"no window {dates}: {rule.name} fails by {short:,.1f} {rule.unit} or more" + (
                f" whenever {others} allow a view" if index > 1 else ""
            )
        spans = kept
    return f"no window {dates}: the rules are never kept together for more than 4 s"


def _reach(orbit: Orbit, span: Span) -> Reach:
    count = 2 + int((span[1] - span[0]) / DAY_S)
    return Reach.of(*orbit.states(np.linspace(*span, count)))


def _near_the_phase(view: View, reach: Reach, span: Span) -> list[Span]:
    """The few days of each month in which the geocentric phase, cheap to find, is near enough."""
    low_deg, high_deg = view.phase_deg
    rules = phase_range(low_deg - reach.parallax_deg, high_deg + reach.parallax_deg)
    margins = seconds_of_margin(rules, None, Reach(0.0, 0.0))
    return possible_spans(margins, span, _GEOCENTRIC_STEP_S)


def _search(
    rules: Sequence[Constraint], orbit: Orbit, reach: Reach, spans: Sequence[Span]
) -> list[Interval]:
    margins = seconds_of_margin(rules, orbit, reach)
    return find_intervals(margins, spans, _STEP_S, orbit.breaks_tai_s().tolist())
