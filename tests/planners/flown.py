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


def rebuild(rows, orbit, t):
    """The attitude from a maneuver table, by the formulas in its header."""
    segments = [row for row in rows if row["type"] == "segment"]

    def motion(index, t):
        row = segments[index]
        start, end = parse_time(row["start_utc"]), parse_time(row["end_utc"])

        def get(*keys):
            return [float(row[key]) for key in keys]

        if row["motion"] == "rest":
            return nadir(orbit, t)
        if row["motion"] == "moon":
            along, rate, across = get("along_deg", "along_rate_deg_s", "across_deg")
            pitch, roll = get("boresight_pitch_deg", "boresight_roll_deg")
            moon = apparent_moon(t, *orbit.states(t))[0]
            frame = axes(moon, np.array([get("axis_x", "axis_y", "axis_z")]))
            imager = frame * turn("y", along + rate * (t - start)) * turn("x", [across])[0]
            return imager * turn("x", [-roll])[0] * turn("y", [-pitch])[0]
        up, up_jerk, down, down_jerk = get("up_s", "up_jerk_s", "down_s", "down_jerk_s")
        u, d, n = (
            ramp(t - start, up, up_jerk),
            ramp(t - end + down, down, down_jerk),
            end - down / 2,
        )
        vector = np.outer(
            (u - d) / (n - start - up / 2), get("turn_x_deg", "turn_y_deg", "turn_z_deg")
        )
        joining = motion(index + 1, np.array([n]))[0].inv() * motion(index + 1, n + d)
        return motion(index - 1, t - u) * Rotation.from_rotvec(vector, degrees=True) * joining

    which = np.searchsorted([parse_time(row["start_utc"]) for row in segments[1:]], t, "right")
    return Rotation.concatenate([motion(index, t[which == index]) for index in np.unique(which)])


def ramp(x, total, jerk):
    cubes = sum(
        s * np.maximum(x - at, 0) ** 3 for s, at in ((1, 0), (-1, jerk), (-1, total - jerk))
    )
    return np.where(x <= total, cubes / (6 * jerk * (total - jerk)), x - total / 2)
