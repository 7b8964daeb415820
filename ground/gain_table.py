"""Gains against time: a factor on each band's calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ground.observation import BandResult, Observation
from mission.errors import InputError, listing
from mission.files.tables import has_columns, parse_table
from mission.files.text import Source, read_text
from mission.files.writing import csv_text
from mission.times import format_times
from mission.vectors import Array

GAIN_FORMAT = 1
_COLUMNS = ["time_utc", "band", "gain_factor", "uncertainty_percent"]


@dataclass(frozen=True)
class GainTable:
    curves: dict[str, Array]
    """For each band: rows of rising times, factors, and their 1 sigma in percent."""
    comments: tuple[str, ...] = ()
    source: Source | None = None

    def at(self, band: str, t_tai_s: float) -> tuple[float, float, bool]:
        """The factor, its 1 sigma, and whether the time is outside the table, where it is held."""
        t, factors, sigmas = self.curves[band]
        outside = not t[0] - 1 <= t_tai_s <= t[-1] + 1
        return float(np.interp(t_tai_s, t, factors)), float(np.interp(t_tai_s, t, sigmas)), outside

    def factors(self, bands: Sequence[str], t_tai_s: float) -> Array:
        if missing := [name for name in bands if name not in self.curves]:
            name = self.source.name if self.source else "the gain table"
            raise InputError(f"{name}: has no band {listing(missing)}; add it")
        return np.array([self.at(name, t_tai_s)[0] for name in bands])

    def applied(self, view: Observation) -> Observation:
        """A band that the table lacks is flagged, and gets no irradiance."""
        if view.t_tai_s is None:
            return view
        if "gain_applied" in view.all_flags:
            raise InputError(
                f"{view.name}: has had a gain table applied; give the uncorrected view"
            )
        bands = tuple(self._applied(band, view.t_tai_s) for band in view.bands)
        return replace(view, bands=bands, sources=(*view.sources, *filter(None, [self.source])))

    def scaled(self, factors: Mapping[str, float]) -> "GainTable":
        """With a further factor on some bands."""
        return replace(
            self, curves={n: c * [[1], [factors.get(n, 1)], [1]] for n, c in self.curves.items()}
        )

    def rows(self) -> list[dict[str, object]]:
        return [
            dict(zip(_COLUMNS, (time, band, round(factor, 7), round(sigma, 4)), strict=True))
            for band, curve in self.curves.items()
            for time, factor, sigma in zip(format_times(curve[0]), *curve[1:].tolist(), strict=True)
        ]

    def text(self) -> str:
        head = [f"moonsweep gain table, format {GAIN_FORMAT}", "Multiply radiance by gain_factor."]
        return csv_text(_COLUMNS, self.rows(), [*head, *self.comments])

    def _applied(self, band: BandResult, t_tai_s: float) -> BandResult:
        if band.name not in self.curves:
            return replace(band, irradiance_w_m2_um=np.nan, flags=(*band.flags, "no_gain"))
        factor, sigma, outside = self.at(band.name, t_tai_s)
        return replace(
            band,
            irradiance_w_m2_um=band.irradiance_w_m2_um * factor,
            discrepancy_percent=(100 + band.discrepancy_percent) * factor - 100,
            budget_percent=band.budget_percent and band.budget_percent | {"gain": sigma},
            details=band.details | {"gain_factor": factor, "gain_uncertainty_percent": sigma},
            flags=(*band.flags, "gain_applied", *["gain_extrapolated"] * outside),
        )


def read_gain_table(path: str | Path) -> GainTable:
    text, source = read_text(Path(path))
    if not has_columns(text, ["band", "gain_factor"]):
        raise InputError(f"{path}: is not a gain table; give what `trend --gain-table` wrote")
    table = parse_table(text, _COLUMNS, str(path), source)
    table.require_format(GAIN_FORMAT)
    rows = np.stack(
        [
            table.times("time_utc"),
            table.within("gain_factor", 0.01, 16),
            table.within("uncertainty_percent", 0, 1e3),
        ]
    )
    return GainTable(table.curves("band", rows, "time"), source=table.source)
