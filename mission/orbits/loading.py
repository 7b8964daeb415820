"""An orbit from a file, from a mission, or from the record kept in a plan."""

from pathlib import Path
from typing import Any

from mission.config.loading import locate
from mission.config.schema import Mission
from mission.errors import InputError
from mission.files.text import naming, read_text
from mission.orbits.base import Orbit
from mission.orbits.catalogue import pick
from mission.orbits.tle import element_set, parse_tles


def load_orbit(path: str | Path, sat: str | int | None = None) -> Orbit:
    """The orbit in a file; `sat` is a name or number, for a file that holds several."""
    text, source = read_text(Path(path))
    with naming(path):
        entries = parse_tles(text, source)
        if not entries:
            raise InputError("holds no orbit; give a file of two-line element sets")
        return pick(entries, None if sat is None else str(sat))


def mission_orbit(
    mission: Mission, path: str | Path | None = None, sat: str | int | None = None
) -> Orbit:
    """The mission's own orbit, unless `path` gives another."""
    if path is not None:
        return load_orbit(path, sat)
    if mission.orbit.file is None:
        raise InputError(f"{mission.name}: has no orbit; add orbit.file or give --orbit FILE")
    return load_orbit(locate(mission.orbit.file), mission.orbit.sat if sat is None else sat)


def orbit_from_record(record: dict[str, Any]) -> Orbit:
    """The orbit that `Orbit.record` described."""
    return element_set(record["name"], (1, record["line1"]), (2, record["line2"]), None)
