"""A site's reflectance from field-spectrometer transects (McCorkel et al. 2013, section II.B)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ground.observation import plain_rows
from ground.vicarious.site import Site
from mission.errors import InputError, quoted
from mission.files.tables import Table, read_table
from mission.files.text import Source, naming
from mission.files.writing import csv_text
from mission.light.spectra import spectral_columns
from mission.times import format_span
from mission.vectors import Array

_PANEL, _GROUND = ("panel", "reference", "ref", "white"), ("site", "target", "ground", "surface")
_MOST_SCATTER_PERCENT = 25
_MOST_PANEL_CHANGE_PERCENT = 5
_COLUMNS = ("wavelength_nm", "reflectance", "scatter_percent", "uncertainty_percent")


@dataclass(frozen=True)
class SiteReflectance:
    """Arrays are over wavelength, with NaN where there is too little signal."""

    wavelength_nm: Array
    reflectance: Array
    scatter_percent: Array
    """The standard deviation of the readings, in percent of the reflectance."""
    uncertainty_percent: Array
    """Of the mean, from the readings and the transects; the panel's own calibration is apart."""
    readings: int
    notes: tuple[str, ...]
    sources: tuple[Source, ...]

    def document(self) -> dict[str, Any]:
        return {
            "readings": self.readings,
            "notes": list(self.notes),
            "inputs": [vars(source) for source in self.sources],
            "spectrum": plain_rows({key: getattr(self, key) for key in _COLUMNS}),
        }

    def text(self) -> str:
        """A file for `read_campaigns`."""
        rows = [row for row in self.document()["spectrum"] if row["reflectance"]]
        inputs = [source.comment for source in self.sources]
        return csv_text(_COLUMNS, rows, [*self.notes, *inputs])


def site_reflectance(readings: str | Path, panel: str | Path, site: Site) -> SiteReflectance:
    """Both tables have a column for each wavelength. `readings` has `time_utc` and `target`
    (`panel` or `site`); `panel` has the reflectance factor at each `sun_zenith_deg`."""
    table = read_table(readings, ["time_utc", "target"])
    t, targets = table.times("time_utc"), [word.lower() for word in table.texts("target")]
    for row, word in enumerate(targets):
        if word not in (*_PANEL, *_GROUND):
            raise table.error(row, f"target is {quoted(word)}; write panel or site")
    nm, signal = spectral_columns(table)
    with naming(readings):
        white, zenith_deg = np.isin(targets, _PANEL), site.daylit_zenith_deg(t)
        times, group = np.unique(t[white], return_inverse=True)
        used = ~white & (t >= times[0]) & (t <= times[-1]) if len(times) > 1 else white & False
        if used.sum() < 2:
            raise InputError("has no transect between two readings of the panel; give both ends")
    factor, source = _panel_factors(panel, zenith_deg[white], nm)
    # With the cosine taken out, what is left of the sunlight changes slowly and nearly linearly.
    level = signal / np.cos(np.radians(zenith_deg))[:, None]
    _require_alike(table, level, white)
    sunlight = np.array(
        [(level[white] / factor)[group == n].mean(axis=0) for n in range(len(times))]
    )
    sunlight[~(sunlight > 0)] = np.nan
    transect = np.searchsorted(times, t[used]).clip(1) - 1
    part = ((t[used] - times[transect]) / np.diff(times)[transect])[:, None]
    each = level[used] / (sunlight[transect] * (1 - part) + sunlight[transect + 1] * part)
    mean, scatter = each.mean(axis=0), each.std(axis=0, ddof=1)
    good = (mean > 0) & (mean < 1.2) & (100 * scatter < _MOST_SCATTER_PERCENT * mean)
    if not good.any():
        raise InputError(
            f"{readings}: gives no steady reflectance between 0 and 1.2; check the target column, "
            "and that all readings have one gain"
        )
    # A transect's readings share their panel readings and their strip of ground.
    strips = np.array([each[transect == n].mean(axis=0) for n in np.unique(transect)])
    error = np.maximum(
        scatter / np.sqrt(len(each)), strips.std(axis=0) / np.sqrt(max(len(strips) - 1, 1))
    )
    change = 100 * np.abs(np.median((sunlight[1:] / sunlight[:-1])[:, good], axis=1) - 1)
    notes = [
        f"the panel changed by {change[n]:.0f} % from {format_span((times[n], times[n + 1]))}; "
        "remove that transect if there was cloud"
        for n in np.unique(transect)
        if change[n] > _MOST_PANEL_CHANGE_PERCENT
    ]
    for count, text in (
        (
            (~white & ~used).sum(),
            "readings are left out, since they lack a panel reading on one side",
        ),
        ((~good).sum(), "wavelengths are left out, since they have too little signal"),
    ):
        notes += [f"{count} {text}"] * bool(count)
    mean = np.where(good, mean, np.nan)
    sources = tuple(filter(None, (table.source, source)))
    return SiteReflectance(
        nm, mean, 100 * scatter / mean, 100 * error / mean, len(each), tuple(notes), sources
    )


def _require_alike(table: Table, level: Array, white: Array) -> None:
    """A reading far from the others of its kind is mislabelled, shaded or lost."""
    brightness = np.median(np.nan_to_num(level), axis=1)
    for own, kind in ((white, "panel"), (~white, "site")):
        usual = np.median(brightness[own])
        for row in np.flatnonzero(own & (np.abs(brightness - usual) > 0.4 * usual))[:1].tolist():
            remedy = "correct its target, or remove it"
            raise table.error(row, f"is over 40 % from the other readings of the {kind}; {remedy}")


def _panel_factors(path: str | Path, zenith_deg: Array, nm: Array) -> tuple[Array, Source | None]:
    """[reading, wavelength]. A panel is measured in few bands, so it is held 150 nm past them."""
    table = read_table(path, ["sun_zenith_deg"])
    angles, (own_nm, values) = table.within("sun_zenith_deg", 0, 90), spectral_columns(table)
    values = values / 100 if np.median(values) > 1.5 else values
    if not ((values > 0) & (values < 1.5)).all() or len(set(angles.tolist())) < len(angles):
        raise InputError(f"{path}: is not a panel; give one row of reflectance factors an angle")
    for unit, needed, known, slack in (("deg", zenith_deg, angles, 1), ("nm", nm, own_nm, 150)):
        if needed.min() < known.min() - slack or needed.max() > known.max() + slack:
            raise InputError(
                f"{path}: covers {known.min():g}-{known.max():g} {unit} and the readings need "
                f"{needed.min():.0f}-{needed.max():.0f}; extend it"
            )
    order = np.argsort(angles)
    at_angles = np.array([np.interp(zenith_deg, angles[order], each[order]) for each in values.T])
    return np.array([np.interp(nm, own_nm, row) for row in at_angles.T]), table.source
