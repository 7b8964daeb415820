"""Fitting the ROLO equation to disk reflectances (Stone & Kieffer 2002, sections 3.2 and 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mission.errors import InputError
from mission.files.tables import read_table
from mission.files.text import naming
from mission.light.reflectance import TERMS, Angles, Coefficients
from mission.light.spectra import Spectrum, in_nanometres
from mission.vectors import Array

_ANGLES = [each.name for each in fields(Angles)]
_FIRST_P = np.array([3.98, 12.19, -43.48, 18.73])  # the paper's Table 1
_P_RANGE = ([1.0, 8.0, -200.0, 8.0], [7.0, 40.0, 200.0, 60.0])
_LEAST_VIEWS = 40


@dataclass(frozen=True)
class BandViews:
    wavelength_nm: float
    angles: Angles
    reflectance: Array


@dataclass(frozen=True)
class ModelFit:
    coefficients: Coefficients
    views: tuple[BandViews, ...]
    residuals: tuple[Array, ...]
    """In ln reflectance, for each band."""
    used: tuple[Array, ...]
    shared_uncertainty: Array
    """Of c1 to c4."""

    def document(self) -> dict[str, Any]:
        model = self.coefficients
        shared = {name: float(model.terms[n, 0]) for n, name in enumerate(TERMS) if name[0] in "cp"}
        shared |= {f"c{n}_uncertainty": float(s) for n, s in enumerate(self.shared_uncertainty, 1)}
        bands = [
            {
                "wavelength_nm": float(model.wavelength_nm[n]),
                "views": int(used.sum()),
                "rejected": int((~used).sum()),
                "residual_percent": float(model.residual_percent[n]),
                "scale": float(model.scale[n]),
                "terms": dict(zip(TERMS, model.terms[:, n].tolist(), strict=True)),
            }
            for n, used in enumerate(self.used)
        ]
        return {
            "phase_range_deg": list(map(float, model.phase_range_deg)),
            "shared": shared,
            "bands": bands,
        }


def read_reflectances(path: str | Path) -> list[BandViews]:
    table = read_table(path, ["wavelength_nm", "reflectance", *_ANGLES])
    reflectance = table.within("reflectance", 1e-6, 1, blank=np.nan)
    limits = zip(_ANGLES, (180, 180, 90, 90), strict=True)
    angles = np.array([table.within(name, -limit, limit) for name, limit in limits])
    with naming(path):
        nm = in_nanometres(table.numbers("wavelength_nm"))
        rows = np.vstack([nm, reflectance, angles]).T[np.isfinite(reflectance)]
        if len(np.unique(rows, axis=0)) < len(rows):
            raise InputError(
                f"has {len(rows) - len(np.unique(rows, axis=0))} duplicated rows; keep one of each"
            )
    bands = [rows[rows[:, 0] == each] for each in np.unique(rows[:, 0])]
    return [BandViews(float(each[0, 0]), Angles(*each[:, 2:].T), each[:, 1]) for each in bands]


def fit_model(bands: Sequence[BandViews], laboratory: Spectrum | None = None) -> ModelFit:
    """Libration and the shape of the opposition effect are shared by the bands."""
    from scipy.optimize import least_squares

    if not bands:
        raise InputError("there are no reflectances; give some")
    for band in bands:
        with naming(f"at {band.wavelength_nm:g} nm"):
            _require_spread(band.angles)
    logs = [np.log(band.reflectance) for band in bands]
    terms = [band.angles.polynomial_terms() for band in bands]
    used = [_first_passes(each, y) for each, y in zip(terms, logs, strict=True)]

    def solve(p: Array) -> tuple[Array, list[Array], Array]:
        """Each band's own terms are projected out, which leaves the shared ones alone."""
        own = [
            np.hstack([t[:, :7], b.angles.opposition_terms(p)])
            for t, b in zip(terms, bands, strict=True)
        ]
        rest = [np.column_stack([t[:, 7:], y]) for t, y in zip(terms, logs, strict=True)]
        maps = [np.linalg.lstsq(a[u], r[u])[0] for a, r, u in zip(own, rest, used, strict=True)]
        left = [r - a @ m for a, r, m in zip(own, rest, maps, strict=True)]
        stacked = np.vstack([each[u] for each, u in zip(left, used, strict=True)])
        inverse = np.linalg.inv(stacked[:, :4].T @ stacked[:, :4])
        c = inverse @ stacked[:, :4].T @ stacked[:, 4]
        columns = [np.concatenate([(v := m @ np.append(-c, 1))[:7], c, v[7:], p]) for m in maps]
        return np.array(columns).T, [each @ np.append(-c, 1) for each in left], np.diag(inverse)

    def misfit(p: Array) -> Array:
        return np.concatenate([r[u] for r, u in zip(solve(p)[1], used, strict=True)])

    # The paper's passes lack the opposition terms, so they drop good views near full Moon and keep
    # some bad ones elsewhere. The whole equation then judges every view again.
    p = _FIRST_P
    for _ in range(3):
        residuals = solve(p)[1]
        used = [np.abs(r) < 3.5 * 1.4826 * np.median(np.abs(r)) + 1e-4 for r in residuals]
    p = least_squares(misfit, p, bounds=_P_RANGE, x_scale=np.abs(p), ftol=1e-5, max_nfev=25).x
    table, residuals, variances = solve(p)
    scatter = np.array([r[u].std() for r, u in zip(residuals, used, strict=True)])
    phases = [np.abs(band.angles.phase_deg[u]) for band, u in zip(bands, used, strict=True)]
    nm = np.array([band.wavelength_nm for band in bands])
    reach = (max(each.min() for each in phases), min(each.max() for each in phases))
    model = Coefficients("fitted", nm, table, np.ones_like(nm), reach, 100 * scatter)
    model = _adjusted(model, laboratory) if laboratory else model
    return ModelFit(
        model, tuple(bands), tuple(residuals), tuple(used), np.sqrt(variances) * scatter.mean()
    )


