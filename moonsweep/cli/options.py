"""Arguments and options that several commands share, and their conversion."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from mission import Band, Geometry, Mission, Orbit

MissionName = Annotated[
    str, Argument(metavar="MISSION", help="A mission file, or the name of a bundled mission.")
]
MissionOption = Annotated[
    str | None, Option("--mission", metavar="M", help="A mission file, or a bundled mission.")
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a mission key: view.oversampling=8.5."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, Option("--force", help="Replace results that are already there.")]
OrbitFile = Annotated[Path | None, Option("--orbit", metavar="FILE", help="An orbit file.")]
Sat = Annotated[
    str | None, Option("--sat", metavar="NAME|NUMBER", help="The satellite, in a catalogue.")
]
Start = Annotated[
    str | None,
    Option(
        "--start",
        metavar="UTC",
        help="Start of the search. With no span: the feasible lunation nearest the orbit's epoch.",
    ),
]
Days = Annotated[
    float | None,
    Option("--days", metavar="N", help="Days to search, from --start or the orbit's epoch."),
]
Time = Annotated[str | None, Option("--time", metavar="UTC", help="The time of the view.")]
Position = Annotated[
    str | None,
    Option("--position", metavar="X,Y,Z", help="The observer, in km from the Earth's centre."),
]
Frame = Annotated[str, Option("--frame", help="The frame of --position: j2000, itrf or teme.")]
Engine = Annotated[
    str | None, Option("--engine", metavar="numpy|c", help="By default C, if it was built.")
]
ScanNumber = Annotated[
    int | None,
    Option("--scan", metavar="N", help="The scan, from 1; by default the best on the Moon."),
]
FaultNames = Annotated[
    list[str] | None,
    Option(
        "--fault",
        metavar="NAME[=SIZE]",
        help="Switch on: all, pointing, pitch, jitter (degrees), rate, gain (percent), upsets (a "
        "sample), drops (a frame), dead, noisy, ghost, echo, wrap, shift, stuck; or off: no-NAME.",
    ),
]
Report = Annotated[
    Path | None, Option("--report", metavar="FILE.html", help="Write a report with plots.")
]
Srf = Annotated[Path | None, Option("--srf", metavar="FILE", help="The bands' spectral responses.")]
Solar = Annotated[
    Path | None, Option("--solar", metavar="FILE", help="A solar spectrum, in place of Wehrli's.")
]
Seed = Annotated[int, Option("--seed", min=0, help="Seeds the noise and the faults.")]


def time_of(flag: str, text: str | None) -> float | None:
    from mission.files.text import naming
    from mission.times import parse_time

    with naming(flag):
        return None if text is None else parse_time(text)


def words_of(text: str) -> list[str]:
    """A list given with commas."""
    return [word.strip() for word in text.split(",") if word.strip()]


def numbers_of(flag: str, text: str, count: int | None = None) -> list[float]:
    """A list of finite numbers given with commas."""
    import math

    from mission.errors import InputError, quoted

    try:
        numbers = [float(word) for word in text.split(",")]
        if all(map(math.isfinite, numbers)) and count in (None, len(numbers)):
            return numbers
    except ValueError:
        pass
    how_many = "" if count is None else f"{count} "
    raise InputError(f"{flag} is {quoted(text)}; give {how_many}numbers separated by commas")


def bands_of(
    mission: "Mission | None", srf: Path | None, wavelengths: str | None, fwhm_nm: float = 0
) -> "list[Band]":
    from mission import InputError, instrument_bands, read_bands
    from mission.light.bands import bands_at

    if srf and wavelengths:
        raise InputError("--srf and --wavelengths both give the bands; give one")
    if wavelengths:
        return bands_at(numbers_of("--wavelengths", wavelengths), fwhm_nm)
    if srf:
        return read_bands(srf)
    return instrument_bands(mission.instrument) if mission else []


def where(
    time: str | None, position: str | None, frame: str, orbit_file: Path | None, sat: str | None
) -> tuple[float, "Geometry", "Orbit | None"]:
    """The time and geometry that --time with --position or --orbit describe."""
    from mission import InputError, load_orbit, lunar_geometry
    from moonsweep.cli.output import warn

    t_tai_s = time_of("--time", time)
    if t_tai_s is not None and position is not None and orbit_file is None:
        return t_tai_s, lunar_geometry(t_tai_s, numbers_of("--position", position, 3), frame), None
    if t_tai_s is not None and orbit_file is not None and position is None:
        orbit = load_orbit(orbit_file, sat)
        geometry = lunar_geometry(t_tai_s, orbit.states(t_tai_s)[0])
        warn(orbit.age_warnings(t_tai_s))
        return t_tai_s, geometry, orbit
    raise InputError("give --time, and one of --position=X,Y,Z and --orbit FILE")
