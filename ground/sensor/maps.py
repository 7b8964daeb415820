"""The image resampled: as a round Moon, and on a selenographic grid (Stone & Kieffer 2002, 2)."""

import numpy as np
from scipy.ndimage import map_coordinates

from ground.disk.locating import Disk
from mission.light.face import Face
from mission.vectors import Array

ROUND_REACH = 1.1
GRID_CELLS = 576
GRID_REACH = 2 * np.sin(np.radians(100) / 2)
"""To 100 degrees from the mean centre, which is all that libration ever shows."""


def round_moon(disk: Disk) -> Array:
    """Square pixels of a column's size, out to ROUND_REACH radii, with NaN off the image."""
    side = np.linspace(
        -ROUND_REACH, ROUND_REACH, round(2 * ROUND_REACH * disk.ellipse.radius_x) + 1
    )
    return _sampled(disk, *np.meshgrid(side, side))


def equal_area(disk: Disk, face: Face) -> Array:
    """Lambert's azimuthal projection about 0 N, 0 E, north up, with NaN where it is not seen."""
    side = ((np.arange(GRID_CELLS) + 0.5) / GRID_CELLS * 2 - 1) * GRID_REACH
    east, north = np.meshgrid(side, -side)
    squared = east**2 + north**2
    scale = np.sqrt(np.maximum(1 - squared / 4, 0))
    u, v, toward = np.tensordot(face.axes, [1 - squared / 2, east * scale, north * scale], 1)
    return np.where((toward > 0) & (squared < GRID_REACH**2), _sampled(disk, u, v), np.nan)


def _sampled(disk: Disk, u: Array, v: Array) -> Array:
    x, frame = disk.ellipse.in_image(u, v)
    row = (frame - disk.look.frames[0]) / disk.look.step
    return np.asarray(map_coordinates(disk.look.values, [row, x], order=1, cval=np.nan))
