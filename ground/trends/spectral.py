"""Across wavelength: one instrument against another, and a band against its neighbours."""

import numpy as np

from ground.trends.series import Series
from mission.errors import InputError
from mission.vectors import Array

_SHAPE_PERCENT_PER_100_NM = 1.0  # how wrong the model's spectrum may be between two bands
_MOST_SHAPE_PERCENT = 3.0


def double_ratio(ours: Series, theirs: Series) -> list[dict[str, object]]:
    """(ours ÷ model) ÷ (theirs ÷ model) − 1 in each of our bands, so the model's scale cancels.

    Their mean is interpolated in wavelength, and never extrapolated past 3 %.
    """
    if ours.model and theirs.model and ours.model != theirs.model:
        raise InputError(f"the two use different models ({ours.model}; {theirs.model}); use one")
    (nm, mean, sigma), (their_nm, their_mean, their_sigma) = (
        _means(each) for each in (ours, theirs)
    )
    order, rows = np.argsort(their_nm), list[dict[str, object]]()
    for n in np.flatnonzero((nm > 0.97 * their_nm.min()) & (nm < 1.03 * their_nm.max())):
        level, doubt = (
            np.interp(nm[n], their_nm[order], each[order]) for each in (their_mean, their_sigma)
        )
        shape = min(
            np.abs(their_nm - nm[n]).min() / 100 * _SHAPE_PERCENT_PER_100_NM, _MOST_SHAPE_PERCENT
        )
        rows.append(
            {
                "name": ours.names[n],
                "wavelength_nm": float(nm[n]),
                "ratio_percent": float(100 * ((100 + mean[n]) / (100 + level) - 1)),
                "uncertainty_percent": float(np.linalg.norm([sigma[n], doubt, shape])),
            }
        )
    if not rows:
        raise InputError("the two instruments have no wavelengths in common; check the tables")
    return rows


def smoothing_factors(series: Series, width_nm: float = 100.0) -> list[dict[str, object]]:
    """Factors on each band's gain that make the measured lunar spectrum smooth, as the true one is
    (Kieffer et al. 2002, section 7). Each is from a robust parabola through the bands near it."""
    nm = _means(series)[0]
    if np.median((np.abs(nm - nm[:, None]) < 2 * width_nm).sum(axis=1)) < 8:
        raise InputError(
            f"smoothing needs a spectrometer's close bands, and there are {len(nm)} in all"
        )
    # The model has wiggles of its own, so the measured reflectance is better where it is given.
    measured = series.columns["reflectance"]
    logs = np.log(
        measured if (measured[np.isfinite(series.percent)] > 0).all() else 100 + series.percent
    )
    logs -= np.nanmean(logs - np.nanmean(logs, axis=0), axis=1, keepdims=True)
    level, count = np.nanmean(logs, axis=0), np.isfinite(logs).sum(axis=0)
    offsets, trust = (nm - nm[:, None]) / width_nm, np.ones(len(nm))
    for _ in range(4):
        weights = np.exp(-0.25 * offsets**2) * trust + 1e-9
        rest = level - [
            np.polyfit(x, level, 2, w=w)[-1] for x, w in zip(offsets, weights, strict=True)
        ]
        trust = 1 / np.sqrt(1 + (rest / (4 * np.median(np.abs(rest)) + 1e-9)) ** 4)
    curve = (
        1.5
        * np.median(np.abs(rest))
        * np.sqrt(2 * (weights**4).sum(axis=1))
        / (weights**2).sum(axis=1)
    )
    sigma = np.hypot(np.nanstd(logs, axis=0) / np.sqrt(np.maximum(count - 1, 1)), curve)
    return [
        {
            "name": name,
            "wavelength_nm": at,
            "factor": float(np.exp(-r)),
            "uncertainty_percent": 100 * s,
        }
        for name, at, r, s in zip(series.names, nm.tolist(), rest, sigma.tolist(), strict=True)
    ]


def _means(series: Series) -> tuple[Array, Array, Array]:
    """Each band's wavelength, its mean discrepancy, and the error of that mean."""
    if np.isnan(series.wavelengths_nm).any():
        raise InputError(
            f"{series.sources[0].name if series.sources else 'a table'}: lacks wavelength_nm; add "
            "it"
        )
    count = np.isfinite(series.percent).sum(axis=0)
    stated = np.nan_to_num(
        np.fmax.reduce(series.columns["measurement_uncertainty_percent"], axis=0), nan=1.0
    )
    scatter = np.nanstd(series.percent, axis=0) / np.sqrt(np.maximum(count - 1, 1))
    return (
        series.wavelengths_nm,
        np.nanmean(series.percent, axis=0),
        np.where(count > 2, scatter, np.hypot(stated, 1)),
    )
