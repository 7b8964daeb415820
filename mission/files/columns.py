"""Bare columns of numbers between lines of text, as spectra come."""

import re
from dataclasses import dataclass

import numpy as np

from mission.errors import InputError, quoted
from mission.files.numbers import is_number, parse_number
from mission.files.tables import split_line
from mission.vectors import Array


@dataclass(frozen=True)
class Block:
    above: list[str]
    """The lines of text since the block before."""
    values: Array
    """[row, column]; an empty cell is NaN."""


def parse_blocks(text: str) -> list[Block]:
    """Each run of lines that start with a number."""
    runs: list[tuple[list[str], list[list[float]]]] = [([], [])]
    for n, line in enumerate(text.split("\n"), 1):
        if not line.strip(' \t,;"'):
            continue
        cells = cells_of(line)
        if not cells or not is_number(cells[0]) or len(cells) < 2:
            if runs[-1][1] and re.match(r"\s*[-+.]?\d\S*(\s*$|[\s,;]+[-+.\d])", line):
                raise InputError(f"line {n} is {quoted(line)}; give a wavelength and its values")
            if runs[-1][1]:
                runs.append(([], []))
            runs[-1][0].append(line.strip())
            continue
        above, rows = runs[-1]
        if not rows and not all(is_number(cell) for cell in cells if cell):
            above.append(line.strip())  # a title that starts with a number
            continue
        try:
            rows.append([parse_number(c.replace(",", ".")) if c else np.nan for c in cells])
        except InputError as error:
            raise InputError(f"line {n}: {error}") from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"line {n} has {len(rows[-1])} values where those above have {len(rows[0])}; "
                "check its separators"
            )
    blocks = [Block(above, np.array(rows)) for above, rows in runs if rows]
    if not blocks:
        raise InputError("has no rows of numbers; give a wavelength and a value on each line")
    return [Block(b.above, b.values[:, ~np.isnan(b.values).all(axis=0)]) for b in blocks]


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