def _first_passes(terms: Array, logs: Array) -> Array:
    """The paper's two: drop what is past 3 sigma of the linear terms, and then past 0.25."""
    first = logs - terms @ np.linalg.lstsq(terms, logs)[0]
    used = np.abs(first) < 3 * first.std() + 1e-9
    return np.asarray(
        used & (np.abs(logs - terms @ np.linalg.lstsq(terms[used], logs[used])[0]) < 0.25)
    )


def _require_spread(angles: Angles) -> None:
    phase = angles.phase_deg
    if len(phase) < _LEAST_VIEWS:
        raise InputError(
            f"there are too few views: {len(phase)}, where 18 terms need {_LEAST_VIEWS}"
        )
    low, high = np.percentile(np.abs(phase), [2, 98])
    gap = np.diff(np.sort(np.abs(phase))).max()
    if high - low < 40 or gap > (high - low) / 3:
        raise InputError(
            f"the phase is too narrow to fix the terms: {low:.1f} to {high:.1f} deg, with a gap of "
            f"{gap:.1f}; give views spread over 40 deg or more"
        )
    if min((angles.sun_lon_deg > 10).sum(), (angles.sun_lon_deg < -10).sum()) < 8:
        raise InputError(
            "the phase is on one side of full Moon, so asymmetry is not fixed; give both"
        )
    spread = np.linalg.eigvalsh(np.cov(angles.observer_lat_deg, angles.observer_lon_deg)).min()
    if spread < 1:
        raise InputError(
            f"the libration is too narrow to fix its terms: {np.sqrt(max(spread, 0)):.2f} deg rms "
            "in one direction; give views from more months"
        )


def _adjusted(model: Coefficients, laboratory: Spectrum) -> Coefficients:
    """Scale each band onto the laboratory spectrum, itself scaled and tilted to fit at 7°."""
    nm = model.wavelength_nm
    if len(nm) < 4 or nm[0] < laboratory.wavelength_nm[0] or nm[-1] > laboratory.wavelength_nm[-1]:
        raise InputError(
            f"{laboratory.name}: must cover {nm[0]:g}-{nm[-1]:g} nm, in four bands or more"
        )
    own, sample = model.reflectance(Angles(*np.array([[7.0], [7], [0], [0]])))[0], laboratory.at(nm)
    line = np.polyval(np.polyfit(nm, own / sample, 1), nm)
    return replace(model, scale=line * sample / own)
