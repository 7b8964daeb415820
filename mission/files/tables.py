"""Tables with named columns, however they were saved."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from unicodedata import normalize

import numpy as np

from mission.errors import InputError, listing, quoted, require_format
from mission.files.numbers import decimal_mark, parse_number
from mission.files.text import Source, naming, read_text
from mission.times import parse_time
from mission.vectors import Array

MAX_COLUMNS = 10_000
_HEADER_LINES = 200
_DELIMITERS = ",;\t| "
_SUMMARIES = {"total", "totals", "sum", "average"}
SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!)")
BLANK = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_T = TypeVar("_T")


@dataclass(frozen=True)
class Table:
    place: str
    """What a message calls the file; empty if the caller names it."""
    source: Source | None
    cells: dict[str, list[str]]
    """By column name, in lower case with underscores."""
    headings: dict[str, str]
    """Each column's name as it was written."""
    lines: list[int]
    mark: str | None
    title: str
    """The lines above the header."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.place}: line {self.lines[row]}: {message}".removeprefix(": "))

    def require_format(self, newest: int) -> None:
        """Refuse a table that a later version wrote."""
        if found := re.search(r"moonsweep [a-z ]+,\W*format (\d{1,9})", self.title):
            with naming(self.place):
                require_format(int(found[1]), newest)

    def texts(self, column: str, blank: str | None = None) -> list[str]:
        """A column's text. Unless `blank` stands in, an empty cell or column is an error."""
        return self._each(column, _band_name if column == "band" else str, blank)

    def numbers(self, column: str, blank: float | None = None) -> Array:
        def parse(cell: str) -> float:
            return parse_number(cell.removesuffix("%") if "percent" in column else cell, self.mark)

        return np.array(self._each(column, parse, blank), dtype=float)

    def within(self, column: str, low: float, high: float, blank: float | None = None) -> Array:
        """A column's numbers, which must be in a range."""
        values = self.numbers(column, blank)
        for row in np.flatnonzero((values < low) | (values > high))[:1].tolist():
            remedy = f"give {low:g} to {high:g}, and check its unit"
            raise self.error(row, f"{column} is {values[row]:g}; {remedy}")
        return values

    def times(self, column: str) -> Array:
        return np.array(self._each(column, parse_time, None))

    def booleans(self, column: str, blank: bool) -> Array:
        return np.array(self._each(column, _boolean, blank))

    def curves(self, column: str, rows: Array, what: str) -> dict[str, Array]:
        """Split [figure, row] by a column's names, in rising order of the first figure: `what`."""
        names, found = self.texts(column), dict[str, list[int]]()
        for row in np.argsort(rows[0], kind="stable").tolist():
            if (own := found.setdefault(names[row], [])) and rows[0, own[-1]] == rows[0, row]:
                raise self.error(row, f"repeats {column} {names[row]} at the same {what}; keep one")
            own.append(row)
        return {name: rows[:, own] for name, own in found.items()}

    def _each(self, column: str, parse: Callable[[str], _T], blank: _T | None) -> list[_T]:
        if column not in self.cells and blank is None:
            raise InputError(f"{self.place}: has no column {column}; add it".removeprefix(": "))
        known: dict[str, _T] = {}
        cells = self.cells.get(column, [""] * len(self))
        for row, cell in enumerate(cells):
            if cell in known:
                continue
            if blank is not None and cell.lower() in BLANK:
                known[cell] = blank
            elif not cell:
                raise self.error(row, f"{column} is empty; fill it in, or remove the row")
            else:
                try:
                    known[cell] = parse(cell)
                except InputError as error:
                    raise self.error(row, f"{column}: {error}") from None
        return [known[cell] for cell in cells]


def read_table(path: str | Path, required: Sequence[str]) -> Table:
    """The table whose header has the required columns; anything above the header is a title."""
    text, source = read_text(Path(path))
    return parse_table(text, required, str(path), source)


