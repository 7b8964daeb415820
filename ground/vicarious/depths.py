"""Optical depths and water vapour from a radiometer's log signals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.observation import plain
from ground.vicarious.clouds import clear_readings
from ground.vicarious.prediction import in_water_band
from mission.errors import InputError
from mission.times import format_time
from mission.vectors import Array

_LEAST_SPAN, _LEAST_READINGS = 1.5, 12
_MOST_RESIDUAL = 0.02
NEAR_S = 600
AIR_MASS_ERROR = 0.003  # a low Sun's air mass depends on the day's profile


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
    clock_s: float
    """How fast the clock seems to be, if the lines bend clearly; else 0."""
    clock_bias: Array
    """What that would do to each log v0."""


class Channels:
    """A water channel is used only with its filter's law: a guessed exponent moves v0 by 20 %."""

    def __init__(self, nm: Array, water_law: tuple[float, float] | None, rayleigh: Array) -> None:
        self._rayleigh = rayleigh
        self._nm, (self._a, self._b) = nm, water_law or (np.nan, np.nan)
        self._window = np.array([not in_water_band(each) for each in nm])
        self.has_water = np.abs(nm - 940).min() < 15
        self.water = int(np.abs(nm - 940).argmin()) if self.has_water and water_law else None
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
        rate = np.gradient(mass, t_tai_s)[clear]
        total = np.nan_to_num(self._rayleigh - lines[1])
        clock_s = _clock_error_s(m, rate, y[:, self._window], total[self._window])
        tilt, bias = np.outer(np.polyfit(m, rate, 1), total * clock_s)
        depths = self._depths(float(t_tai_s[clear].mean()), -lines[1], np.hypot(lines[3], tilt))
        if self.water is not None:  # the modified Langley method of Reagan et al. (1992)
            aerosol, doubt = self._aerosol_at_water(depths)
            lines[:, self.water] = _line(m**self._b, y[:, self.water] + m * aerosol)
            leak = np.polyfit(m**self._b, m * doubt, 1)
            lines[2:4, self.water] = np.hypot(lines[2:4, self.water], leak[::-1])
            depths = self._with_water(depths, -lines[1, self.water], lines[3, self.water])
        return Run(mass, logs, clear, (lines[0], lines[2]), depths, clock_s, bias)

    def instant(
        self, t_tai_s: float, mass: Array, logs: Array, log_v0: tuple[Array, Array]
    ) -> Depths:
        """From the readings around one time, once the radiometer is calibrated."""
        slant, m = log_v0[0] - logs, mass[:, None]
        if len(mass) < 3 or np.ptp((slant / m)[:, self._window].mean(axis=1)) > 0.05:
            raise InputError(
                f"has cloud or under 3 readings within {NEAR_S // 60} minutes of "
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
        share = np.hypot(sigma / strength / self._b, AIR_MASS_ERROR)
        return replace(depths, water_cm=(water_cm, water_cm * share))


def _require_span(mass: Array, what: str) -> None:
    span = np.ptp(mass) if mass.size else 0.0
    if span < _LEAST_SPAN or len(mass) < _LEAST_READINGS:
        raise InputError(
            f"{what} {len(mass)} readings over {np.floor(span * 100) / 100:.2f} air masses, which "
            f"is too little; give {_LEAST_READINGS} or more over at least {_LEAST_SPAN}, "
            "between 1.5 and 6.5"
        )


def _clock_error_s(mass: Array, rate: Array, logs: Array, depths: Array) -> float:
    """A wrong time is a wrong air mass, which bends each line in proportion to its whole depth."""
    design = np.stack([np.ones_like(mass), mass, rate], axis=1)
    signal = logs @ depths / (depths @ depths)
    fitted = np.linalg.lstsq(design, signal)[0]
    rest = signal - design @ fitted
    sigma = np.linalg.norm(np.linalg.pinv(design)[2]) * np.sqrt(rest @ rest / (len(rest) - 3))
    return float(fitted[2]) if abs(fitted[2]) > max(4 * sigma, 20) else 0.0


def _line(x: Array, y: Array) -> list[float]:
    """The intercept, the slope, their 1 sigma, and the residual."""
    (slope, intercept), covariance = np.polyfit(x, y, 1, cov=True)
    rest = y - intercept - slope * x
    memory = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300), 0, 0.9)  # the air wanders
    sigmas = np.sqrt(np.diag(covariance)[::-1] * (1 + memory) / (1 - memory))
    return [intercept, slope, *sigmas, rest.std()]
