"""How near a laid-out maneuver comes to each of its limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mission.attitude.axes import mounting
from mission.attitude.history import AttitudeHistory
from mission.config.schema import Mission
from mission.orbits.base import Orbit
from mission.times import format_time
from mission.vectors import Array, angle_deg, length
from planners.constraints import UMBRA, Sky, window_constraints
from planners.timeline import Timeline

_STEP_S = 0.5
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Margin:
    """The worst value of a quantity, against its limit."""

    name: str
    worst: float
    limit: float
    unit: str
    t_tai_s: float
    is_ceiling: bool

    @classmethod
    def below(cls, name: str, t: Array, values: Array, limit: float, unit: str) -> "Margin":
        at = values.argmax()
        return cls(name, float(values[at]), limit, unit, float(t[at]), is_ceiling=True)

    @classmethod
    def above(cls, name: str, t: Array, values: Array, limit: float, unit: str) -> "Margin":
        at = values.argmin()
        return cls(name, float(values[at]), limit, unit, float(t[at]), is_ceiling=False)

    @property
    def margin(self) -> float:
        return self.limit - self.worst if self.is_ceiling else self.worst - self.limit

    def __str__(self) -> str:
        return (
            f"reaches {self.worst:.5g} {self.unit} at {format_time(self.t_tai_s, 0)}; "
            f"the {'most' if self.is_ceiling else 'least'} allowed is {self.limit:g} {self.unit}"
        )

    def document(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "worst": float(f"{self.worst:.6g}"),
            "limit": self.limit,
            "margin": float(f"{self.margin:.4g}"),
            "unit": self.unit,
            "time_utc": format_time(self.t_tai_s),
        }


def measure(mission: Mission, orbit: Orbit, timeline: Timeline) -> list[Margin]:
    """Every margin of a maneuver, slews included, from its attitude twice a second."""
    step_s = _STEP_S * max(1, round(timeline.duration_s / _STEP_S / _MOST_SAMPLES))
    padded = timeline.sampled(step_s, pad=3)
    t = np.minimum(padded.t_tai_s[3:-3], timeline.end_tai_s)
    sky, view = Sky.seen_from(orbit, t), mission.view
    boresight = (padded.rotations[3:-3] * mounting(mission.instrument)).apply([0, 0, 1])
    sun_deg = angle_deg(boresight, sky.sun_km - sky.craft_km)
    margins = [
        *dynamics(mission, padded),
        Margin.above("sun_keepout_deg", t, sun_deg, view.sun_keepout_deg, "deg"),
    ]
    scans = timeline.named("scan")
    scanning = Sky.seen_from(orbit, np.linspace(scans[0].start_tai_s, scans[-1].end_tai_s, 200))
    for rule in window_constraints(view):
        where = sky if rule is UMBRA else scanning
        at_s, low_deg, high_deg = where.t_tai_s, *view.phase_deg
        if rule.name == "phase_min":
            margins.append(Margin.above(rule.name, at_s, where.phase_deg, low_deg, rule.unit))
        elif rule.name == "phase_max":
            margins.append(Margin.below(rule.name, at_s, where.phase_deg, high_deg, rule.unit))
        else:
            margins.append(Margin.above(rule.name, at_s, rule.margin(where), 0.0, rule.unit))
    return margins


def dynamics(mission: Mission, history: AttitudeHistory) -> list[Margin]:
    """Rate, acceleration and jerk against the spacecraft's limits."""
    craft, rates = mission.spacecraft, history.rates_deg_s()
    return [
        Margin.below(name, series.t_tai_s, length(series.vectors), getattr(craft, name), unit)
        for name, series, unit in (
            ("max_rate_deg_s", rates, "deg/s"),
            ("max_accel_deg_s2", rates.differentiate(), "deg/s2"),
            ("max_jerk_deg_s3", rates.differentiate(2), "deg/s3"),
        )
    ]
