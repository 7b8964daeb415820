"""The codes and counters that the reduction gives out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum, IntFlag


class Hint(IntEnum):
    """What the caller knows a frame to be."""

    AUTO = 0
    DARK = 1
    MOON = 2


class Status(IntEnum):
    """What became of a frame."""

    OK = 0
    GAP = 1
    """Taken; the missing frames before it are filled."""
    OUT_OF_ORDER = 2
    FULL = 3
    FINISHED = 4


class Phase(IntEnum):
    BEFORE = 0
    MOON = 1
    AFTER = 2
    FINISHED = 3


class Flag(IntFlag):
    NO_MOON = 1
    NO_DARK_BEFORE = 2
    NO_DARK_AFTER = 4
    LIT_DARK = 8
    SECOND_MOON = 16
    GAP = 32
    OUT_OF_ORDER = 64
    OVERFLOW = 128
    SATURATED = 256
    MEMORY_SUSPECT = 512
    MEMORY_LOST = 1024


class Event(IntEnum):
    HIGH_BITS = 1
    FLIP = 2
    SPIKE = 3
    GAP = 4
    REJECTED = 5
    UPSET = 6


class Fault(IntFlag):
    """Why an element is replaced."""

    DEAD = 1
    NOISY = 2
    STUCK = 4
    LISTED = 8


@dataclass
class Report:
    """`msw_report` of c/moonsweep.h; docs/onboard.md says what each word means."""

    phase: int = 0
    flags: int = 0
    received: int = 0
    rejected: int = 0
    filled: int = 0
    longest_gap: int = 0
    first_counter: int = 0
    span: int = 0
    before_frames: int = 0
    before_diffs: int = 0
    moon_frames: int = 0
    after_frames: int = 0
    after_diffs: int = 0
    first_lit: int = 0
    last_lit: int = 0
    high_errors: int = 0
    flips: int = 0
    spikes: int = 0
    saturated: int = 0
    events: int = 0
    upsets: int = 0
    bad_elements: int = 0
    gain_check: int = 0
    look_origin: int = 0
    look_step: int = 0
    look_covered: int = 0
    look_floor: int = 0
    look_shift: int = 0
    profile_step: int = 0
    profile_shift: int = 0
    by_bit: list[int] = field(default_factory=lambda: [0] * 16)

    @property
    def bit_errors(self) -> int:
        return self.high_errors + self.flips + self.spikes

    @property
    def flag_names(self) -> list[str]:
        return [str(flag.name).lower() for flag in Flag if self.flags & flag]

    def words(self) -> list[int]:
        return [getattr(self, name) for name in _PLAIN] + self.by_bit

    @classmethod
    def from_words(cls, words: Sequence[int]) -> "Report":
        plain = dict(zip(_PLAIN, words, strict=False))
        return cls(**plain, by_bit=list(words[len(_PLAIN) : REPORT_WORDS]))


_PLAIN = [each.name for each in fields(Report)][:-1]
REPORT_WORDS = len(_PLAIN) + 16
