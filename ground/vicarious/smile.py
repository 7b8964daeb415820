"""How a pushbroom spectrometer's bands change across its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mission.errors import InputError, quoted
from mission.files.tables import read_table
from mission.files.text import Source
from mission.light.bands import Band
from mission.vectors import Array


@dataclass(frozen=True)
class Smile:
    curves: dict[str, Array]
    """For each band: rows of rising columns, centres and widths. It is linear between them."""
    source: Source | None = None

    def bands_at(self, bands: Sequence[Band], columns: tuple[int, int] | None) -> list[Band]:
        """Gaussians with the mean centre and width of these columns."""
        if columns is None:
            raise InputError("a smile table needs first_column and last_column; add them")
        seen, shaped = np.arange(columns[0], columns[1] + 1), []
        for band in bands:
            known, *figures = self.curves.get(band.name, np.full((3, 1), np.nan))
            if not known[0] <= columns[0] <= columns[1] <= known[-1]:
                raise InputError(
                    f"the smile table lacks band {quoted(band.name)} at columns {columns[0]} to "
                    f"{columns[1]}; add it"
                )
            centre_nm, fwhm_nm = (float(np.interp(seen, known, each).mean()) for each in figures)
            if abs(centre_nm - band.centre_nm) > 0.6 * fwhm_nm:
                raise InputError(
                    f"the smile table has band {quoted(band.name)} at {centre_nm:.1f} nm, and not "
                    f"near {band.centre_nm:.1f}; number its bands as the instrument does"
                )
            shaped.append(Band.gaussian(band.name, centre_nm, fwhm_nm))
        return shaped


def read_smile(path: str | Path) -> Smile:
    table = read_table(path, ["band", "column", "centre_nm", "fwhm_nm"])
    limits = {"column": (0, 1e7), "centre_nm": (200, 20_000), "fwhm_nm": (0.05, 5000)}
    rows = np.array([table.within(name, *span) for name, span in limits.items()])
    return Smile(table.curves("band", rows, "column"), table.source)
