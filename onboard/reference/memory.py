"""The layout of the state, and its protection against upsets."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from onboard.config import CONFIG_WORDS, WORD, Config, Ints
from onboard.packets import EVENT_ROWS
from onboard.report import REPORT_WORDS, Event, Flag, Report

WINDOW = 5
LOOK_ROWS = 768
PROFILE_ROWS = 256
SHOT_Q8, WEIGHT, COUNT, LIMIT = range(4)  # the columns of T.BANDS
_CONTROL_WORDS = CONFIG_WORDS + REPORT_WORDS + 6 + 2 * WINDOW

T = IntEnum(
    "T",
    "GAINS LEVELS SATURATED ERRORS MOON BEFORE BEFORE_ROUGH HELD HELD_ROUGH CURRENT CURRENT_ROUGH "
    "LOOK PROFILE EVENTS BANDS REFERENCE",
    start=0,
)


@dataclass
class Progress:
    """The part of the control block that is not reported."""

    current_frames: int = 0
    current_diffs: int = 0
    level_diffs: int = 0
    quiet: int = 0
    peak: int = 0
    profile_covered: int = 0
    times: list[int] = field(default_factory=lambda: [0] * WINDOW)
    hints: list[int] = field(default_factory=lambda: [0] * WINDOW)


class Table:
    """Cells, then the sum of each row, then the sum of each column, all modulo 2^32."""

    def __init__(self, words: Ints, rows: int, columns: int) -> None:
        self.words = words
        self.cells = words[: rows * columns].reshape(rows, columns)
        self.row_sums, self.column_sums = np.split(words[rows * columns :], [rows])

    def sums(self) -> tuple[Ints, Ints]:
        return self.cells.sum(axis=1, dtype=np.uint32), self.cells.sum(axis=0, dtype=np.uint32)

    def seal(self) -> None:
        self.row_sums[:], self.column_sums[:] = self.sums()

    def add(self, values: Ints, first_row: int = 0) -> None:
        """Adding commutes with an upset, so a later scrub still corrects it exactly."""
        rows = slice(first_row, first_row + len(values))
        self.cells[rows] += values
        self.row_sums[rows] += values.sum(axis=1, dtype=np.uint32)
        self.column_sums += values.sum(axis=0, dtype=np.uint32)

    def count(self, rows: Ints, columns: Ints) -> None:
        """Add 1 to each of some different cells."""
        self.cells[rows, columns] += 1
        self.row_sums += np.bincount(rows, minlength=len(self.row_sums)).astype(np.uint32)
        self.column_sums += np.bincount(columns, minlength=len(self.column_sums)).astype(np.uint32)

    def take(self, other: "Table") -> None:
        """Add another table, sums and all, and empty it."""
        self.words += other.words
        other.words[:] = 0


class State:
    """Views into one block of words, laid out as in C. Nothing else outlives a call."""

    def __init__(self, config: Config, memory: Ints | None = None) -> None:
        bands, columns = config.shape
        shapes = dict.fromkeys(T, config.shape) | {
            T.LOOK: (LOOK_ROWS, columns),
            T.PROFILE: (PROFILE_ROWS, bands),
            T.EVENTS: (EVENT_ROWS, 3),
            T.BANDS: (bands, 4),
            T.REFERENCE: (1, columns),
        }
        sizes = [3 * _CONTROL_WORDS, *(r * c + r + c for r, c in shapes.values())]
        sizes += [WINDOW * bands, (WINDOW * bands * columns + 1) // 2]
        starts = np.cumsum([0, *(-(-size // 16) * 16 for size in sizes)])
        self.memory = np.zeros(starts[-1], np.uint32) if memory is None else memory
        copies, *tables, ring_sums, ring = (
            self.memory[start : start + size] for start, size in zip(starts, sizes, strict=False)
        )
        self._copies = copies.reshape(3, -1)
        self.tables = {name: Table(tables[name], *shapes[name]) for name in T}
        self.ring_sums = ring_sums.reshape(WINDOW, bands)
        self.ring = ring.view(np.uint16)[: WINDOW * bands * columns].reshape(WINDOW, *config.shape)
        self.config, self.report, self.progress = config, Report(), Progress()
        self._config_words = config.words()

    def __getitem__(self, name: T) -> Table:
        return self.tables[name]

    def load(self) -> None:
        """The control block is kept three times, and each bit is voted."""
        a, b, c = self._copies
        words = ((a & b) | (c & (a | b)))[CONFIG_WORDS:].tolist()
        self.report, rest = Report.from_words(words), words[REPORT_WORDS:]
        self.progress = Progress(*rest[:6])
        self.progress.times, self.progress.hints = rest[6:-WINDOW], rest[-WINDOW:]
        self.count("upsets", int((self._copies != a).any()))

    def store(self) -> None:
        *plain, times, hints = vars(self.progress).values()
        self._copies[:] = [*self._config_words, *self.report.words(), *plain, *times, *hints]

    def scrub(self, name: T) -> None:
        """One wrong cell shows as one row and one column that are off by the same amount."""
        table = self[name]
        row_sums, column_sums = table.sums()
        by_row, by_column = row_sums - table.row_sums, column_sums - table.column_sums
        rows, columns = np.flatnonzero(by_row), np.flatnonzero(by_column)
        if not rows.size + columns.size:
            return
        if rows.size == columns.size == 1 and by_row[rows] == by_column[columns]:
            table.cells[rows, columns] -= by_row[rows]
        elif rows.size + columns.size > 1:
            self.report.flags |= Flag.MEMORY_LOST
        if name == T.LEVELS:  # it may have steered a repair while it was wrong
            self.report.flags |= Flag.MEMORY_SUSPECT
        table.seal()
        self.count("upsets", 1)
        self.log(
            self.report.span, Event.UPSET, rows.max(initial=0), columns.max(initial=0), name, 0
        )

    def count(self, counter: str, more: int) -> None:
        setattr(self.report, counter, min(getattr(self.report, counter) + more, WORD))

    def log(self, *fields: Ints | int) -> None:
        """Log events, each a frame, kind, band, column, raw value and new value."""
        halves = np.stack(np.broadcast_arrays(*fields), axis=-1).reshape(-1, 6).astype(np.uint32)
        kept = halves[: max(EVENT_ROWS - self.report.events, 0)]
        self[T.EVENTS].add(kept[:, ::2] << 16 | kept[:, 1::2], self.report.events)
        self.count("events", len(halves))
