"""Two-line element sets, checked field by field before SGP4 sees them.

`sgp4` reads by column and does not complain: with its spaces collapsed, a set from 2016 becomes
one from 1961. So each line is matched as fields, put back in its columns and checksummed.
"""

import re
from functools import partial

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from mission.errors import InputError
from mission.files.text import Source, naming
from mission.orbits.catalogue import Entry, catalogue_number
from mission.orbits.elements import ElementSet

_START = re.compile(r"([12]) +([0-9A-HJ-NP-Z]?[0-9]{1,4})[A-Z]? .{20}")
_POWER = r"[-+]?\d{5}[-+ ]\d"
_ANGLE = r"\d{1,3}\.\d{4}"
_FIELDS = {
    "1": re.compile(
        r"1 +(\w?\d{1,4})([A-Z]?) +(?:(\d{5} {0,2}[A-Z]{0,3}) +)?(\d\d[ \d]{2}\d\.\d{8}) +"
        rf"([-+0]?\.\d{{8}}) +({_POWER}) +({_POWER}) +(\d) +(\d{{1,5}})",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 +(\w?\d{{1,4}}) +({_ANGLE}) +({_ANGLE}) +(\d{{7}}) +({_ANGLE}) +({_ANGLE}) +"
        r"(\d{1,2}\.\d{8}) *(\d{1,6})",
        re.ASCII,
    ),
}
_COLUMNS = {
    "1": "1 {:0>5}{:1} {:8} {} {:>10} {:>8} {:>8} {} ",
    "2": "2 {:0>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}",
}


def parse_tles(text: str, source: Source | None) -> list[Entry]:
    """Every element set in the text. Other lines are titles, and the last one names the set."""
    lines = [(n, line.strip().replace("\t", " ")) for n, line in enumerate(text.split("\n"), 1)]
    pending = [(n, line) for n, line in reversed(lines) if line and not line.startswith("#")]
    entries, title = [], ""
    while pending:
        n, line = pending.pop()
        first = _START.match(line.upper())
        if not first:
            title = line.removeprefix("0 ").strip()
            continue
        second = _START.match(pending[-1][1].upper()) if pending else None
        if first[1] != "1" or not second or second[1] != "2":
            raise InputError(
                f"line {n} is half of an element set; give its line 1 and then its line 2, whole"
            )
        number = catalogue_number(first[2]) or 0
        name = title or str(number)
        build = partial(element_set, name, (n, line), pending.pop(), source)
        entries.append(Entry(name, number, build))
        title = ""
    return entries


def element_set(
    name: str, first: tuple[int, str], second: tuple[int, str], source: Source | None
) -> ElementSet:
    """The element set on two numbered lines."""
    with naming(f"line {first[0]}"):
        line1 = _in_columns(first[1].upper(), "1")
        if not 1 <= float(line1[20:32]) < 367:
            raise InputError(f"the epoch's day is {line1[20:32]}; it must be from 1 to 366")
        if line1[62] == "4":
            raise InputError("ephemeris type 4 needs SGP4-XP; use an ordinary SGP4 element set")
    with naming(f"line {second[0]}"):
        line2 = _in_columns(second[1].upper(), "2")
        if line1[2:7] != line2[2:7]:
            raise InputError(
                f"is for satellite {line2[2:7]} but the line above is for {line1[2:7]}; "
                "copy the element set again"
            )
        if float(line2[8:16]) > 180 or float(line2[52:63]) == 0:
            raise InputError(
                f"inclination {line2[8:16].strip()} with mean motion {line2[52:63].strip()} is "
                "not an orbit; copy the element set again"
            )
    launch = line1[9:17].replace(" ", "")
    century = "19" if launch[:2] >= "57" else "20"
    object_id = f"{century}{launch[:2]}-{launch[2:]}" if launch else "UNKNOWN"
    fields = {"kind": "tle", "line1": line1, "line2": line2}
    return ElementSet(partial(_satrec, line1, line2), name, object_id, fields, source)


def _satrec(line1: str, line2: str) -> Satrec:
    return Satrec.twoline2rv(line1, line2)


def _in_columns(line: str, kind: str) -> str:
    """The line in its standard 69 columns."""
    match = _FIELDS[kind].fullmatch(line)
    if not match:
        raise InputError(
            f"is not line {kind} of an element set: a field is missing, cut short or mistyped; "
            "copy the element set again"
        )
    *fields, tail = match.groups(default="")
    head = _COLUMNS[kind].format(*fields)
    if len(line) == 68 and line.startswith(head):  # every column in place, but no checksum
        return line + str(compute_checksum(line))
    body = head + tail[:-1].rjust(68 - len(head))
    if str(compute_checksum(body)) != tail[-1]:
        raise InputError(
            f"the checksum is {tail[-1]} but the line adds up to {compute_checksum(body)}, so a "
            "character is wrong; copy the element set again"
        )
    return body + tail[-1]
