"""Files and orbits that many tests use."""

import csv
import math
import os
from pathlib import Path

import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from configs import MISSIONS_DIR
from mission import format_time, parse_time
from mission.orbits.tle import element_set

ROOT = Path(__file__).parents[1]
EO1_TLE = MISSIONS_DIR / "eo1-2016.tle"


def rows_of(path):
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def expected(name):
    """Right answers from independent programs and flight records; each file names its source."""
    return rows_of(ROOT / "tests" / "expected" / name)


def skip_outside_ci(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def saved(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def sample(name):
    """A file made by someone else, which cannot be distributed with the project."""
    folder = ROOT.parent / "shared" / "samples"
    if not folder.is_dir():
        skip_outside_ci("../shared/samples is missing")
    return folder / name


def tle_lines(epoch, perigee_km, apogee_km, inclination, node=0, perigee=0, anomaly=0, drag=0.0):
    """A made-up element set, from heights in km and angles in degrees."""
    axis_km = 6378.135 + (perigee_km + apogee_km) / 2
    satrec = Satrec()
    satrec.sgp4init(
        WGS72,
        "i",
        99999,
        parse_time(epoch, "TAI") / 86400 + 18263.5,
        drag,
        0.0,
        0.0,
        (apogee_km - perigee_km) / 2 / axis_km,
        math.radians(perigee),
        math.radians(inclination),
        math.radians(anomaly),
        60 * math.sqrt(398600.8 / axis_km**3),
        math.radians(node),
    )
    return export_tle(satrec)


def made_up_orbit(*arguments, **keywords):
    one, two = tle_lines(*arguments, **keywords)
    return element_set("TEST", (1, one), (2, two), None)


def oem_text(orbit, segments, scale="UTC", ahead_s=0.0):
    """An orbit's states at the times of each segment."""
    lines = ["CCSDS_OEM_VERS = 2.0"]
    for t in segments:
        lines += ["META_START", f"OBJECT_NAME = {orbit.name}", "CENTER_NAME = EARTH"]
        lines += ["REF_FRAME = EME2000", f"TIME_SYSTEM = {scale}", "META_STOP"]
        for time, km, km_s in zip(t, *orbit.states(t), strict=True):
            lines.append(" ".join(map(str, [format_time(time + ahead_s)[:-1], *km, *km_s])))
    return "\n".join(lines) + "\n"