def parse_table(text: str, required: Sequence[str], place: str, source: Source | None) -> Table:
    lines = text.split("\n")
    with naming(place):
        start, delimiter, names = _header(lines, required)
        rows = [(start + n, row) for n, row in _rows(lines[start:], delimiter)][1:]
        rows = [(n, row) for n, row in rows if not _is_header(row, required)]
        if not rows:
            raise InputError("has a header but no rows; add them")
        if rows[-1][1][0].lower() in _SUMMARIES:
            raise InputError(f"line {rows[-1][0]} sums up the rows above; remove it")
        for n, row in rows:
            if any(row[len(names) :]) or len(row) < len(names):
                raise InputError(
                    f"line {n} has {len(row)} values under {len(names)} headings; check its "
                    "separators, and that the file is whole"
                )
    cells = {name: [row[i] for _, row in rows] for i, name in enumerate(names) if name}
    mark = decimal_mark([cell for _, row in rows[:5000] for cell in row])
    headings = dict(zip(names, split_line(lines[start], delimiter), strict=False))
    return Table(
        place, source, cells, headings, [n for n, _ in rows], mark, "\n".join(lines[:start])
    )


def has_columns(text: str, required: Sequence[str]) -> bool:
    """Whether the text is a table with these columns."""
    return any(
        set(required) <= set(names) for _, _, names in _candidates(text[:200_000].split("\n"))
    )


def column_name(heading: str) -> str:
    return re.sub(
        r"[^a-z0-9]+", "_", normalize("NFKC", heading).lower().replace("%", " percent")
    ).strip("_")


def split_line(line: str, delimiter: str) -> list[str]:
    return next((row for _, row in _rows([line], delimiter)), [])


def _is_header(row: list[str], required: Sequence[str]) -> bool:
    """Files joined end to end repeat their header."""
    return required[0] in (cell.lower() for cell in row) and set(required) <= set(
        map(column_name, row)
    )


def _is_comment(line: str) -> bool:
    start = line.lstrip('" ')
    return start.startswith("#") and not SPREADSHEET_ERROR.match(start)


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    kept = ("\n" if _is_comment(line) else line.strip(" ") + "\n" for line in lines)
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [
                re.sub(r"^'(?=[-=+@#])", "", c.strip()) if "'" in c else c.strip() for c in row
            ]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV ({error}); check its quotes") from None


def _candidates(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in _DELIMITERS:
            alone = delimiter == "," or delimiter in line
            if (
                alone
                and len(line) < 100_000
                and (delimiter != " " or not re.search("[,;\t|]", line))
            ):
                yield index, delimiter, [column_name(c) for c in split_line(line, delimiter)]


def _header(lines: Sequence[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    best: list[str] = []
    for index, delimiter, names in _candidates(lines):
        if set(required) <= set(names):
            if len(names) > MAX_COLUMNS:
                raise InputError(f"has over {MAX_COLUMNS:,} columns, the limit; remove some")
            if twice := [name for name, count in Counter(names).items() if name and count > 1]:
                raise InputError(f"has two columns called {min(twice)}; keep one")
            while not names[-1]:
                names.pop()
            return index, delimiter, names
        best = max(best, names, key=lambda each: len(set(required) & set(each)))
    missing = [name for name in required if name not in best]
    for name in missing:
        if bare := next((each for each in best if each and name.startswith(each + "_")), None):
            raise InputError(f"column {quoted(bare)} gives no unit; call it {name} if that is it")
    raise InputError(
        f"has no column {listing(missing)}; its header must have {listing(required, 30)}"
    )


def _band_name(cell: str) -> str:
    """A spreadsheet or a data frame may have made band 7 into 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def _boolean(cell: str) -> bool:
    if cell.lower() not in ("1", "true", "yes", "y", "0", "false", "no", "n"):
        raise InputError(f"{quoted(cell)} is neither true nor false; write 1 or 0")
    return cell.lower() in ("1", "true", "yes", "y")
