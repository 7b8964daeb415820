"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

from mission.errors import InputError, quoted

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {
    point: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+(\{point}\d*)?", re.ASCII)
    for point, group in ((".", ","), (",", "."))
}


def is_number(text: str) -> bool:
    """Whether the text is a number, with either decimal mark and any grouping of its digits."""
    tidy = text if text.isascii() else unicodedata.normalize("NFKC", text)
    return bool(
        _PLAIN.fullmatch(tidy.replace(",", "."))
        or any(g.fullmatch(tidy) for g in _GROUPED.values())
    )


def decimal_mark(cells: list[str]) -> str | None:
    """The mark that the cells use, or None if each could be either a mark or a separator."""
    for mark, other in (",.", ".,"):
        telling = re.compile(rf"[-+]?[\d{other} ]*\{mark}\d+([eE][-+]?\d+)?")
        if any(
            mark in c and telling.fullmatch(c) and not _GROUPED[other].fullmatch(c) for c in cells
        ):
            return mark
    return None


def parse_number(text: str, mark: str | None = ".") -> float:
    """A finite number; `mark` is the file's decimal mark, if that is known."""
    if mark != "," and text.isascii() and "_" not in text:
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
    tidy = unicodedata.normalize("NFKC", text).strip()
    if mark is None and "," in tidy and _GROUPED["."].fullmatch(tidy):
        raise InputError(
            f"{quoted(text)} is ambiguous: the comma may mark decimals or thousands; "
            "write it with a decimal point and no separators"
        )
    point = mark or "."
    if _GROUPED[point].fullmatch(tidy):
        if point == "," and re.fullmatch(r"[-+]?\d+\.\d{3}", tidy):
            raise InputError(
                f"{quoted(text)} is ambiguous beside decimal commas; write it with no point"
            )
        tidy = re.sub(rf"[^-+\d\{point}]", "", tidy)
    tidy = tidy.replace(point, ".")
    if _PLAIN.fullmatch(tidy) and math.isfinite(value := float(re.sub("[dD]", "e", tidy))):
        return value
    raise InputError(f"{quoted(text)} is not a finite number; correct it")
