"""What planning and calibration share: time, orbits, lunar geometry and the mission file."""

from mission.attitude.history import AttitudeHistory
from mission.config.loading import load_mission
from mission.config.schema import Mission
from mission.errors import InputError
from mission.geometry import Geometry, apparent_moon, lunar_geometry
from mission.orbits.base import Orbit
from mission.orbits.loading import load_orbit, mission_orbit
from mission.times import format_time, parse_time

__all__ = [
    "AttitudeHistory",
    "Geometry",
    "InputError",
    "Mission",
    "Orbit",
    "apparent_moon",
    "format_time",
    "load_mission",
    "load_orbit",
    "lunar_geometry",
    "mission_orbit",
    "parse_time",
]
