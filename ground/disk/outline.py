"""A first ellipse, from where the image rises out of the sky; and the Moon's length as a chord."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ground.disk.ellipse import Ellipse
from mission.errors import InputError
from mission.vectors import Array

NO_MOON = "no Moon was found in it; check that the image holds the Moon and some sky"
_TRIALS = 400


@dataclass(frozen=True)
class Outline:
    ellipse: Ellipse
    sharp_side_rad: float | None
    """The side with the sharper edge, which is the lit one; None if they are alike."""


def lit_patch(look: Array) -> tuple[Array, float]:
    """The largest patch that stands well above the noise, and its usual brightness."""
    known = np.nan_to_num(look)
    smooth = np.minimum(known, ndimage.uniform_filter(known, 3) * 2)  # a lone spike is not a patch
    steps = np.abs(np.diff(look, axis=0))
    steps = np.append(steps[np.isfinite(steps)], 0)
    noise = np.minimum(steps, np.percentile(steps, 90)).mean()  # a median is 0 in a quiet sky
    labels, count = ndimage.label(smooth > max(5 * noise, 0.02 * smooth.max()))
    sizes = np.bincount(labels.ravel())[1:]
    if not count or sizes.max() < 6:
        raise InputError(NO_MOON)
    patch = labels == sizes.argmax() + 1
    level = float(np.percentile(known[patch], 85))
    patch &= known > 0.3 * level
    if patch.any(axis=0).sum() < 2 or patch.any(axis=1).sum() < 2:
        raise InputError(NO_MOON)
    return patch, level


def first_outline(
    look: Array, radius_x: float | None, radius_y: float | None, sheared: bool
) -> Outline:
    """The ellipse that most of the sharp edge agrees on. The radii are those expected, if known."""
    patch, level = lit_patch(look)
    rows, columns = np.nonzero(patch)
    blob = Ellipse(columns.mean(), rows.mean(), 2 * columns.std(), 2 * rows.std())
    aspect = radius_y / radius_x if radius_x and radius_y else blob.radius_y / blob.radius_x
    x, y, sharpness = _edge_points(look, patch, 0.3 * level, aspect)
    if len(x) < 6 or np.percentile(sharpness, 90) < 0.12 * level:
        raise InputError("has no limb of the Moon in it; include the Moon's edge and some sky")
    if len(x) < 70:
        return Outline(blob, None)
    ellipse = _consensus((x, y, sharpness), blob, radius_x, radius_y, sheared) or blob
    u, v = ellipse.on_disk(x, y)
    outward = (u + 1j * v) / np.hypot(u, v)
    if (terminator := ellipse.outside_px(x, y) < -2).mean() > 0.15:
        return Outline(
            ellipse, float(np.angle(-(outward * (1 - np.hypot(u, v)))[terminator].sum()))
        )
    # The pull of the sharp points, less that of all points, which a clipped side would bias.
    pull = np.mean((sharpness / sharpness.mean() - 1) * outward)
    return Outline(ellipse, float(np.angle(pull)) if abs(pull) > 0.05 else None)


def chord_rows(look: Array, ellipse: Ellipse) -> float | None:
    """The Moon's length along the scan (Kieffer, Anderson & Becker 1999, section 3.1).

    In the columns nearest the centre, each limb is where the brightness is half of that three
    pixels further in; a parabola through those gives its extreme. The unlit sliver is left out.
    """
    reach = max(round(ellipse.radius_x / 8), 1)
    columns = round(ellipse.x) + np.arange(-reach, reach + 1)
    if abs(ellipse.shear) > 0.05 or columns[0] < 0 or columns[-1] >= look.shape[1]:
        return None
    inward = min(3 / ellipse.radius_x, 0.8)
    extremes = []
    for side in (-1, 1):
        v = side * np.linspace(1 + inward, 1 - inward, 200)
        rows = ellipse.y + v * ellipse.radius_y
        cuts = ndimage.map_coordinates(look, np.meshgrid(rows, columns), order=1, cval=np.nan)
        edges = rows[(cuts >= cuts[:, -1:] / 2).argmax(axis=1)]
        if np.isnan(cuts).any() or (cuts[:, 0] >= cuts[:, -1] / 2).any():
            return None
        curve = np.polynomial.Polynomial.fit(columns, side * edges, 2)
        extremes.append(curve.linspace()[1].max())
    return float(sum(extremes))


def _edge_points(
    look: Array, patch: Array, edge: float, aspect: float
) -> tuple[Array, Array, Array]:
    """The two ends of each row and column of the patch, and the step in brightness across each."""
    found = []
    for image, mask, across in ((look, patch, 2), (look.T, patch.T, max(round(2 * aspect), 1))):
        lines, width = np.flatnonzero(mask.any(axis=1)), image.shape[1]
        ends = mask[lines].argmax(axis=1), width - 1 - mask[lines, ::-1].argmax(axis=1)
        for end, out in zip(ends, (-1, 1), strict=True):
            own, beyond, inner, outer = (
                image[lines, (end + out * step).clip(0, width - 1)]
                for step in (0, 1, 1 - across, across)
            )
            kept = (beyond < edge) & np.isfinite(inner + outer)  # not at a border or a fill
            place = end[kept] + out * (own - edge)[kept] / (own - beyond)[kept]
            pair = (place, lines[kept]) if image is look else (lines[kept], place)
            found.append([*pair, np.maximum(inner - outer, 0.01 * edge)[kept]])
    x, y, sharpness = np.concatenate(found, axis=1)
    return x, y, sharpness


def _consensus(
    points: tuple[Array, Array, Array],
    blob: Ellipse,
    radius_x: float | None,
    radius_y: float | None,
    sheared: bool,
) -> Ellipse | None:
    """The best of ellipses through a few points each, and of the expected one through two."""
    x, y, sharpness = points
    odds = sharpness**2 / (sharpness**2).sum()
    picks = np.random.default_rng(0).choice(len(x), (_TRIALS, 4 + sheared), p=odds)
    with np.errstate(all="ignore"):
        trials = _through(x[picks], y[picks], blob)
        trust = np.where(np.abs(trials[2] / (radius_x or trials[2]) - 1) < 0.04, 1, 0.6)
        if radius_x and radius_y:
            p, q = (x[picks[:, n]] / radius_x + 1j * y[picks[:, n]] / radius_y for n in (0, 1))
            centre = (p + q) / 2 + 1j * (q - p) * np.sqrt(1 / np.abs(q - p) ** 2 - 0.25)
            sized = np.outer([radius_x, radius_y, radius_x, radius_y, 0], np.ones(_TRIALS))
            sized[:2] *= [centre.real, centre.imag]
            trials, trust = np.hstack([trials, sized]), np.append(trust, [1.02] * _TRIALS)
        xc, yc, rx, ry, shear = trials[:, :, None]
        some, size = slice(None, None, 1 + len(x) // 500), max(blob.radius_x, radius_x or 0)
        u = (x[some] - xc) / rx
        off = (np.hypot(u, (y[some] - yc) / ry - shear * u) - 1) * size / (0.7 + size / 150)
        scores = (sharpness[some] * (np.exp(-(off**2)) - (off > 3))).sum(axis=1) * trust
    possible = (trials[2] < 3 * size) & (trials[3] < 3 * max(blob.radius_y, radius_y or 0))
    scores[~(possible & np.isfinite(scores))] = 0
    if scores.max() <= 0:
        return None
    best = trials[:, scores > 0.9 * scores.max()]  # their middle is steadier than the best alone
    near = np.abs(best - trials[:, [scores.argmax()]])[:4].max(axis=0) < 0.05 * best[3]
    return Ellipse(*best[:, near].mean(axis=1).tolist())


def _through(x: Array, y: Array, blob: Ellipse) -> Array:
    """The figures of the ellipse through each row of four points, or of five with a shear."""
    u, v = blob.on_disk(x, y)
    terms = np.stack([u * u, v * v, u, v, u**0, u * v][: x.shape[1] + 1], axis=2)
    a, b, c, d, e, *cross = np.linalg.svd(terms)[2][:, -1].T
    f = cross[0] if cross else 0 * a
    uc, vc = np.array([f * d - 2 * b * c, f * c - 2 * a * d]) / (4 * a * b - f * f)
    level = -(c * uc + d * vc) / 2 - e
    ru, rv = np.sqrt([level / (a - f * f / (4 * b)), level / b])
    shear = -f / (2 * b) * ru / rv
    return np.vstack([blob.in_image(uc, vc), ru * blob.radius_x, rv * blob.radius_y, shear])
