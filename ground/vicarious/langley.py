"""A solar radiometer's calibration and the day's optical depths (McCorkel et al. 2013, II.D)."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ground.observation import plain_rows
from ground.vicarious.depths import AIR_MASS_ERROR, NEAR_S, Channels, Depths, Run
from ground.vicarious.extinction import air_masses, ozone_depth, rayleigh_depth
from ground.vicarious.site import Site, sun_distance_au
from mission.errors import InputError
from mission.files.tables import read_table
from mission.files.text import Source, naming
from mission.light.spectra import spectral_columns
from mission.times import format_time
from mission.vectors import Array

_AIR_MASSES = (1.5, 6.5)


@dataclass(frozen=True)
class Langley:
    wavelength_nm: Array
    v0: Array
    """Each channel's signal above the air at 1 AU, over all runs."""
    v0_uncertainty_percent: Array
    rayleigh: Array
    ozone: Array
    runs: tuple[Run, ...]
    overpass: Depths | None
    notes: tuple[str, ...]
    source: Source | None

    def document(self) -> dict[str, Any]:
        keys = ("wavelength_nm", "v0", "v0_uncertainty_percent", "rayleigh", "ozone")
        return {
            "channels": plain_rows({key: getattr(self, key) for key in keys}),
            "runs": [
                run.depths.document()
                | {"readings": int(run.clear.sum()), "rejected": int((~run.clear).sum())}
                | {"channels": self._channels(run.depths)}
                for run in self.runs
            ],
            "overpass": self.overpass
            and self.overpass.document() | {"channels": self._channels(self.overpass)},
            "notes": list(self.notes),
            "inputs": [vars(self.source)] if self.source else [],
        }

    def _channels(self, depths: Depths) -> list[dict[str, Any]]:
        aerosol, sigma = depths.aerosol
        total = aerosol + self.rayleigh + self.ozone
        return plain_rows(
            {
                "wavelength_nm": self.wavelength_nm,
                "optical_depth": total,
                "aerosol": aerosol,
                "uncertainty": sigma,
            }
        )


def fit_langley(
    path: str | Path,
    site: Site,
    pressure_mb: float,
    ozone_du: float,
    *,
    water_law: tuple[float, float] | None = None,
    overpass_tai_s: float | None = None,
) -> Langley:
    """The table has `time_utc` and a column of signal for each wavelength. `water_law` is a and b
    of the 940 nm filter's transmittance, exp(−a (air mass × cm) ^ b)."""
    site.require_pressure(pressure_mb)
    if not 50 <= ozone_du <= 800:
        raise InputError(f"the ozone is {ozone_du:g}; give 50 to 800 Dobson units")
    if water_law and not (water_law[0] > 0 and 0.2 < water_law[1] <= 0.9):
        raise InputError(f"the water law is {water_law}; give a above 0 and b from 0.2 to 0.9")
    table = read_table(path, ["time_utc"])
    (nm, signal), t = spectral_columns(table), table.times("time_utc")
    with naming(path):
        rayleigh, ozone = rayleigh_depth(nm, pressure_mb), ozone_depth(nm, ozone_du)
        channels, top = Channels(nm, water_law, rayleigh), signal == np.fmax.reduce(signal, axis=0)
        saturated = (top & (top.sum(axis=0) > max(5, len(t) / 10))).any(axis=1)
        signal[saturated] = np.nan
        rows = [n for n in np.unique(t, return_index=True)[1] if (signal[n] > 0).all()]
        notes = [f"{len(t) - len(rows) - saturated.sum()} rows repeat a time or lack a signal"] * (
            len(rows) + int(saturated.sum()) < len(t)
        )
        notes += [f"{saturated.sum()} rows are saturated"] * int(saturated.any())
        if not rows:
            raise InputError("has no row with a signal in every channel; remove dead channels")
        t = t[rows]
        mass, ozone_mass = air_masses(site.daylit_zenith_deg(t), pressure_mb, site.height_m)
        logs = np.log(signal[rows] * sun_distance_au(t)[:, None] ** 2)
        logs += np.outer(mass, rayleigh) + np.outer(ozone_mass, ozone)
        runs, failed = [], []
        for own in _half_days(t, mass, site):
            try:
                runs.append(channels.run(t[own], mass[own], logs[own]))
            except InputError as error:
                failed.append(f"the run from {format_time(t[own][0], 0)} {error}")
        if not runs:
            span = f"has air masses of only {mass.min():.2f} to {mass.max():.2f}; give 2 to 6"
            raise InputError("; ".join([*notes, failed[0] if failed else span]))
        log_v0, overpass = _combined(runs), None
        depth = np.median((log_v0[0] - logs) / mass[:, None], axis=0) + rayleigh
        shared = np.hypot(AIR_MASS_ERROR * depth, np.mean([run.clock_bias for run in runs], axis=0))
        log_v0 = log_v0[0], np.hypot(log_v0[1], shared)
        if overpass_tai_s is not None:
            near = np.abs(t - overpass_tai_s) <= NEAR_S
            overpass = channels.instant(overpass_tai_s, mass[near], logs[near], log_v0)
    if channels.has_water and water_law is None:
        notes.append("the water channel is left out, since it needs its filter's --water-law")
    if clocks_s := [run.clock_s for run in runs if run.clock_s]:
        notes.append(
            f"{len(clocks_s)} runs bend as if the clock were {np.median(clocks_s):+.0f} s off, or "
            "the air changed; check the times and the longitude. The uncertainties allow for it"
        )
    if len(runs) == 1:
        notes.append("one run cannot show a steady change in the air, which would bias v0")
    return Langley(
        nm,
        np.exp(log_v0[0]),
        100 * log_v0[1],
        rayleigh,
        ozone,
        tuple(runs),
        overpass,
        (*notes, *failed),
        table.source,
    )


def _half_days(t_tai_s: Array, mass: Array, site: Site) -> Iterator[Array]:
    """The readings in the useful air masses, split at noon and at night."""
    rising = site.sun_angles_deg(t_tai_s + 1)[0] < site.sun_angles_deg(t_tai_s)[0]
    run = np.append(0, np.cumsum((rising[1:] != rising[:-1]) | (np.diff(t_tai_s) > 6 * 3600)))
    useful = np.flatnonzero((mass >= _AIR_MASSES[0]) & (mass <= _AIR_MASSES[1]))
    return (own for own in np.split(useful, np.flatnonzero(np.diff(run[useful])) + 1) if own.size)


def _combined(runs: list[Run]) -> tuple[Array, Array]:
    """The mean of log v0, with the larger of the errors within runs and between them."""
    values, sigmas = np.array([run.log_v0 for run in runs]).transpose(1, 0, 2)
    between = values.std(axis=0) / np.sqrt(max(len(runs) - 1, 1))
    return values.mean(axis=0), np.maximum(np.linalg.norm(sigmas, axis=0) / len(runs), between)
