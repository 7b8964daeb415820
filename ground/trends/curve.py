"""One band's discrepancy against time: a line or an exponential, with bad views and a step."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from mission.vectors import Array

_FALSE_ALARM = 1e-3  # for a whole series, of a bad view; a step needs a tenth of this


@dataclass(frozen=True)
class Shape:
    """Times are years from the series' first view."""

    decay_years: float | None = None
    step_years: float | None = None

    def terms(self, years: Array) -> Array:
        columns = [np.ones_like(years), years]
        if self.decay_years:
            decay = np.exp(-years / self.decay_years)
            # The last lets the decay time vary, so that its doubt enters the covariance.
            columns[1:] = [1 - decay, years * decay]
        if self.step_years is not None:
            columns.append(1.0 * (years > self.step_years))
        return np.stack(columns, axis=1)


@dataclass(frozen=True)
class Curve:
    shape: Shape
    coefficients: Array
    """Of the shape's terms, and then of any regressors."""
    covariance: Array
    residuals: Array
    used: Array
    freedom: int

    @property
    def scatter(self) -> float:
        return float(np.sqrt((self.residuals[self.used] ** 2).sum() / self.freedom))

    @property
    def step(self) -> tuple[float, float]:
        """The size and 1 sigma of the step, which is the last of the shape's terms."""
        (size,), (sigma,) = self.combined(np.eye(self.shape.terms(np.zeros(1)).size)[-1:])
        return float(size), float(sigma)

    @property
    def misfit(self) -> float:
        """The slow part of the scatter, if it outweighs that from one view to the next."""
        steps = np.abs(np.diff(self.residuals[self.used]))
        quick = np.percentile(steps, 68) / np.sqrt(2) if len(steps) >= 11 else np.inf
        return (
            float(np.sqrt(self.scatter**2 - quick**2)) if self.scatter > 2 * quick + 1e-4 else 0.0
        )

    @property
    def is_poor(self) -> bool:
        """Three bad views in a row are more likely the curve's fault than theirs."""
        bad = ~self.used
        return bool(self.misfit or (bad[:-2] & bad[1:-1] & bad[2:]).any())

    def combined(self, weights: Array) -> tuple[Array, Array]:
        """The value and 1 sigma of each row of weights on the shape's terms."""
        count = weights.shape[1]
        variance = ((weights @ self.covariance[:count, :count]) * weights).sum(axis=1)
        return weights @ self.coefficients[:count], np.sqrt(np.maximum(variance, 0))


def fit_curve(
    years: Array, values: Array, sigma: Array, regressors: Array, exponential: bool, robust: bool
) -> Curve:
    """`sigma` only weights the views; the uncertainty comes from their scatter."""
    fitter = _Fitter(years, values, sigma, regressors, exponential)
    every = np.ones(len(years), bool)
    if not robust:
        return fitter.fit(every, None)
    curve = fitter.cleaned(None)
    if (step_years := fitter.best_step(curve)) is None:
        return curve
    stepped = fitter.cleaned(step_years)
    return stepped if fitter.is_a_step(stepped) else curve


