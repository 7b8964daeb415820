"""What can go wrong in a simulated scan."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mission.config.schema import Mission
from mission.errors import InputError, quoted, suggest
from mission.files.numbers import parse_number
from mission.files.text import naming

SWITCHES = ("dead", "noisy", "ghost", "echo", "wrap", "shift", "stuck")
# Each fault that takes a size: its field, and the range of the size.
_SIZED = {
    "pointing": ("roll_deg", -20, 20),
    "pitch": ("pitch_deg", -20, 20),
    "jitter": ("jitter_deg", 0, 20),
    "rate": ("rate_percent", -50, 50),
    "gain": ("gain_percent", -90, 100),
    "upsets": ("upsets_per_sample", 0, 0.1),
    "drops": ("drops_per_frame", 0, 0.9),
}


@dataclass(frozen=True)
class Faults:
    roll_deg: float = 0.0
    """Pointing bias across the scan; positive puts the Moon at higher columns."""
    pitch_deg: float = 0.0
    """The same about Y."""
    jitter_deg: float = 0.0
    """Standard deviation of a further error on each scan."""
    rate_percent: float = 0.0
    gain_percent: float | tuple[float, ...] = 0.0
    """The change in response, of all bands or of each."""
    upsets_per_sample: float = 0.0
    drops_per_frame: float = 0.0
    switches: frozenset[str] = frozenset()
    """Those of SWITCHES that are on."""

    @classmethod
    def named(cls, words: Iterable[str], mission: Mission, bands: int, seed: int = 0) -> "Faults":
        """From words like `all`, `echo`, `pointing=0.095` or `no-drops`; other sizes are drawn."""
        rng, craft = np.random.default_rng([seed, 0]), mission.spacecraft
        drawn: dict[str, Any] = {
            "pointing": rng.normal(0, craft.pointing_bias_3sigma_deg / 3),
            "pitch": rng.normal(0, craft.pointing_bias_3sigma_deg / 3),
            "jitter": craft.pointing_jitter_3sigma_deg / 3,
            "rate": rng.normal(0, craft.rate_error_percent),
            "gain": tuple(rng.uniform(-3, 3, bands).tolist()),
            "upsets": 1e-6,
            "drops": 2e-3,
        } | dict.fromkeys(SWITCHES)
        chosen: dict[str, Any] = {}
        for word in (part.strip().lower() for each in words for part in each.split(",")):
            name, equals, size = word.removeprefix("no-").partition("=")
            if name == "all":
                chosen = drawn | chosen
            elif name not in drawn:
                raise InputError(
                    f"fault {quoted(name)} is unknown; {suggest(name, [*drawn, 'all'])}"
                )
            elif word.startswith("no-"):
                chosen.pop(name, None)
            else:
                chosen[name] = _size(name, size) if equals else drawn[name]
        sizes = {_SIZED[name][0]: size for name, size in chosen.items() if name in _SIZED}
        return cls(**sizes, switches=frozenset(chosen) & set(SWITCHES))


def _size(name: str, text: str) -> float:
    with naming(f"fault {name}"):
        if name not in _SIZED:
            raise InputError("takes no size; its figures are in the mission file")
        (_, low, high), size = _SIZED[name], parse_number(text)
        if not low <= size <= high:
            raise InputError(f"is {size:g}; give {low} to {high}")
    return size
