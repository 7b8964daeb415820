"""A solar radiometer's calibration and the day's optical depths (McCorkel et al. 2013, II.D)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ground.observation import plain, plain_rows
from ground.vicarious.clouds import clear_readings
from ground.vicarious.extinction import air_masses, ozone_depth, rayleigh_depth
from ground.vicarious.prediction import in_water_band
from ground.vicarious.site import Site, sun_distance_au
from mission.errors import InputError
from mission.files.tables import read_table
from mission.files.text import Source, naming
from mission.light.spectra import spectral_columns
from mission.times import format_time
from mission.vectors import Array

_AIR_MASSES = (1.5, 6.5)
_LEAST_SPAN, _LEAST_READINGS = 1.5, 12
_MOST_RESIDUAL = 0.02
_NEAR_S = 600
_AIR_MASS_ERROR = 0.003  # a low Sun's air mass depends on the day's profile


@dataclass(frozen=True)
class Depths:
    """The air at one time. Arrays are over channels, and each pair is a value and its 1 sigma."""

    t_tai_s: float
    aerosol: tuple[Array, Array]
    aod_550: tuple[float, float]
    angstrom: tuple[float, float]
    water_cm: tuple[float, float]

    def document(self) -> dict[str, Any]:
        document: dict[str, Any] = {"time_utc": format_time(self.t_tai_s, 0)}
        for key in ("aod_550", "angstrom", "water_cm"):
            document |= plain(
                dict(zip((key, f"{key}_uncertainty"), getattr(self, key), strict=True))
            )
        return document


@dataclass(frozen=True)
class Run:
    """A morning or an afternoon."""

    air_mass: Array
    log_signal: Array
    """[reading, channel] at 1 AU, with Rayleigh scattering and ozone taken out."""
    clear: Array
    log_v0: tuple[Array, Array]
    depths: Depths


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
    a, b = water_law or (np.nan, 0.5)
    site.require_pressure(pressure_mb)
    if not 50 <= ozone_du <= 800:
        raise InputError(f"the ozone is {ozone_du:g}; give 50 to 800 Dobson units")
    if a <= 0 or not 0.2 < b <= 0.9:
        raise InputError(f"the water law is {a:g},{b:g}; give a above 0 and b from 0.2 to 0.9")
    table = read_table(path, ["time_utc"])
    (nm, signal), t = spectral_columns(table), table.times("time_utc")
    with naming(path):
        channels = _Channels(nm, a, b)
        rows = [n for n in np.unique(t, return_index=True)[1] if (signal[n] > 0).all()]
        notes = [f"{len(t) - len(rows)} rows repeat a time or lack a signal"] * (len(rows) < len(t))
        if not rows:
            raise InputError("has no row with a signal in every channel; remove dead channels")
        t, rayleigh, ozone = t[rows], rayleigh_depth(nm, pressure_mb), ozone_depth(nm, ozone_du)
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
            raise InputError(failed[0] if failed else span)
        log_v0, overpass = _combined(runs), None
        depth = np.median((log_v0[0] - logs) / mass[:, None], axis=0) + rayleigh
        log_v0 = log_v0[0], np.hypot(log_v0[1], _AIR_MASS_ERROR * depth)
        if overpass_tai_s is not None:
            near = np.abs(t - overpass_tai_s) <= _NEAR_S
            overpass = channels.instant(overpass_tai_s, mass[near], logs[near], log_v0)
    if channels.water is not None and water_law is None:
        notes.append("the water channel gives no column without its filter's --water-law")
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


class _Channels:
    def __init__(self, nm: Array, a: float, b: float) -> None:
        self._nm, self._a, self._b = nm, a, b
        self._window = np.array([not in_water_band(each) for each in nm])
        self.water = int(np.abs(nm - 940).argmin()) if np.abs(nm - 940).min() < 15 else None
        if self._window.sum() < 2 or nm.min() < 330:
            raise InputError(
                "lacks channels; give two or more clear of water vapour, none below 330 nm"
            )

    def run(self, t_tai_s: Array, mass: Array, logs: Array) -> Run:
        _require_span(mass, "has")
        clear = clear_readings(mass, logs[:, self._window].mean(axis=1))
        _require_span(mass[clear], "has, clear of cloud,")
        m, y = mass[clear], logs[clear]
        lines = np.array([_line(m, each) for each in y.T]).T
        if np.median(lines[4, self._window]) > _MOST_RESIDUAL or clear.mean() < 1 / 3:
            raise InputError("is too cloudy or unsteady; give a clear morning")
        lines[:, ~self._window] = np.nan
        depths = self._depths(float(t_tai_s[clear].mean()), -lines[1], lines[3])
        if self.water is not None:  # the modified Langley method of Reagan et al. (1992)
            aerosol, doubt = self._aerosol_at_water(depths)
            lines[:, self.water] = _line(m**self._b, y[:, self.water] + m * aerosol)
            leak = np.polyfit(m**self._b, m * doubt, 1)
            lines[2:4, self.water] = np.hypot(lines[2:4, self.water], leak[::-1])
            depths = self._with_water(depths, -lines[1, self.water], lines[3, self.water])
        return Run(mass, logs, clear, (lines[0], lines[2]), depths)

    def instant(
        self, t_tai_s: float, mass: Array, logs: Array, log_v0: tuple[Array, Array]
    ) -> Depths:
        """From the readings around one time, once the radiometer is calibrated."""
        slant, m = log_v0[0] - logs, mass[:, None]
        if len(mass) < 3 or np.ptp((slant / m)[:, self._window].mean(axis=1)) > 0.05:
            raise InputError(
                f"has cloud or under 3 readings within {_NEAR_S // 60} minutes of "
                f"{format_time(t_tai_s, 0)}; check the time of the overpass"
            )
        sigma = np.hypot(log_v0[1] / mass.mean(), (slant / m).std(axis=0) / np.sqrt(len(m) - 1))
        aerosol = np.where(self._window, np.median(slant / m, axis=0), np.nan)
        depths = self._depths(t_tai_s, aerosol, sigma + 0 * aerosol)
        if self.water is None:
            return depths
        aerosol_depth, doubt = self._aerosol_at_water(depths)
        strength = np.median((slant[:, self.water] - mass * aerosol_depth) / mass**self._b)
        error = np.hypot(sigma[self.water], doubt) * mass.mean() ** (1 - self._b)
        return self._with_water(depths, float(strength), error)

    def _depths(self, t_tai_s: float, aerosol: Array, sigma: Array) -> Depths:
        """Ångström's law, weighted so that a channel with almost no aerosol counts for little."""
        kept, nothing = aerosol > 0, (np.nan, np.nan)
        if kept.sum() < 2 or (aerosol < -0.01 - 3 * sigma).any():
            raise InputError("gives aerosol depths below 0; check the pressure, ozone and times")
        x, y = -np.log(self._nm[kept] / 550), np.log(aerosol[kept])
        weights = aerosol[kept] / np.hypot(sigma[kept], 5e-4)  # Rayleigh and ozone are no better
        design = np.stack([np.ones_like(x), x], axis=1) * weights[:, None]
        covariance = np.linalg.inv(design.T @ design)
        level, exponent = fitted = covariance @ design.T @ (y * weights)
        misfit = np.sum((y * weights - design @ fitted) ** 2) / max(len(x) - 2, 1)
        errors = np.sqrt(np.diag(covariance) * max(misfit, 1))
        aod = (np.exp(level), np.exp(level) * errors[0])
        return Depths(t_tai_s, (aerosol, sigma), aod, (exponent, errors[1]), nothing)

    def _aerosol_at_water(self, depths: Depths) -> tuple[float, float]:
        ratio = 550 / self._nm[self.water].item()
        value = depths.aod_550[0] * ratio ** depths.angstrom[0]
        shares = depths.aod_550[1] / depths.aod_550[0], np.log(ratio) * depths.angstrom[1]
        return float(value), float(value * np.hypot(*shares))

    def _with_water(self, depths: Depths, strength: float, sigma: float) -> Depths:
        """`strength` is a × cm ^ b."""
        water_cm = (strength / self._a) ** (1 / self._b) if strength > 0 else np.nan
        share = np.hypot(sigma / strength / self._b, _AIR_MASS_ERROR)
        return replace(depths, water_cm=(water_cm, water_cm * share))