class _Fitter:
    def __init__(
        self, years: Array, values: Array, sigma: Array, regressors: Array, exponential: bool
    ) -> None:
        self._years, self._values, self._regressors = years, values, regressors
        self._decays = (
            (np.ptp(years) * np.geomspace(0.03, 30, 60)).tolist() if exponential else [None]
        )
        self._weights = np.ones(len(years))
        if np.isfinite(sigma).all() and np.ptp(sigma) > 0:
            self._weights = 1 / np.hypot(sigma, self.fit(self._weights > 0, None).scatter + 1e-12)

    def fit(self, used: Array, step_years: float | None) -> Curve:
        shapes = [Shape(decay, step_years) for decay in self._decays]
        shape = (
            min(shapes, key=lambda each: self._solve(each, used, fixed=True)[1])
            if len(shapes) > 1
            else shapes[0]
        )
        coefficients, cost, design = self._solve(shape, used, fixed=False)
        weighted, freedom = (
            (design * self._weights[:, None])[used],
            max(used.sum() - design.shape[1], 1),
        )
        residuals = self._values - design @ coefficients
        r = residuals[used]
        # Residuals that follow each other, as a seasonal error's do, count as fewer views.
        memory = min(r[1:] @ r[:-1] / (r @ r + 1e-300), 0.8)
        fewer = (1 + memory) / (1 - memory) if memory > 2 / np.sqrt(len(r)) else 1
        covariance = np.linalg.pinv(weighted.T @ weighted, 1e-13) * cost / freedom * fewer
        return Curve(shape, coefficients, covariance, residuals, used, int(freedom))

    def cleaned(self, step_years: float | None) -> Curve:
        """Suspects are set aside together, so that they cannot hide each other, and then tried."""
        used, count = np.ones(len(self._years), bool), len(self._years)
        curve = self.fit(used, step_years)
        for _ in range(min(max(count // 6, 1), curve.freedom - 2, 200)):
            used = used.copy()
            used[np.argmax(np.abs(self._scores(curve)) * used)] = False
            curve = self.fit(used, step_years)
        while True:  # the trimmed scatter is too small, and grows back as views return
            limit = -stdtrit(curve.freedom, _FALSE_ALARM / 2 / count)
            returning = ~curve.used & (np.abs(self._scores(curve)) < limit)
            if not returning.any():
                return curve
            curve = self.fit(curve.used | returning, step_years)

    def best_step(self, curve: Curve) -> float | None:
        """Between two views, with at least two on each side; bad views may belong to it."""
        years, best = self._years, None
        if len(years) < 8 + self._regressors.shape[1]:
            return None
        for used in {curve.used.tobytes(): curve.used, b"": np.ones(len(years), bool)}.values():
            design = (
                self._solve(curve.shape, used, fixed=False)[2][used] * self._weights[used, None]
            )
            basis, kept = np.linalg.qr(design)[0], years[used]
            weights, values = self._weights[used], (self._values * self._weights)[used]
            rest = values - basis @ (basis.T @ values)
            along, inside, size = (
                np.cumsum(each[::-1], axis=0)[::-1][2:-1]
                for each in (rest * weights, basis * weights[:, None], weights**2)
            )
            gains = along**2 / np.maximum(size - (inside**2).sum(axis=1), 1e-12)
            freedom = len(kept) - design.shape[1] - 1
            if not gains.size or freedom < 3:
                continue
            score = np.sqrt(gains.max() * freedom / max(rest @ rest - gains.max(), 1e-12))
            if score > -stdtrit(freedom, _FALSE_ALARM / 20 / len(gains)) and (
                best is None or score > best[0]
            ):
                best = score, float(kept[gains.argmax() + 1 : gains.argmax() + 3].mean())
        return best[1] if best else None

    def is_a_step(self, curve: Curve) -> bool:
        """Whether it outlives the bad views, and no smooth bend would do as well."""
        terms, used = curve.shape.terms(self._years), curve.used
        size, sigma = curve.step
        if min(np.bincount(terms[used, -1].astype(int), minlength=2)) < 2 or abs(size) < 4 * sigma:
            return False
        span, weights = np.ptp(self._years), self._weights[used]
        bends = (
            self._solve(Shape(span * part), used, fixed=False)[1]
            for part in np.geomspace(0.03, 30, 15).tolist()
        )
        return bool(((curve.residuals[used] * weights) ** 2).sum() < min(bends))

    def _scores(self, curve: Curve) -> Array:
        """Each residual over its own 1 sigma, in or out of the fit."""
        design = (
            np.hstack([curve.shape.terms(self._years), self._regressors]) * self._weights[:, None]
        )
        leverage = (
            (design @ np.linalg.pinv(design[curve.used].T @ design[curve.used], 1e-13)) * design
        ).sum(axis=1)
        weighted = curve.residuals * self._weights
        scatter = np.sqrt((weighted[curve.used] ** 2).sum() / curve.freedom) + 1e-9
        return np.asarray(
            weighted
            / scatter
            / np.sqrt(np.maximum(1 + np.where(curve.used, -1, 1) * leverage, 1e-6))
        )

    def _solve(self, shape: Shape, used: Array, fixed: bool) -> tuple[Array, float, Array]:
        design = np.hstack([shape.terms(self._years), self._regressors])
        design = np.delete(design, 2, axis=1) if fixed else design
        weights = self._weights[used]
        weighted, target = design[used] * weights[:, None], self._values[used] * weights
        coefficients = np.linalg.lstsq(weighted, target)[0]
        return coefficients, float(((target - weighted @ coefficients) ** 2).sum()), design
