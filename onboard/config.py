"""What is fixed before a scan starts. The ranges are those of `msw_config` in c/moonsweep.h."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from onboard.errors import OnboardError

Ints: TypeAlias = NDArray[Any]

MAX_ELEMENTS = 1 << 22
MAX_FRAMES = 65_535
GAIN_ONE = 1 << 20
ANCILLARY_WORDS = 16
WORD = (1 << 32) - 1

_RANGES = {
    "bands": (1, 4096),
    "columns": (1, 16_384),
    "adc_bits": (8, 16),
    "look_first": (0, 4095),
    "look_bands": (1, 256),
    "look_frames": (1, 128),
    "guard_frames": (2, 16_384),
    "moon_dn": (0, 65_535),
    "repair": (0, 1),
    "apid": (0, 2046),
    "scan": (0, 65_535),
    "first_sequence": (0, 16_383),
}
CONFIG_WORDS = len(_RANGES) + ANCILLARY_WORDS


@dataclass(frozen=True)
class Config:
    bands: int
    columns: int
    adc_bits: int = 12
    look_first: int = 0
    """The first band, from 0, of those that find the Moon and make the quick-look image."""
    look_bands: int = 1
    look_frames: int = 4
    """Frames in a quick-look row; half a pixel's worth is best."""
    guard_frames: int = 128
    """Sky to sum with the Moon on each side, when the phases are found from the data."""
    moon_dn: int = 8
    """The rise, beyond six times the noise, that means the Moon."""
    repair: int = 1
    """0 leaves flips inside the ADC's range alone, for frames that are not oversampled."""
    apid: int = 100
    scan: int = 0
    first_sequence: int = 0
    ancillary: tuple[int, ...] = (0,) * ANCILLARY_WORDS
    """Words that are copied into the product."""

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, int) or not low <= value <= high:
                raise OnboardError(f"{name} is {value}; give a whole number from {low} to {high}")
        if self.bands * self.columns > MAX_ELEMENTS:
            raise OnboardError(
                f"{self.bands} bands of {self.columns} columns is over the limit of "
                f"{MAX_ELEMENTS:,} elements; split the bands between reductions"
            )
        if self.look_first + self.look_bands > self.bands:
            raise OnboardError(
                f"look_first {self.look_first} and look_bands {self.look_bands} run past the "
                f"{self.bands} bands; lower one"
            )
        if len(self.ancillary) != ANCILLARY_WORDS or any(w >> 32 for w in self.ancillary):
            raise OnboardError(f"ancillary must be {ANCILLARY_WORDS} unsigned 32-bit words")

    @property
    def shape(self) -> tuple[int, int]:
        return self.bands, self.columns

    @property
    def full_scale(self) -> int:
        return (1 << self.adc_bits) - 1

    def words(self) -> list[int]:
        *plain, ancillary = astuple(self)
        return [*plain, *ancillary]

    @classmethod
    def from_words(cls, words: Sequence[int]) -> "Config":
        plain = dict(zip(_RANGES, words, strict=False))
        return cls(**plain, ancillary=tuple(words[len(_RANGES) : CONFIG_WORDS]))


def checked_gains(config: Config, gain_q20: Ints | None) -> Ints:
    """The gain table as words; 0 marks a known bad element."""
    gains = np.full(config.shape, GAIN_ONE) if gain_q20 is None else np.asarray(gain_q20)
    if gains.shape != config.shape or gains.dtype.kind not in "iu":
        raise OnboardError(
            f"the gains are {gains.dtype} of shape {gains.shape}; give integers of {config.shape}"
        )
    if gains.min() < 0 or gains.max() >= 16 * GAIN_ONE:
        raise OnboardError(
            f"the gains run from {gains.min()} to {gains.max()}; Q4.20 holds 0 to 2^24 - 1"
        )
    return np.ascontiguousarray(gains, np.uint32)
