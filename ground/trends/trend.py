"""Each band's drift (Stone & Kieffer 2002, section 4; Kieffer et al. 1999, section 4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.gain_table import GainTable
from ground.observation import plain
from ground.trends.curve import Curve, Shape, fit_curve
from ground.trends.series import Series
from mission.constants import DAY_S, SYNODIC_MONTH_S
from mission.errors import InputError, listing, quoted, suggest
from mission.times import format_time, format_times
from mission.vectors import Array

YEAR_S = 365.25 * DAY_S
_REGRESSORS = {"phase": ("phase_deg",), "libration": ("observer_lat_deg", "observer_lon_deg")}


@dataclass(frozen=True)
class BandTrend:
    name: str
    wavelength_nm: float
    t_tai_s: Array
    percent: Array
    """The views, after any normalising and any removal of jitter."""
    mean_percent: float
    mean_uncertainty_percent: float
    slope_percent_per_year: float
    """The mean slope from first view to last, apart from any step."""
    slope_uncertainty_percent_per_year: float
    residual_percent: float
    curve: Curve

    def fitted(self, t_tai_s: Array) -> Array:
        return self.curve.combined(self.terms(t_tai_s))[0]

    def terms(self, t_tai_s: Array) -> Array:
        return self.curve.shape.terms((t_tai_s - self.t_tai_s[0]) / YEAR_S)

    def step(self) -> dict[str, Any] | None:
        if (years := self.curve.shape.step_years) is None:
            return None
        at = int(np.searchsorted(self.t_tai_s, self.t_tai_s[0] + years * YEAR_S))
        size, sigma = self.curve.step
        after, before = format_times(self.t_tai_s[at - 1 : at + 1], 0)
        return {
            "after_utc": after,
            "before_utc": before,
            **plain({"percent": size, "uncertainty_percent": sigma}),
        }

    def document(self) -> dict[str, Any]:
        first, last = 1 + self.percent[self.curve.used][[0, -1]] / 100
        figures = {key: value for key, value in vars(self).items() if isinstance(value, float)}
        return {
            "name": self.name,
            **plain(
                figures
                | {
                    "first_to_last_percent": 100 * (last / first - 1),
                    "decay_years": self.curve.shape.decay_years,
                }
            ),
            "views": int(self.curve.used.sum()),
            "rejected_utc": format_times(self.t_tai_s[~self.curve.used], 0),
            "step": self.step(),
        }


@dataclass(frozen=True)
class Trend:
    series: Series
    bands: tuple[BandTrend, ...]
    notes: tuple[str, ...]

    def gain_table(self) -> GainTable:
        """Factors that hold each band at its response in its first view."""
        curves = {}
        for band in self.bands:
            # A rejected view at either end may be the start of a change, so the table stops short.
            t, step = band.t_tai_s[band.curve.used], band.step()
            if (years := band.curve.shape.step_years) is not None:
                middle_s = band.t_tai_s[0] + years * YEAR_S
                t = np.union1d(t, middle_s + np.array([-0.5, 0.5]))
            response = 100 + band.fitted(t)
            sigma = np.hypot(
                band.curve.combined(band.terms(t) - band.terms(t[:1]))[1], band.curve.misfit
            )
            if step:  # its date between the two views is not known
                sigma = np.hypot(sigma, step["percent"] / 2 * (np.abs(t - middle_s) < 1))
            curves[band.name] = np.stack([t, response[0] / response, 100 * sigma / response])
        about = f"Relative to each band's first view; {self.series.instrument} {self.series.model}"
        return GainTable(curves, (about, *self.notes))


def fit_trend(
    series: Series,
    *,
    exponential: bool = False,
    reference_bands: Sequence[str] = (),
    remove_jitter: bool = False,
    regress: Sequence[str] = (),
    robust: bool = True,
) -> Trend:
    """`regress` may hold `phase` and `libration`. `robust` looks for bad views and a step."""
    views, series = len(series.t_tai_s), series.by_visit()
    percent, notes = series.percent, []
    if len(percent) < views:
        notes.append(f"views within 20 hours count as one, so {views} are {len(percent)}")
    if reference_bands:
        percent = _normalised(series, reference_bands)
        notes.append(
            f"normalised to bands {listing(reference_bands)}: drift common to them is unseen"
        )
        if lost := (np.isnan(percent) & np.isfinite(series.percent)).any(axis=1).sum():
            notes.append(f"{lost} views lack a reference band, and are left out of every band")
    regressors = _regressors(series, regress)
    least = 3 + 2 * exponential + regressors.shape[2]
    enough = np.isfinite(percent).sum(axis=0) >= least
    if not enough.any():
        most = np.isfinite(percent).sum(axis=0).max()
        raise InputError(
            f"there are too few views: {most}, where this trend needs {least}; add more"
        )
    if not enough.all():
        notes.append(f"bands {listing(np.array(series.names)[~enough])} have too few views")
    bands = [
        _band(series, b, percent[:, b], regressors[:, b], exponential, robust)
        for b in np.flatnonzero(enough).tolist()
    ]
    if poor := [band.name for band in bands if band.curve.is_poor]:
        notes.append(
            f"the curve does not follow bands {listing(poor)}, so their slopes and gains mislead; "
            "look at --report, and try --exponential, --regress or a shorter series"
        )
    if few := [band.name for band in bands if band.curve.freedom < 5]:
        notes.append(f"bands {listing(few)} have so few views that their uncertainties are rough")
    if remove_jitter:
        bands = _without_jitter(series, bands)
        notes.append(
            "jitter that all bands share is out of the residuals; it cannot be told from a change "
            "common to them, so the uncertainties of the slopes still include it"
        )
    for band in bands[:20]:
        if step := band.step():
            notes.append(
                f"band {band.name} steps by {step['percent']:+.2f} % after {step['after_utc']}"
            )
    bad = sorted({t for band in bands for t in band.t_tai_s[~band.curve.used].tolist()})
    notes += [f"views rejected in some band: {listing(format_time(t, 0) for t in bad)}"] * bool(bad)
    return Trend(series, tuple(bands), tuple(notes))


def views_needed(
    drift_percent_per_year: float, scatter_percent: float, views_per_month: float = 1
) -> int:
    """How many evenly spaced views show a drift at twice the slope's uncertainty."""
    drift = abs(drift_percent_per_year)
    if not (1e-6 < drift < 1e6 and 0 <= scatter_percent < 1e3 and 1e-3 < views_per_month < 1e3):
        raise InputError(
            "the drift, the scatter and the views a month must be positive; correct them"
        )
    # The slope of n views, dt apart, has the variance 12 s² / (dt² n (n² - 1)).
    wanted = 48 * (scatter_percent * views_per_month * YEAR_S / SYNODIC_MONTH_S / drift) ** 2
    count = max(math.floor(wanted ** (1 / 3)), 3)
    return count + (count**3 - count < wanted)


