"""Printing: results to standard output, everything else to standard error."""

import sys
from collections.abc import Iterable, Sequence

import typer


def print_json(document: object) -> None:
    from mission.files.writing import json_text

    print(json_text(document), end="")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never cut to the terminal's width; numbers go to the right."""
    from mission.files.writing import one_line

    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    columns = []
    for index, heading in enumerate(headings):
        body = [row[index] for row in cells]
        numeric = all(set(cell) <= set("0123456789+-.,e") for cell in body)
        width = max(map(len, [heading, *body]))
        columns.append([c.rjust(width) if numeric else c.ljust(width) for c in [heading, *body]])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def negative_answer(message: str) -> typer.Exit:
    """Say why the answer is no, and give the exception that exits with status 1."""
    print(message, file=sys.stderr)
    return typer.Exit(1)
