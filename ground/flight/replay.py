"""Running the flight reduction over a cube."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from ground.flight.setup import FlightSetup
from ground.formats.cube import Cube
from mission.errors import InputError
from mission.files.text import naming
from mission.vectors import Array
from onboard import Reducer, Report
from onboard.config import MAX_FRAMES
from onboard.reducer import as_words


@dataclass(frozen=True)
class Replay:
    packets: bytes
    report: Report
    engine: str
    kernel_s: float
    """Time in the reduction alone, without reading the cube."""


def counted_frames(cube: Cube) -> Iterator[tuple[int, Array]]:
    """Each frame with its counter. Frames with no counters are taken as consecutive."""
    if cube.dtype.kind == "f":
        raise InputError(f"{cube.path}: holds floating-point values; give a cube of counts")
    counters = range(cube.shape[0]) if cube.counters is None else cube.counters.tolist()
    for counter, frame in zip(counters, cube.frames(), strict=True):
        try:
            yield counter, as_words(frame, cube.shape[1:])
        except ValueError as error:
            raise InputError(f"{cube.path}: {error}") from None


def replay(cube: Cube, setup: FlightSetup, engine: str | None = None) -> Replay:
    if cube.shape[0] > 10 * MAX_FRAMES:
        raise InputError(f"{cube.path}: has {cube.shape[0]:,} frames; cut it to {MAX_FRAMES:,}")
    reducer, kernel_s = Reducer(setup.config, setup.gain_q20, engine), 0.0
    for counter, frame in counted_frames(cube):
        start = time.perf_counter()
        reducer.frame(frame, counter)
        kernel_s += time.perf_counter() - start
    start = time.perf_counter()
    packets = reducer.finish()
    kernel_s += time.perf_counter() - start
    with naming(cube.path):
        require_counts(reducer.report(), setup.config.adc_bits, cube)
    return Replay(packets, reducer.report(), reducer.engine, kernel_s)


def require_counts(report: Report, adc_bits: int, cube: Cube) -> None:
    """Bit errors are rare; very many mean that these are not the mission's counts."""
    share = report.high_errors / max(report.received * cube.shape[1] * cube.shape[2], 1)
    if share > 0.02 + 2 / (cube.shape[1] * cube.shape[2]):
        raise InputError(
            f"{share:.0%} of the samples do not fit in {adc_bits} bits; check the byte order, and "
            "instrument.adc_bits"
        )
