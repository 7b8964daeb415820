"""Attitude conventions.

A Rotation here is a frame's orientation in EME2000: `.apply([0, 0, 1])` is its +Z axis, and
`.as_quat()` is the scalar-last CCSDS quaternion from EME2000 to that frame.
"""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from mission.config.instrument import Instrument
from mission.constants import EARTH_FLATTENING, EARTH_RADIUS_KM, EARTH_SPIN_RAD_S
from mission.frames import teme_matrices
from mission.vectors import Array, cross, dot, unit


def _outer_map() -> Array:
    """What takes a frame's nine components to 4 q qᵀ − I."""
    parts = []
    for matrix in np.eye(9).reshape(9, 3, 3):  # rows are the axes
        skew, trace = (matrix - matrix.T)[[1, 2, 0], [2, 0, 1]], np.trace(matrix)
        parts.append(
            np.block([[matrix + matrix.T - trace * np.eye(3), skew[:, None]], [skew, trace]])
        )
    return np.reshape(parts, (9, 16))


_OUTER = _outer_map()


def frame_from_axes(z: Array, y_near: Array) -> Rotation:
    """The frames with this +Z, and +Y as near to `y_near` as it can be."""
    z = unit(z)
    x = unit(cross(y_near, z))
    # Each row of 4 q qᵀ is linear in the axes, and is q scaled; the longest is the most exact.
    # Rotation.from_matrix does the same, but spends longer checking that they are orthogonal.
    rows = (np.concatenate([x, cross(z, x), z], axis=-1) @ _OUTER).reshape(-1, 4, 4) + np.eye(4)
    longest = rows.diagonal(axis1=1, axis2=2).argmax(axis=1)
    return Rotation(rows[np.arange(len(rows)), longest].reshape(*x.shape[:-1], 4))


def nadir_frame(km: Array, km_s: Array) -> Rotation:
    """+Z at the Earth's centre and +Y along +Z × the inertial velocity."""
    return frame_from_axes(-km, cross(-km, km_s))


def rest_frame(kind: str, t_tai_s: Array, km: Array, km_s: Array) -> Rotation:
    """The attitude for looking at the Earth, of a kind that `spacecraft.rest_attitude` names."""
    if kind == "nadir":
        return nadir_frame(km, km_s)
    pole, up = teme_matrices(t_tai_s)[:, :, 2], km
    if "geodetic" in kind:
        squared = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
        for _ in range(4):  # the vertical meets the axis on the far side of the centre
            sin = dot(unit(up), pole)
            up = (
                km
                + (squared * EARTH_RADIUS_KM * sin / np.sqrt(1 - squared * sin**2))[:, None] * pole
            )
    if "yaw_steered" in kind:
        km_s = km_s - EARTH_SPIN_RAD_S * cross(pole, km)
    return nadir_frame(up, km_s)


def pitch_then_roll(pitch_deg: Array | float, roll_deg: Array | float) -> Rotation:
    """A turn about Y and then about the new X."""
    pitch, roll = np.radians(pitch_deg) / 2, np.radians(roll_deg) / 2
    cos_p, cos_r, sin_p, sin_r = np.cos(pitch), np.cos(roll), np.sin(pitch), np.sin(roll)
    return Rotation(np.array([cos_p * sin_r, sin_p * cos_r, -sin_p * sin_r, cos_p * cos_r]).T)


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
