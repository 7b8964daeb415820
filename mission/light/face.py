"""What the Moon looks like: the Clementine albedo map under a Lommel-Seeliger law."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image
from scipy.ndimage import map_coordinates

from configs import DATA_DIR
from mission.ephemeris import moon_and_sun_km
from mission.geometry import moon_axes
from mission.vectors import Array, cross, unit

_GREY_OFFSET = 55  # the map is a display stretch; this was fitted to Meteosat-10 images
_SHADOWED_DEG = 70


@cache
def _albedo_map() -> Array:
    with Image.open(DATA_DIR / "clementine-750nm.png") as image:
        albedo = np.asarray(image.convert("L"), dtype=np.float32) + _GREY_OFFSET
    # Shadows darken the mosaic near the poles, so those rows are raised to the level beside them.
    rows, means = (
        round((90 - _SHADOWED_DEG) / 180 * len(albedo)),
        albedo.mean(axis=1, keepdims=True),
    )
    albedo[:rows] *= means[rows] / means[:rows]
    albedo[-rows:] *= means[-rows - 1] / means[-rows:]
    return albedo


@dataclass(frozen=True)
class Face:
    """The Moon on an image whose x runs along the columns and y along the rows, in lunar radii."""

    axes: Array
    """Rows: the image's x and y and the direction to the observer, in the Moon's own frame."""
    sun: Array
    """The direction to the Sun, on those axes."""

    @classmethod
    def seen(
        cls, t_tai_s: float, observer_km: Array, x_axis: Array | None = None, direction: int = 1
    ) -> "Face":
        """As an imager sees it whose columns run along `x_axis` (GCRS) and which pitches in
        `direction`. With no axis: north toward the first row and lunar east to the right."""
        t = np.array([t_tai_s])
        (moon_km,), (sun_km,) = moon_and_sun_km(t)
        to_moon_frame, z = moon_axes(t)[0], unit(observer_km - moon_km)
        if x_axis is None:
            x_axis, direction = cross(to_moon_frame[2], z), -1
        y = unit(cross(x_axis, -z))
        axes = np.array([cross(-z, y), direction * y, z])
        return cls(axes @ to_moon_frame.T, axes @ unit(sun_km - moon_km))

    def turned(self, angle_rad: float, mirrored: bool = False) -> "Face":
        """The same view, perhaps flipped in y, and then turned from +x toward +y."""
        cos, sin, flip = np.cos(angle_rad), np.sin(angle_rad), -1 if mirrored else 1
        turn = np.array([[cos, -sin * flip, 0], [sin, cos * flip, 0], [0, 0, 1]])
        return Face(turn @ self.axes, turn @ self.sun)

    @property
    def sunward_rad(self) -> float:
        """The direction of the middle of the lit limb, from +x toward +y."""
        return float(np.arctan2(self.sun[1], self.sun[0]))

    def lighting(self, x: Array, y: Array) -> Array:
        """The Lommel-Seeliger law, continued outward from the limb."""
        x, y, z = _on_the_sphere(x, y)
        incidence = np.maximum(x * self.sun[0] + y * self.sun[1] + z * self.sun[2], 0)
        return np.asarray(incidence / (incidence + z + 1e-9))

    def albedo(self, x: Array, y: Array) -> Array:
        east, north, up = np.tensordot(self.axes.T, _on_the_sphere(x, y), 1)
        albedo = _albedo_map()
        rows, columns = albedo.shape
        row = (0.5 - np.arcsin(up.clip(-1, 1)) / np.pi) * rows - 0.5
        column = (0.5 + np.arctan2(north, east) / (2 * np.pi)) * columns - 0.5
        return np.asarray(map_coordinates(albedo, [row, column], order=1, mode="nearest"))

    def picture(self, cells: int, *, albedo: bool = True) -> Array:
        """[y, x] on a square of `cells` that just holds the disk, adding up to 1."""
        centres = (2 * np.arange(cells) + 1) / cells - 1
        x, y = np.meshgrid(centres, centres)
        radius = np.hypot(x, y)
        inside, rim = radius < 1 + 2 / cells, np.abs(radius - 1) < 3 / cells
        light = np.zeros((cells, cells))
        light[inside] = self.lighting(x[inside], y[inside])
        # The law changes fastest at the limb, so cells there are averaged over finer ones.
        fine = ((np.arange(5) + 0.5) / 5 - 0.5) * 2 / cells
        xs, ys = np.broadcast_arrays(x[rim, None, None] + fine, y[rim, None, None] + fine[:, None])
        edge = np.clip(0.5 + (1 - np.hypot(xs, ys)) * cells * 2.5, 0, 1)
        light[rim] = (self.lighting(xs, ys) * edge).mean(axis=(1, 2))
        if albedo:
            light[inside] *= self.albedo(x[inside], y[inside])
        return np.asarray(light / max(light.sum(), 1e-30))


def _on_the_sphere(x: Array, y: Array) -> Array:
    scale = np.maximum(np.hypot(x, y), 1)
    x, y = x / scale, y / scale
    return np.array([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0))])
