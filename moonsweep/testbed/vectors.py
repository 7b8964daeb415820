"""Test vectors for another implementation of the flight reduction: frames in, packets out."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from mission.files.writing import json_text
from mission.vectors import Array
from moonsweep.testbed.link import Message, configure_request, frame_request, packed
from onboard import GAIN_ONE, Config, Hint, Reducer


@dataclass(frozen=True)
class Vector:
    name: str
    purpose: str
    config: Config
    gain_q20: Array
    frames: Array
    counters: Array
    hints: Array

    def packets(self) -> bytes:
        reducer = Reducer(self.config, self.gain_q20, "numpy")
        for frame, counter, hint in zip(self.frames, self.counters, self.hints, strict=True):
            reducer.frame(frame, counter, hint)
        return reducer.finish()

    def requests(self) -> bytes:
        """The whole scan in the link protocol."""
        frames = map(frame_request, self.frames, self.counters.tolist(), self.hints.tolist())
        return b"".join(
            [configure_request(self.config, self.gain_q20), *frames, packed(Message.FINISH)]
        )

    def files(self) -> dict[str, str | bytes]:
        about = {"purpose": self.purpose, "config": asdict(self.config)}
        about |= {"counters": self.counters.tolist(), "hints": self.hints.tolist()}
        return {
            f"{self.name}.json": json_text(about),
            f"{self.name}.gains.bin": self.gain_q20.astype(">u4").tobytes(),
            f"{self.name}.frames.bin": self.frames.astype(">u2").tobytes(),
            f"{self.name}.requests.bin": self.requests(),
            f"{self.name}.packets.bin": self.packets(),
        }


def vectors() -> Iterator[Vector]:
    """Small scans that between them reach every rule."""
    rng = np.random.default_rng(0)
    clean = _scan(rng, "clean", "dark, Moon and dark, found from the data", 320)
    yield clean
    lit = np.abs(np.arange(320) - 160) < 100
    yield replace(
        clean, name="told", purpose="phases given", hints=np.where(lit, Hint.MOON, Hint.DARK)
    )

    frames, gains = clean.frames.copy(), clean.gain_q20.copy()
    frames[:, 0, 9] |= 5120
    frames[:, 1, 12] = frames[0, 1, 12]
    frames[:, 1, 15] = 200 + rng.integers(0, 4, 320)
    frames[:, 2, 0] += rng.integers(0, 300, 320).astype(np.uint16)
    frames[150:170, 2, 10:14] = 4095
    frames[[20, 90], 2, 5] += 700
    frames.ravel()[rng.integers(0, frames.size, 400)] ^= (1 << rng.integers(0, 16, 400)).astype(
        "u2"
    )
    gains[0, 20] = 0
    purpose = "flips, spikes, saturation, every kind of bad element, and a full event log"
    yield replace(clean, name="faults", purpose=purpose, frames=frames, gain_q20=gains)

    counters = 2**32 - 100 + np.cumsum(rng.choice([1, 0, 2, 6, -1], 320, p=[0.9, *[0.025] * 4]))
    counters[-1] += 70_000
    purpose = "gaps, repeats, a counter that wraps, and one past the limit"
    yield replace(clean, name="counters", purpose=purpose, counters=counters % 2**32)
    yield _scan(rng, "long", "the quick-look forgets sky and halves its detail", 3000)
    wild = rng.integers(0, 2, (40, 3, 24)).astype(np.uint16) * 65_535
    yield replace(
        _scan(rng, "extremes", "16 bits, the largest gains, and 65,535 frames", 40),
        config=replace(clean.config, adc_bits=16),
        gain_q20=np.full((3, 24), 16 * GAIN_ONE - 1),
        frames=wild,
        counters=np.linspace(0, 65_534, 40).astype(int),
    )
    yield _scan(rng, "short", "too few frames to reduce", 4)


def _scan(rng: np.random.Generator, name: str, purpose: str, count: int) -> Vector:
    y, x = (np.arange(count)[:, None, None] / count - 0.5) * 40, np.arange(24) - 11.3
    signal = (0.5 + 0.5 * np.tanh(1.5 * (10 - np.hypot(x, y)))) * np.array([[2400], [1500], [300]])
    frames = np.rint(200 + signal + np.sqrt(4 + signal / 50) * rng.normal(size=signal.shape))
    config = Config(3, 24, look_bands=2, look_frames=1, guard_frames=16, first_sequence=16_380)
    gains = rng.integers(GAIN_ONE * 9 // 10, GAIN_ONE * 11 // 10, (3, 24))
    hints = np.full(count, Hint.AUTO)
    return Vector(name, purpose, config, gains, frames.astype(np.uint16), np.arange(count), hints)
