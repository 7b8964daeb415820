"""The Moon's outline in an image."""

from dataclasses import dataclass

import numpy as np

from mission.vectors import Array


@dataclass(frozen=True)
class Ellipse:
    """In columns (x) and rows or frames (y), each counted from 0 at the middle of the first."""

    x: float
    y: float
    radius_x: float
    radius_y: float
    shear: float = 0.0
    """Radii of y for each radius of x, as a geostationary scanner gives."""

    def on_disk(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Positions in lunar radii from the centre."""
        u = (x - self.x) / self.radius_x
        u, v = np.broadcast_arrays(u, (y - self.y) / self.radius_y - self.shear * u)
        return u, v

    def in_image(self, u: Array, v: Array) -> tuple[Array, Array]:
        return self.x + u * self.radius_x, self.y + (v + self.shear * u) * self.radius_y

    def outside_px(self, x: Array, y: Array) -> Array:
        """Distance beyond the limb, in pixels of the size of a column."""
        return np.asarray((np.hypot(*self.on_disk(x, y)) - 1) * self.radius_x)

    def in_frames(self, first_frame: float, step: float) -> "Ellipse":
        """For rows of `step` frames, the first of which starts at `first_frame`."""
        y = first_frame + (self.y + 0.5) * step - 0.5
        return Ellipse(self.x, y, self.radius_x, self.radius_y * step, self.shear)