def _half_days(t_tai_s: Array, mass: Array, site: Site) -> Iterator[Array]:
    """The readings in the useful air masses, split at noon and at night."""
    rising = site.sun_angles_deg(t_tai_s + 1)[0] < site.sun_angles_deg(t_tai_s)[0]
    run = np.append(0, np.cumsum((rising[1:] != rising[:-1]) | (np.diff(t_tai_s) > 6 * 3600)))
    useful = np.flatnonzero((mass >= _AIR_MASSES[0]) & (mass <= _AIR_MASSES[1]))
    return (own for own in np.split(useful, np.flatnonzero(np.diff(run[useful])) + 1) if own.size)


def _require_span(mass: Array, what: str) -> None:
    span = np.ptp(mass) if mass.size else 0.0
    if span < _LEAST_SPAN or len(mass) < _LEAST_READINGS:
        raise InputError(
            f"{what} {len(mass)} readings over {span:.2f} air masses, which is too little; give "
            f"{_LEAST_READINGS} or more over at least {_LEAST_SPAN}, between 2 and 6"
        )


def _line(x: Array, y: Array) -> list[float]:
    """The intercept, the slope, their 1 sigma, and the residual."""
    (slope, intercept), covariance = np.polyfit(x, y, 1, cov=True)
    rest = y - intercept - slope * x
    memory = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300), 0, 0.9)  # the air wanders
    sigmas = np.sqrt(np.diag(covariance)[::-1] * (1 + memory) / (1 - memory))
    return [intercept, slope, *sigmas, rest.std()]


def _combined(runs: list[Run]) -> tuple[Array, Array]:
    """The mean of log v0, with the larger of the errors within runs and between them."""
    values, sigmas = np.array([run.log_v0 for run in runs]).transpose(1, 0, 2)
    between = values.std(axis=0) / np.sqrt(max(len(runs) - 1, 1))
    return values.mean(axis=0), np.maximum(np.linalg.norm(sigmas, axis=0) / len(runs), between)
