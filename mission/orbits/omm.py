"""Orbit Mean-elements Messages: KVN, XML, JSON and CSV."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from sgp4.api import WGS72, Satrec

from mission.constants import DAY_S
from mission.errors import InputError, quoted
from mission.files.numbers import parse_number
from mission.files.text import Source, naming
from mission.frames import require_earth
from mission.orbits.catalogue import Entry, catalogue_number
from mission.orbits.elements import ElementSet
from mission.times import parse_time, utc_clock_s

# The range of each element, and its unit.
ELEMENTS = {
    "MEAN_MOTION": (0.02, 18, "rev/day"),
    "ECCENTRICITY": (0, 0.999, ""),
    "INCLINATION": (0, 180, "deg"),
    "RA_OF_ASC_NODE": (-360, 360, "deg"),
    "ARG_OF_PERICENTER": (-360, 360, "deg"),
    "MEAN_ANOMALY": (-360, 360, "deg"),
    "BSTAR": (-100, 100, "1/er"),
}
_J2000_FROM_1949_DAYS = 18_263.5


def omm_entries(records: Iterable[Mapping[str, Any]], source: Source | None) -> list[Entry]:
    entries, unnumbered = [], dict[str, int]()
    for record in records:
        keys = {str(k).upper(): str(v).strip() for k, v in record.items() if v not in (None, "")}
        name = keys.get("OBJECT_NAME") or keys.get("NORAD_CAT_ID", "UNKNOWN")
        number = catalogue_number(keys.get("NORAD_CAT_ID", "")) or unnumbered.setdefault(
            name, -len(unnumbered)
        )
        entries.append(Entry(name, number, partial(omm_set, name, keys, source)))
    return entries


def omm_set(name: str, keys: Mapping[str, str], source: Source | None) -> ElementSet:
    """Built by hand, since `sgp4.omm` refuses some valid epochs and large catalogue numbers."""
    require_earth(keys.get("CENTER_NAME", ""))
    for key, allowed in (
        ("MEAN_ELEMENT_THEORY", "(SGP/)?S[GD]P4(/SDP4)?|TLE"),
        ("REF_FRAME", "TEME"),
        ("EPHEMERIS_TYPE", "[023]"),
    ):
        if key in keys and not re.fullmatch(allowed, keys[key].upper()):
            raise InputError(f"{key} is {quoted(keys[key])}; give ordinary SGP4 elements in TEME")
    for key in ("EPOCH", *ELEMENTS):
        if key not in keys:
            raise InputError(f"{name} has no {key}; add it")
    with naming("EPOCH"):
        epoch_s = parse_time(keys["EPOCH"], keys.get("TIME_SYSTEM", "UTC").upper())
    values = [_element(key, keys[key]) for key in ELEMENTS]
    kept = {
        key: keys[key] for key in ("EPOCH", "TIME_SYSTEM", "OBJECT_ID", *ELEMENTS) if key in keys
    }
    make = partial(_satrec, utc_clock_s(epoch_s) / DAY_S + _J2000_FROM_1949_DAYS, values)
    return ElementSet(
        make, name, keys.get("OBJECT_ID", "UNKNOWN"), {"kind": "omm", "keys": kept}, source
    )


def _element(key: str, text: str) -> float:
    (low, high, unit), (number, _, stated) = ELEMENTS[key], text.partition("[")
    with naming(key):
        value = parse_number(number)
        if not low <= value <= high or (
            stated and unit and key != "BSTAR" and stated.lower().strip("] ") != unit
        ):
            raise InputError(f"is {quoted(text)}; give {low:g} to {high:g} {unit}")
    return value


def _satrec(epoch_days: float, values: list[float]) -> Satrec:
    motion, eccentricity, *angles, bstar = values
    inclination, node, perigee, anomaly = map(math.radians, angles)
    satrec = Satrec()
    per_minute = motion * 2 * math.pi / 1440
    satrec.sgp4init(
        WGS72,
        "i",
        0,
        epoch_days,
        bstar,
        0,
        0,
        eccentricity,
        perigee,
        inclination,
        anomaly,
        per_minute,
        node,
    )
    return satrec
