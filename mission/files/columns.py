"""Bare columns of numbers between lines of text, as spectra come."""

import re
from dataclasses import dataclass

import numpy as np

from mission.errors import InputError, quoted
from mission.files.numbers import decimal_mark, is_number, parse_number
from mission.files.tables import BLANK, SPREADSHEET_ERROR, split_line
from mission.vectors import Array


@dataclass(frozen=True)
class Block:
    above: list[str]
    """The lines of text since the block before."""
    values: Array
    """[row, column]; an empty cell is NaN."""


def parse_blocks(text: str) -> list[Block]:
    """Each run of lines of numbers. A damaged row is an error, and is never taken for a title."""
    runs: list[tuple[list[str], list[tuple[int, list[str]]]]] = [([], [])]
    for n, line in enumerate(text.split("\n"), 1):
        if not line.strip(' \t,;"'):
            continue
        cells, among_rows = cells_of(line), bool(runs[-1][1])
        if len(cells) > 1 and is_number(cells[0]) and all(map(_is_value, cells[1:])):
            runs[-1][1].append((n, cells))
            continue
        if _is_damaged(cells) or (
            among_rows and re.match(r"\s*[-+.]?\d\S*(\s*$|[\s,;]+[-+.\d])", line)
        ):
            raise InputError(f"line {n} is {quoted(line)}; give a wavelength and its values")
        if among_rows:
            runs.append(([], []))
        runs[-1][0].append(line.strip())
    blocks = [Block(above, _values(rows)) for above, rows in runs if rows]
    if not blocks:
        raise InputError("has no rows of numbers; give a wavelength and a value on each line")
    return blocks


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in BLANK


def _is_damaged(cells: list[str]) -> bool:
    """Whether the line is all numbers but for one cell, which is what is left of a number."""
    others = [cell for cell in cells[:1] if not is_number(cell)]
    others += [cell for cell in cells[1:] if not _is_value(cell)]
    if len(others) != 1 or not any(map(is_number, cells)):
        return False
    spoilt = re.search(r"^[-+]?inf(inity)?$|^[^#!]*\d[.,]\d", others[0], re.IGNORECASE)
    return bool(spoilt or others[0].lower() in BLANK or SPREADSHEET_ERROR.match(others[0]))


def _values(rows: list[tuple[int, list[str]]]) -> Array:
    mark, values = decimal_mark([cell for _, cells in rows[:5000] for cell in cells]), []
    for n, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise InputError(
                f"line {n} has {len(cells)} values where those above have {len(rows[0][1])}; "
                "check its separators"
            )
        try:
            values.append([np.nan if c.lower() in BLANK else parse_number(c, mark) for c in cells])
        except InputError as error:
            raise InputError(f"line {n}: {error}") from None
    table = np.array(values)
    return table[:, ~np.isnan(table).all(axis=0)]


def cells_of(line: str) -> list[str]:
    """Commas separate only where semicolons, tabs and spaces do not."""
    line = line.strip()
    if delimiter := next((mark for mark in ";\t|" if mark in line), None):
        cells = split_line(line, delimiter)
        return [cell for cell in cells if cell] if delimiter == "\t" else cells
    words = line.split()
    if len(words) > 1 and not any(
        w.endswith(",") or w.startswith(",") or w.count(",") > 1 for w in words
    ):
        return words
    return split_line(line, ",")
