"""Attitude conventions, and an attitude history with its rates.

A Rotation here is a frame's orientation in EME2000: `.apply([0, 0, 1])` is its +Z axis, and
`.as_quat()` is the scalar-last CCSDS quaternion from EME2000 to that frame.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mission.config.schema import Instrument
from mission.vectors import Array, dot, unit


def frame_from_axes(z: Array, y_near: Array) -> Rotation:
    """The frames with this +Z, and +Y as near to `y_near` as it can be."""
    z = unit(z)
    x = unit(np.cross(y_near, z))
    return Rotation.from_matrix(np.stack([x, np.cross(z, x), z], axis=-1))


def nadir_frame(km: Array, km_s: Array) -> Rotation:
    """+Z at the Earth's centre and +Y along +Z × the inertial velocity."""
    return frame_from_axes(-km, np.cross(-km, km_s))


def pitch_then_roll(pitch_deg: Array | float, roll_deg: Array | float) -> Rotation:
    """A turn about Y and then about the new X."""
    angles = np.stack(np.broadcast_arrays(pitch_deg, roll_deg), axis=-1)
    return Rotation.from_euler("YX", angles, degrees=True)


def rest_angles_deg(rest: Rotation, body: Rotation) -> Array:
    """Roll, pitch and yaw from the rest frame to the body, applied as pitch, roll, yaw."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")  # at 90 deg of roll, yaw is reported as 0
        return np.asarray((rest.inv() * body).as_euler("YXZ", degrees=True)[:, [1, 0, 2]])


def mounting(instrument: Instrument) -> Rotation:
    """The imager's axes in the body: `body * mounting` is the imager in EME2000."""
    return pitch_then_roll(instrument.boresight_pitch_deg, instrument.boresight_roll_deg)


def slit_angles_rad(imager: Rotation, direction: Array) -> tuple[Array, Array]:
    """Angles of unit vectors ahead of the slit (toward +X) and along it (toward +Y)."""
    x, y, z = imager.apply(direction, inverse=True).T
    return np.arcsin(np.clip(x, -1, 1)), np.arctan2(y, z)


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
    def rotations(self) -> Rotation:
        return Rotation.from_quat(self.quaternions)

    def rates_deg_s(self) -> Derivative:
        """Inertial body rates, each the mean over one step."""
        rotations, step_s = self.rotations, np.diff(self.t_tai_s)
        turns_deg = (rotations[:-1].inv() * rotations[1:]).as_rotvec(degrees=True)
        return Derivative(self.t_tai_s[:-1] + step_s / 2, turns_deg / step_s[:, None])