def _band(
    series: Series, index: int, percent: Array, regressors: Array, exponential: bool, robust: bool
) -> BandTrend:
    have = np.isfinite(percent)
    t, values, others = series.t_tai_s[have], percent[have], regressors[have]
    years, sigma = (
        (t - t[0]) / YEAR_S,
        series.columns["measurement_uncertainty_percent"][have, index],
    )
    curve = fit_curve(years, values, sigma, others - others.mean(axis=0), exponential, robust)
    smooth = np.diff(Shape(curve.shape.decay_years).terms(years[[0, -1]]), axis=0) / years[-1]
    (slope,), (doubt,) = curve.combined(smooth)
    return BandTrend(
        series.names[index],
        float(series.wavelengths_nm[index]),
        t,
        values,
        float(values[curve.used].mean()),
        curve.scatter / math.sqrt(curve.used.sum()),
        float(slope),
        float(doubt),
        curve.scatter,
        curve,
    )


def _normalised(series: Series, names: Sequence[str]) -> Array:
    for name in names:
        if name not in series.names:
            raise InputError(f"there is no band {quoted(name)}; {suggest(name, series.names)}")
    own = 100 + series.percent[:, [series.names.index(name) for name in names]]
    common = (own / np.nanmean(own, axis=0)).mean(axis=1, keepdims=True)
    return np.asarray((100 + series.percent) / common - 100)


def _regressors(series: Series, kinds: Sequence[str]) -> Array:
    columns = []
    for kind in dict.fromkeys(kinds):
        if kind not in _REGRESSORS:
            raise InputError(f"cannot regress on {quoted(kind)}; {suggest(kind, _REGRESSORS)}")
        for key in _REGRESSORS[kind]:
            values = series.columns[key]
            if np.isnan(values[np.isfinite(series.percent)]).any():
                raise InputError(
                    f"{key} is missing from some views; add it, or do not regress on {kind}"
                )
            columns += [np.abs(values), np.sign(values)] if kind == "phase" else [values]
    varying = [each for each in columns if np.nanmax(each) > np.nanmin(each)]
    return np.stack(varying, axis=2) if varying else np.empty((*series.percent.shape, 0))


def _without_jitter(series: Series, bands: Sequence[BandTrend]) -> list[BandTrend]:
    if len(bands) < 3:
        raise InputError(f"shared jitter needs three bands and there are {len(bands)}; add more")
    residuals = np.full((len(series.t_tai_s), len(bands)), np.nan)
    rows = [np.searchsorted(series.t_tai_s, band.t_tai_s) for band in bands]
    for n, band in enumerate(bands):
        residuals[rows[n][band.curve.used], n] = band.curve.residuals[band.curve.used]
    have, steadier = np.isfinite(residuals), []
    total, count = np.nansum(residuals, axis=1), have.sum(axis=1)
    for n, (band, own) in enumerate(zip(bands, rows, strict=True)):
        # The other bands give the jitter, and this band's share of it is fitted: a band on
        # another focal plane may follow only part of it.
        others = ((total - np.nan_to_num(residuals[:, n])) / np.maximum(count - have[:, n], 1))[own]
        curve, used = band.curve, band.curve.used
        share = others[used] @ curve.residuals[used] / (others[used] @ others[used] + 1e-300)
        jitter = np.clip(share, 0, 2) * others
        curve = replace(curve, residuals=curve.residuals - jitter, freedom=curve.freedom - 1)
        if curve.freedom > 0 and curve.scatter < band.residual_percent:
            band = replace(
                band, percent=band.percent - jitter, residual_percent=curve.scatter, curve=curve
            )
        steadier.append(band)
    return steadier
