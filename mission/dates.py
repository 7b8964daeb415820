"""The spellings of a date and time that people and programs use."""

import re
from datetime import date, timedelta

from mission.errors import InputError, quoted

_MONTHS = (
    "january february march april may june july august september october november december"
).split()
_DATES = (
    r"(?P<y>\d{4})[-/.](?P<m>\d{1,2})[-/.](?P<d>\d{1,2})",
    r"(?P<y>\d{4})[-/: ](?P<doy>\d{3})",
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    r"(?P<y>\d{4})[- ](?P<name>[a-z]{3,9})[- ](?P<d>\d{1,2})",
    r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?(?P<y>\d{4})",
    r"(?P<name>[a-z]{3,9})\.? (?P<d>\d{1,2})(?:st|nd|rd|th)?,? (?P<y>\d{4})",
    r"(?P<d>\d{1,2})\.(?P<m>\d{1,2})\.(?P<y>\d{4})",
    r"(?P<first>\d{1,2})[-/](?P<second>\d{1,2})[-/](?P<y>\d{4})",
)
_CLOCK = (
    r"(?:(?:[t_:/ ]|, )(?P<h>\d{1,2}(?=:)|\d\d):?(?P<min>\d\d)(?::?(?P<s>\d\d(?:[.,]\d*)?))?"
    r" ?(?P<half>am|pm)? ?(?:(?P<sign>[-+])(?P<zh>[01]\d)(?::?(?P<zm>[0-5]\d))?)?)?"
    r" ?(?:z|utcg?|ut|gmt)?"
)
_FORMS = [re.compile(form + _CLOCK, re.ASCII) for form in _DATES]
_USUAL = re.compile(r"(\d{4}-\d\d-\d\d)T([01]\d|2[0-3]):([0-5]\d):(\d\d(?:\.\d*)?)Z?", re.ASCII)


def parse_calendar(text: str) -> tuple[date, int, float]:
    """The day, the minute of that day at Greenwich, and the second of that minute."""
    if (usual := _USUAL.fullmatch(text)) and (day := _iso_day(usual[1])):  # ephemerides have many
        return day, int(usual[2]) * 60 + int(usual[3]), float(usual[4])
    tidy = " ".join(text.lower().split())
    match = next(filter(None, (form.fullmatch(tidy) for form in _FORMS)), None)
    if match is None:
        raise InputError(
            f"{quoted(text)} is not a time; write it like 2016-10-16T12:30:00Z or 2016-290T12:30"
        )
    parts = {key: value for key, value in match.groupdict().items() if value}
    if "first" in parts:
        parts["d"], parts["m"] = _day_and_month(text, parts["first"], parts["second"])
    try:
        return _day(parts), _minute(parts), float(parts.get("s", "0").replace(",", "."))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{quoted(text)} is not a real time ({error}); correct it") from None


def _iso_day(text: str) -> date | None:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None


def _day_and_month(text: str, first: str, second: str) -> tuple[str, str]:
    if int(first) != int(second) and max(int(first), int(second)) <= 12:
        raise InputError(
            f"date {quoted(text)} is ambiguous: day or month may come first; write it as YYYY-MM-DD"
        )
    return (first, second) if int(first) > 12 else (second, first)


def _day(parts: dict[str, str]) -> date:
    year = int(parts["y"])
    if "doy" in parts:
        day = date(year, 1, 1) + timedelta(int(parts["doy"]) - 1)
        if day.year != year:
            raise ValueError(f"{year} has no day {parts['doy']}")
        return day
    if "name" not in parts:
        return date(year, int(parts["m"]), int(parts["d"]))
    for number, month in enumerate(_MONTHS, start=1):
        if month.startswith(parts["name"]):
            return date(year, number, int(parts["d"]))
    raise ValueError(f"no month is called {parts['name']}")


def _minute(parts: dict[str, str]) -> int:
    hour, minute = int(parts.get("h", 0)), int(parts.get("min", 0))
    if hour > (12 if "half" in parts else 23) or minute > 59:
        raise ValueError("the hour or minute is out of range")
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    zone = int(parts.get("zh", 0)) * 60 + int(parts.get("zm", 0))
    return hour * 60 + minute - (-zone if parts.get("sign") == "-" else zone)
