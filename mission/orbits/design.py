"""The orbit of a mission not yet launched: Kepler's, turned steadily by the Earth's oblateness."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mission.config.orbit import Design
from mission.constants import DAY_S, EARTH_J2, EARTH_MU_KM3_S2, EARTH_RADIUS_KM, EARTH_SPIN_RAD_S
from mission.ephemeris import require_covered
from mission.errors import InputError
from mission.frames import sidereal_rad, to_gcrs
from mission.orbits.base import Orbit
from mission.times import format_time, parse_time, utc_clock_s
from mission.vectors import Array, floats

_SUN_RAD_S = 2 * math.pi / (365.2422 * DAY_S)
_GEOSTATIONARY_KM = 42_164.7


class DesignOrbit(Orbit):
    """It has no drag, as if it were maintained. Its angles are of date, as an element set's are."""

    is_design = True

    def __init__(self, name: str, design: Design) -> None:
        self.name, self.object_id, self._design = name, "UNKNOWN", design
        self.epoch_tai_s = parse_time(design.epoch)
        require_covered(np.array([self.epoch_tai_s]))
        fixed = design.longitude_deg is not None
        self._axis_km = axis_km = (
            _GEOSTATIONARY_KM if fixed else EARTH_RADIUS_KM + (design.altitude_km or 0)
        )
        e, motion = design.eccentricity, math.sqrt(EARTH_MU_KM3_S2 / axis_km**3)
        flat = 1.5 * EARTH_J2 * (EARTH_RADIUS_KM / axis_km / (1 - e * e)) ** 2 * motion
        if axis_km * (1 - e) < EARTH_RADIUS_KM + 100:
            raise InputError(f"{name}: orbit.design has its perigee below 100 km; raise it")
        greenwich = float(sidereal_rad(np.array([self.epoch_tai_s]))[0])
        cos, node = (
            math.cos(math.radians(design.inclination_deg or 0)),
            math.radians(design.node_deg),
        )
        if (hours := design.ascending_hours) is not None:
            if flat < _SUN_RAD_S:
                raise InputError(
                    f"{name}: orbit.design is too high to be sun-synchronous; lower it"
                )
            midnight_hours = (utc_clock_s(self.epoch_tai_s) / 3600 + 12) % 24
            cos, node = -_SUN_RAD_S / flat, greenwich + math.radians(15 * (hours - midnight_hours))
        self._cos = cos
        self._angles = np.array([node, *np.radians([design.perigee_deg, design.anomaly_deg])])
        quicker = flat * math.sqrt(1 - e * e) * (1.5 * cos**2 - 0.5)
        self._rates = np.array([-flat * cos, flat * (2.5 * cos**2 - 0.5), motion + quicker])
        if design.longitude_deg is not None:
            self._angles = np.array([0, 0, greenwich + math.radians(design.longitude_deg)])
            self._rates = np.array([0, 0, EARTH_SPIN_RAD_S * (1 + 1.17e-7)])  # of date, too

    def states(self, t_tai_s: ArrayLike) -> tuple[Array, Array]:
        t, e = floats(t_tai_s), self._design.eccentricity
        require_covered(t, slack_s=29 * DAY_S)
        node, perigee, mean = self._angles[:, None] + self._rates[:, None] * (t - self.epoch_tai_s)
        anomaly = mean + 0.85 * e * np.sign(np.sin(mean))
        for _ in range(12 if e else 0):
            anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        cos, sin, minor = np.cos(anomaly), np.sin(anomaly), math.sqrt(1 - e * e)
        turn = self._axis_km * np.exp(1j * perigee)
        place = turn * (cos - e + 1j * minor * sin)
        speed = (
            turn * (1j * minor * cos - sin) * self._rates[2] / (1 - e * cos)
            + 1j * self._rates[1] * place
        )
        in_plane = np.array([place, speed])
        level = (in_plane.real + 1j * self._cos * in_plane.imag) * np.exp(1j * node)
        level[1] += 1j * self._rates[0] * level[0]
        up = math.sqrt(1 - self._cos**2) * in_plane.imag
        km, km_s = to_gcrs(t, np.stack([level.real, level.imag, up], axis=-1), "teme")
        return km, km_s

    def record(self, start_tai_s: float, end_tai_s: float) -> dict[str, Any]:
        about = {"name": self.name, "epoch_utc": format_time(self.epoch_tai_s), "kind": "design"}
        return about | {"design": self._design.model_dump(mode="json")}
