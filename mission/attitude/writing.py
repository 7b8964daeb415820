"""Writing an attitude history as a CCSDS AEM (504.0-B) or an STK `.a` file."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from mission.attitude.history import AttitudeHistory, unflipped
from mission.files.writing import one_line
from mission.times import format_time, format_times


@dataclass(frozen=True)
class Label:
    name: str
    object_id: str
    created_utc: str
    comments: Sequence[str]

    @property
    def lines(self) -> list[str]:
        return [part for text in self.comments for part in textwrap.wrap(_ascii(text), 100)]


def aem_text(history: AttitudeHistory, label: Label, version: str = "2.0") -> str:
    """KVN, version 2.0 or 1.0."""
    times = format_times(history.t_tai_s, suffix="")
    lines = [
        f"CCSDS_AEM_VERS = {version}",
        *(f"COMMENT {line}" for line in label.lines),
        *(f"{key} = {value}" for key, value in _header(label).items()),
        "\nMETA_START",
        *(f"{key} = {value}" for key, value in _metadata(label, times, version).items()),
        "META_STOP\n\nDATA_START",
        *_rows(times, history),
        "DATA_STOP",
    ]
    return "\n".join(lines) + "\n"


def aem_xml(history: AttitudeHistory, label: Label) -> str:
    """Version 2.0."""
    times = format_times(history.t_tai_s, suffix="")

    def tags(pairs: Iterable[tuple[str, str]]) -> str:
        return "".join(f"<{key}>{escape(value)}</{key}>" for key, value in pairs)

    states = (
        f"<attitudeState><quaternionEphemeris><EPOCH>{time}</EPOCH><quaternion>"
        f"{tags(zip(('Q1', 'Q2', 'Q3', 'QC'), parts, strict=True))}"
        "</quaternion></quaternionEphemeris></attitudeState>"
        for time, *parts in map(str.split, _rows(times, history))
    )
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<aem xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"',
        '     id="CCSDS_AEM_VERS" version="2.0">',
        f"<header>{tags(('COMMENT', line) for line in label.lines)}",
        f"{tags(_header(label).items())}</header>\n<body><segment>",
        f"<metadata>{tags(_metadata(label, times, '2.0').items())}</metadata>\n<data>",
        *states,
        "</data></segment></body></aem>",
    ]
    return "\n".join(lines) + "\n"


def stk_text(history: AttitudeHistory, label: Label) -> str:
    start = format_time(history.t_tai_s[0], 6)
    month = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()[int(start[5:7]) - 1]
    lines = [
        "stk.v.11.0",
        *(f"# {line}" for line in label.lines),
        "BEGIN Attitude",
        f"NumberOfAttitudePoints {len(history.t_tai_s)}",
        f"ScenarioEpoch {int(start[8:10])} {month} {start[:4]} {start[11:-1]}",
        "InterpolationOrder 5\nCentralBody Earth\nCoordinateAxes J2000\nAttitudeTimeQuaternions",
        *_rows([f"{t:.3f}" for t in history.t_tai_s - history.t_tai_s[0]], history),
        "END Attitude",
    ]
    return "\n".join(lines) + "\n"


def _header(label: Label) -> dict[str, str]:
    return {"CREATION_DATE": label.created_utc.removesuffix("Z"), "ORIGINATOR": "MOONSWEEP"}


def _metadata(label: Label, times: Sequence[str], version: str) -> dict[str, str]:
    """CENTER_NAME is optional, and left out: it makes Orekit ask for planetary ephemerides."""
    keys = {
        "OBJECT_NAME": _ascii(label.name)[:200],
        "OBJECT_ID": _ascii(label.object_id)[:200],
        "REF_FRAME_A": "EME2000",
        "REF_FRAME_B": "SC_BODY_1",
        "ATTITUDE_DIR": "A2B" * (version == "1.0"),
        "TIME_SYSTEM": "UTC",
        "START_TIME": times[0],
        "STOP_TIME": times[-1],
        "ATTITUDE_TYPE": "QUATERNION",
        "QUATERNION_TYPE": "LAST" * (version == "1.0"),
        "INTERPOLATION_METHOD": "LAGRANGE",
        "INTERPOLATION_DEGREE": "5",
    }
    return {key: value for key, value in keys.items() if value}


def _rows(times: Sequence[str], history: AttitudeHistory) -> Iterable[str]:
    for time, (x, y, z, w) in zip(times, unflipped(history.quaternions).tolist(), strict=True):
        yield f"{time} {x:16.13f} {y:16.13f} {z:16.13f} {w:16.13f}"


def _ascii(text: str) -> str:
    return (
        one_line(text).replace("°", " deg").encode("ascii", "replace").decode().strip() or "UNKNOWN"
    )
