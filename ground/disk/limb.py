"""A sub-pixel ellipse through the lit limb.

The pixels beside the limb are fitted directly. In each sector they are a free mix of a uniform
disk, the expected face, a broad halo and a constant, so that albedo does not move the edge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ground.disk.ellipse import Ellipse
from ground.disk.template import BLURS_PX, WING_PX, Template
from mission.vectors import Array

SMALL_PX = 8.0
"""In a smaller Moon every pixel is near the limb, and all are used."""
_MOST_PIXELS = 6000

Priors = dict[str, tuple[float, float]]
"""The expected value and 1 sigma of some of an ellipse's figures."""


@dataclass(frozen=True)
class LimbFit:
    ellipse: Ellipse
    errors: Ellipse
    """The 1 sigma of each figure."""
    blur_px: float


def fit_limb(
    look: Array,
    start: Ellipse,
    template: Template,
    arc_rad: tuple[float, float],
    priors: Priors,
    sheared: bool,
) -> LimbFit:
    """`arc_rad` is the middle and half-width of the arc to use."""
    fit = LimbFit(start, start, 0.6)
    for reach_px in (3.5 + start.radius_x / 100, 3.0):
        fit = _round(look, fit, template, arc_rad, reach_px + fit.blur_px, priors, sheared)
    return fit


def _round(
    look: Array,
    start: LimbFit,
    template: Template,
    arc_rad: tuple[float, float],
    reach_px: float,
    priors: Priors,
    sheared: bool,
) -> LimbFit:
    e = start.ellipse
    x, y, sector = _pixels(look, e, arc_rad, reach_px)
    if len(x) < 20:
        return LimbFit(e, Ellipse(*[np.inf] * 4), start.blur_px)
    values = look[y, x] / np.abs(look[y, x]).max()
    firsts = np.flatnonzero(np.diff(sector, prepend=-1))
    row = e.radius_y / e.radius_x  # so that every unknown is in pixels

    def ellipse_of(p: Array) -> Ellipse:
        shear = e.shear + p[5] / e.radius_x if sheared else 0.0
        return Ellipse(
            e.x + p[0], e.y + p[1] * row, e.radius_x + p[2], e.radius_y + p[3] * row, shear
        )

    def misfit(p: Array) -> Array:
        ellipse, blur_px = ellipse_of(p), p[4]
        outside, spread = ellipse.outside_px(x, y), np.sqrt(blur_px**2 + 1 / 12)
        disk = ndtr(-outside / spread - spread / (2 * ellipse.radius_x))
        face = np.pi * template.core(*ellipse.on_disk(x, y), blur_px)
        shapes = np.stack([disk, face, np.arctan(outside / WING_PX), np.ones_like(disk)], axis=1)
        normal = np.add.reduceat(shapes[:, :, None] * shapes[:, None], firsts) + 1e-7 * np.eye(4)
        amounts = np.linalg.solve(
            normal, np.add.reduceat(shapes * values[:, None], firsts)[..., None]
        )
        return np.asarray(values - (shapes * amounts[sector, :, 0]).sum(axis=1))

    p = np.array([0, 0, 0, 0, start.blur_px, 0])[: 5 + sheared]
    scatter = max(1.5 * float(np.median(np.abs(misfit(p)))), 1e-4)

    def residuals(p: Array) -> Array:
        """A weak pull on each unknown keeps a short arc from running away."""
        sizes = [(getattr(ellipse_of(p), name) - at) / by for name, (at, by) in priors.items()]
        return np.concatenate([misfit(p) / scatter, p / (2 * reach_px), sizes])

    room = np.full(len(p), min(3 * reach_px, 0.6 * e.radius_x))
    low, high = -room, room.copy()
    low[4], high[4] = BLURS_PX[0], BLURS_PX[-1] - 0.01
    p[4] = np.clip(p[4], 0.1, 2.4)
    p, cost, normal = _minimised(residuals, p, low, high)
    # What is left is mostly albedo, and so is shared by neighbouring pixels.
    variance = cost / max(len(x) - 4 * len(firsts) - len(p), 1) * min(len(x) / 150 + 1, 4)
    sigma = np.sqrt(np.diag(np.linalg.inv(normal)) * max(variance, 1e-3))
    errors = Ellipse(sigma[0], sigma[1] * row, sigma[2], sigma[3] * row)
    return LimbFit(ellipse_of(p), errors, float(p[4]))


def _minimised(
    residuals: Callable[[Array], Array], p: Array, low: Array, high: Array
) -> tuple[Array, float, Array]:
    """Gauss-Newton with a soft L1 loss: the unknowns, the cost and the normal matrix.

    SciPy's solver does the same, but takes longer to import than a whole reduction.
    """

    def cost(r: Array) -> float:
        return float(8 * (np.sqrt(1 + r * r / 4) - 1).sum())

    now = residuals(p)
    for _ in range(15):
        slopes = np.array([residuals(p + nudge) - now for nudge in 1e-3 * np.eye(len(p))]) / 1e-3
        weighted = slopes / np.sqrt(1 + now * now / 4)
        normal = weighted @ slopes.T
        step = -np.linalg.solve(normal, weighted @ now)
        for part in (1, 0.4, 0.1):
            tried = np.clip(p + part * step, low, high)
            if cost(then := residuals(tried)) < cost(now):
                break
        else:
            break
        moved, p, now = np.abs(tried - p).max(), tried, then
        if moved < 3e-3:
            break
    return p, cost(now), normal


def _pixels(
    look: Array, ellipse: Ellipse, arc_rad: tuple[float, float], reach_px: float
) -> tuple[Array, Array, Array]:
    """Columns, rows and sectors of the pixels beside the arc, in the order of their sectors."""
    u, v = ellipse.on_disk(np.arange(look.shape[1]), np.arange(len(look))[:, None])
    outside = (np.hypot(u, v) - 1) * ellipse.radius_x
    if ellipse.radius_x < SMALL_PX:
        y, x = np.nonzero((outside < reach_px) & np.isfinite(look))
        return x, y, np.zeros(len(x), int)
    y, x = np.nonzero((np.abs(outside) < reach_px) & np.isfinite(look))
    along = np.angle((u[y, x] + 1j * v[y, x]) * np.exp(-1j * arc_rad[0]))
    kept = np.flatnonzero(np.abs(along) < arc_rad[1])
    if len(kept) > _MOST_PIXELS:
        kept = np.random.default_rng(0).choice(kept, _MOST_PIXELS, replace=False)
    kept = kept[np.argsort(along[kept])]
    sectors = np.floor(along[kept] * min(ellipse.radius_x / 12, 10))
    return x[kept], y[kept], np.unique(sectors, return_inverse=True)[1]
