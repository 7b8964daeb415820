"""Which way up the Moon is, by matching the albedo map in either handedness."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from ground.disk.ellipse import Ellipse
from mission.light.face import Face
from mission.vectors import Array

LEAST_CORRELATION = 0.5
_ANGLES = 180
_CELLS = 96
_FULL = Face(np.eye(3), np.array([0.0, 0.0, 1.0]))


@dataclass(frozen=True)
class Likeness:
    """What the image is like: the map, a plain sphere, its lit part flat, or a whole disk."""

    kind: Literal["map", "sphere", "flat", "uniform"] = "uniform"
    face: Face = _FULL
    correlation: float | None = None
    from_plan: bool = False

    def picture(self, cells: int) -> Array:
        picture = self.face.picture(cells, albedo=self.kind == "map")
        if self.kind == "flat":
            picture = _FULL.picture(cells, albedo=False) * (picture > 0)
        return np.asarray(picture / max(picture.sum(), 1e-30))


def likeness(look: Array, ellipse: Ellipse, face: Face, oriented: bool) -> Likeness:
    """An `oriented` face is kept as it is if it fits nearly as well as any."""
    angles = np.arange(_ANGLES) * (2 * np.pi / _ANGLES)
    u, v = (np.outer(np.sqrt(np.linspace(0.03, 0.75, 14)), f(angles)) for f in (np.cos, np.sin))
    soft = (0.012 * ellipse.radius_y, 0.012 * ellipse.radius_x)
    seen = map_coordinates(
        gaussian_filter(look, soft), ellipse.in_image(u, v)[::-1], order=1, cval=np.nan
    )
    best = Likeness()
    for kind in ("map", "sphere", "flat"):
        picture = Likeness(kind, face).picture(_CELLS)
        picture = gaussian_filter(
            picture, max(0.8, 0.3 * _CELLS / ellipse.radius_x), mode="constant"
        )
        model = map_coordinates(picture, (np.array([v, u]) + 1) * _CELLS / 2 - 0.5, order=1)
        scores = np.stack([_correlations(seen, m) for m in (model, np.roll(model[:, ::-1], 1, 1))])
        mirrored, turn = np.unravel_index(scores.argmax(), scores.shape)
        if scores.max() <= max(best.correlation or 0, LEAST_CORRELATION):
            continue
        if oriented and scores[0, 0] > scores.max() - 0.1:
            best = Likeness(kind, face, float(scores[0, 0]), from_plan=True)
            continue
        before, peak, after = scores[mirrored].take(turn + np.arange(-1, 2), mode="wrap")
        angle = (turn + (after - before) / (2 * (2 * peak - before - after) + 1e-12)) * angles[1]
        best = Likeness(kind, face.turned(float(angle), bool(mirrored)), float(peak))
    return best


def _correlations(seen: Array, model: Array) -> Array:
    """For each turn of the model, over the samples that the image has."""
    known = np.isfinite(seen)
    if known.sum() < 50:
        return np.zeros(_ANGLES)
    a = seen[known] - seen[known].mean()
    rings, places = np.nonzero(known)
    b = model[rings, (places - np.arange(_ANGLES)[:, None]) % _ANGLES]
    b -= b.mean(axis=1, keepdims=True)
    floor = len(a) * (0.01 * seen[known].mean()) ** 2  # a flat disk correlates with nothing
    return np.asarray(b @ a / np.sqrt((a @ a + floor) * (b * b).sum(axis=1) + 1e-300))
