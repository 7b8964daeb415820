"""An attitude history, with its rates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mission.vectors import Array, dot

if TYPE_CHECKING:  # importing it takes half a second, which commands with no attitude are spared
    from scipy.spatial.transform import Rotation


def unflipped(quaternions: Array) -> Array:
    """The same attitudes, signed so that neighbours never point apart."""
    flips = np.concatenate([quaternions[:1, 3] < 0, dot(quaternions[1:], quaternions[:-1]) < 0])
    return np.asarray(quaternions * np.where(np.cumsum(flips) % 2, -1.0, 1.0)[:, None])


@dataclass(frozen=True)
class Derivative:
    """Vectors in body axes, at the times midway between the samples they come from."""

    t_tai_s: Array
    vectors: Array

    def differentiate(self, times: int = 1) -> "Derivative":
        step_s = np.diff(self.t_tai_s)
        once = Derivative(
            self.t_tai_s[:-1] + step_s / 2, np.diff(self.vectors, axis=0) / step_s[:, None]
        )
        return once if times == 1 else once.differentiate(times - 1)


@dataclass(frozen=True)
class AttitudeHistory:
    """The body's attitude at increasing times."""

    t_tai_s: Array
    quaternions: Array
    """Scalar last, EME2000 to body."""

    @property
    def rotations(self) -> "Rotation":
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(self.quaternions)

    def at(self, t_tai_s: Array) -> "Rotation":
        """The attitude between samples, by a cubic spline."""
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self.t_tai_s, unflipped(self.quaternions))
        return AttitudeHistory(t_tai_s, spline(t_tai_s)).rotations

    def rates_deg_s(self) -> Derivative:
        """Inertial body rates, each the mean over one step."""
        rotations, step_s = self.rotations, np.diff(self.t_tai_s)
        turns_deg = (rotations[:-1].inv() * rotations[1:]).as_rotvec(degrees=True)
        return Derivative(self.t_tai_s[:-1] + step_s / 2, turns_deg / step_s[:, None])
