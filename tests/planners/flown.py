"""Measurements of a plan's written files, made with none of the planner's code."""

import numpy as np
from scipy.spatial.transform import Rotation

from mission import apparent_moon, parse_time


def read_aem(path):
    body = path.read_text().split("DATA_START")[1].split("DATA_STOP")[0]
    rows = [line.split() for line in body.strip().splitlines()]
    return np.array([parse_time(r[0]) for r in rows]), np.array([r[1:] for r in rows], dtype=float)


def nadir(orbit, t):
    km, km_s = orbit.states(t)
    return axes(-km, np.cross(-km, km_s))


def axes(z, y):
    z = z / np.linalg.norm(z, axis=1, keepdims=True)
    y = y - z * (y * z).sum(axis=1, keepdims=True)
    y = y / np.linalg.norm(y, axis=1, keepdims=True)
    return Rotation.from_matrix(np.stack([np.cross(y, z), y, z], axis=2))


def turn(axis, degrees):
    return Rotation.from_rotvec(np.outer(degrees, np.eye(3)["xyz".index(axis)]), degrees=True)


def moon_in_the_imager(t, body, orbit, instrument):
    """Pixels ahead of the slit, the column, and the Moon's radius in pixels."""
    pitch, roll = instrument.boresight_pitch_deg, instrument.boresight_roll_deg
    moon, radius_rad = apparent_moon(t, *orbit.states(t))
    x, y, z = (body * turn("y", [pitch])[0] * turn("x", [roll])[0]).inv().apply(moon).T
    ifov = instrument.ifov_urad * 1e-6
    return (
        np.arcsin(x) / ifov,
        (instrument.columns - 1) / 2 + np.arctan2(y, z) / ifov,
        radius_rad / ifov,
    )
