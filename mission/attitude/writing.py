"""Writing a CCSDS Attitude Ephemeris Message (504.0-B-2)."""

import textwrap
from collections.abc import Iterable

from mission.attitude.history import AttitudeHistory, unflipped
from mission.files.writing import one_line
from mission.times import format_times


def aem_text(
    history: AttitudeHistory, name: str, object_id: str, created_utc: str, comments: Iterable[str]
) -> str:
    """AEM 2.0 in KVN. CENTER_NAME is optional, and left out: it makes Orekit ask for planets."""
    times = format_times(history.t_tai_s, suffix="")
    rows = (
        f"{time} {x:16.13f} {y:16.13f} {z:16.13f} {w:16.13f}"
        for time, (x, y, z, w) in zip(times, unflipped(history.quaternions).tolist(), strict=True)
    )
    lines = [
        "CCSDS_AEM_VERS = 2.0",
        *(f"COMMENT {part}" for text in comments for part in textwrap.wrap(_ascii(text), 100)),
        f"CREATION_DATE = {created_utc.removesuffix('Z')}",
        "ORIGINATOR = MOONSWEEP",
        "",
        "META_START",
        f"OBJECT_NAME = {_ascii(name)[:200]}",
        f"OBJECT_ID = {_ascii(object_id)[:200]}",
        "REF_FRAME_A = EME2000",
        "REF_FRAME_B = SC_BODY_1",
        "TIME_SYSTEM = UTC",
        f"START_TIME = {times[0]}",
        f"STOP_TIME = {times[-1]}",
        "ATTITUDE_TYPE = QUATERNION",
        "INTERPOLATION_METHOD = LAGRANGE",
        "INTERPOLATION_DEGREE = 5",
        "META_STOP",
        "",
        "DATA_START",
        *rows,
        "DATA_STOP",
    ]
    return "\n".join(lines) + "\n"


def _ascii(text: str) -> str:
    return one_line(text).replace("°", " deg").encode("ascii", "replace").decode()
