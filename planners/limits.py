"""How hard the planner may drive the spacecraft."""

import math
from dataclasses import dataclass

import numpy as np

from mission.config.schema import Spacecraft
from mission.vectors import Array
from planners.motion import Ramp


@dataclass(frozen=True)
class Limits:
    """The spacecraft's limits, less a little for the terms that a slew's sizing leaves out."""

    rate_deg_s: float
    accel_deg_s2: float
    jerk_deg_s3: float

    @classmethod
    def of(cls, spacecraft: Spacecraft) -> "Limits":
        return cls(
            0.999 * spacecraft.max_rate_deg_s,
            0.995 * spacecraft.max_accel_deg_s2,
            0.99 * spacecraft.max_jerk_deg_s3,
        )

    def ramp(self, change_deg_s: Array) -> Ramp:
        """The shortest ramp that makes this change in the rate vector."""
        change = math.hypot(*change_deg_s)
        jerk_s = min(self.accel_deg_s2 / self.jerk_deg_s3, math.sqrt(change / self.jerk_deg_s3))
        jerk_s = max(jerk_s, 0.01)
        return Ramp(jerk_s + max(change / self.accel_deg_s2, jerk_s), jerk_s)

    def rest_to_rest_s(self, angle_deg: Array) -> Array:
        """The shortest time to turn through each angle, starting and ending still."""
        speeds = np.geomspace(1e-3, 1, 48) * self.rate_deg_s
        ramps_s = np.array([self.ramp(np.array([speed])).duration_s for speed in speeds])
        reached_deg = speeds * ramps_s
        cruise_s = np.maximum(angle_deg - reached_deg[-1], 0) / self.rate_deg_s
        return np.asarray(np.interp(angle_deg, reached_deg, 2 * ramps_s) + cruise_s)
