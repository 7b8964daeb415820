"""Each detector that a mission sweeps over the Moon, and how well it can be pointed."""

import math
from dataclasses import dataclass

from mission.config.instrument import Instrument
from mission.config.schema import Mission
from mission.errors import InputError, suggest
from mission.light.bands import instrument_bands
from mission.orbits.base import STALE_DAYS, Orbit

_NEAREST_MOON_KM = 350_000.0


@dataclass(frozen=True)
class Detector:
    """An instrument, or one module of it."""

    name: str
    instrument: Instrument
    """With this detector's own boresight."""
    oversampling: float
    number: int
    """Of its instrument, from 0."""
    is_module: bool

    @property
    def pixel_deg(self) -> float:
        return math.degrees(self.instrument.ifov_rad)

    @property
    def rate_deg_s(self) -> float:
        """Of the scan, relative to the apparent Moon."""
        return self.pixel_deg * self.instrument.frame_rate_hz / self.oversampling

    @property
    def boresight_deg(self) -> tuple[float, float]:
        return self.instrument.boresight_pitch_deg, self.instrument.boresight_roll_deg


def detectors_of(mission: Mission) -> list[Detector]:
    found, view = [], mission.view
    for number, each in enumerate(filter(None, (mission.instrument, mission.second_instrument))):
        name = each.name or ("instrument", "second_instrument")[number]
        ordinary_deg_s = math.degrees(each.ifov_rad) * each.frame_rate_hz
        wanted = ordinary_deg_s / view.rate_deg_s if view.rate_deg_s else view.oversampling
        oversampling = each.oversampling or wanted
        for module in each.modules:
            turned = {
                "boresight_roll_deg": each.boresight_roll_deg + module.roll_deg,
                "boresight_pitch_deg": each.boresight_pitch_deg + module.pitch_deg,
            }
            found.append(
                Detector(
                    f"{name} {module.name}",
                    each.model_copy(update=turned),
                    oversampling,
                    number,
                    True,
                )
            )
        if not each.modules:
            found.append(Detector(name, each, oversampling, number, False))
    if len({each.name for each in found}) < len(found):
        raise InputError(f"{mission.name}: two instruments or modules have one name; rename one")
    return found


def as_seen_by(mission: Mission, detector: str) -> Mission:
    """The mission with that one detector as its instrument."""
    known = {each.name: each for each in detectors_of(mission)}
    if detector not in known:
        raise InputError(f"{mission.name}: has no detector {detector}; {suggest(detector, known)}")
    changes: dict[str, object] = {"instrument": known[detector].instrument}
    if known[detector].number:  # those keys name the first instrument's bands
        changes["onboard"] = mission.onboard.model_copy(update={"look_bands": None})
        changes["testbed"] = mission.testbed.model_copy(update={"dead": (), "noisy": ()})
    return mission.model_copy(update=changes)


def recorded_gbit(detector: Detector, seconds: float) -> float:
    """The raw frames of every band and module of its instrument."""
    each = detector.instrument
    samples = each.columns * max(len(each.modules), 1) * max(len(instrument_bands(each)), 1)
    return samples * each.adc_bits * each.frame_rate_hz * seconds / 1e9


def along_track_km(mission: Mission, orbit: Orbit, t_tai_s: float, forecast: bool) -> float:
    """The 1 sigma error of an element set. A forecast will be planned again on fresher ones."""
    if not orbit.is_fitted:
        return 0.0
    days = min(orbit.age_days(t_tai_s), STALE_DAYS if forecast else math.inf)
    return mission.orbit.along_track_km + mission.orbit.along_track_km_per_day * days


def pointing_sigma_deg(mission: Mission, along_km: float) -> tuple[float, float]:
    """The bias common to all scans, with the parallax of an along-track error; and the jitter."""
    craft, parallax_deg = mission.spacecraft, math.degrees(along_km / _NEAREST_MOON_KM)
    return math.hypot(
        craft.pointing_bias_3sigma_deg / 3, parallax_deg
    ), craft.pointing_jitter_3sigma_deg / 3
