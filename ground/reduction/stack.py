"""A cube of any length, streamed once into an array of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ground.disk.outline import NO_MOON
from ground.flight.replay import require_counts
from ground.flight.setup import flight_setup
from ground.flight.telemetry import parse_packets
from ground.formats.cube import Cube
from mission.config.schema import Mission
from mission.errors import InputError
from mission.vectors import Array
from onboard import Reducer
from onboard.config import MAX_FRAMES
from onboard.packets import Kind
from onboard.reducer import as_words

MAX_CELLS = 24_000_000
SHOT_PER_DN = 2200.0
"""The on-board `shot` for a variance of 1 for each count of signal."""
_SKY_FRAMES = 48


@dataclass(frozen=True)
class Stack:
    values: Array
    """[band, row, column] mean counts in a frame, with NaN for no data."""
    first_frame: int = 0
    step: int = 1
    """Frames in a row."""
    ends: tuple[Array, ...] = ()
    """Single frames from each end as [band, frame, column], if rows hold several."""
    quantised: bool = True
    saturated: Array | None = None
    """Samples at full scale, for each band."""
    bad: Array | None = None
    shot_dn: Array | None = None
    """Variance for each count of signal, for each band."""
    gaps: Array | None = None
    """Rows of the first frame and the length of each gap."""
    bit_errors: int | None = None
    flags: tuple[str, ...] = ()


def read_stack(cube: Cube, mission: Mission | None, repair: bool) -> Stack:
    """The part of the cube around the Moon. With `repair`, counts pass the flight filter."""
    times, ordered = _times(cube)
    rows = max(MAX_CELLS // (cube.shape[1] * cube.shape[2]), 64)
    start, stop = (0, len(times)) if len(times) <= max(rows, 4096) else _around_the_moon(cube)
    kept = times[start:stop][ordered[start:stop]]
    span = int(kept[-1] - kept[0]) + 1
    step = -(-span // rows)
    if span > 20 * len(kept):
        raise InputError(
            f"its counters span {span:,} frames but it has {len(kept):,}; correct them"
        )
    frames = (f for f, ok in zip(cube.frames(start, stop), ordered[start:stop], strict=True) if ok)
    reducer = None
    if (
        repair
        and mission
        and not mission.instrument.highest_count
        and cube.dtype.kind != "f"
        and cube.fill is None
        and span <= MAX_FRAMES
    ):
        reducer = Reducer(flight_setup(mission, cube.shape[1:], cube.ancillary).config)
    whole = cube.dtype.kind != "f"
    full_scale = mission.instrument.full_scale if mission and repair else None
    edges = np.append((kept + np.append(kept[0] - 1, kept[:-1]) + 1) // 2, kept[-1] + 1) - kept[0]
    binner = _Binner(cube, span // step, step, edges.tolist(), None if reducer else full_scale)
    packets: list[bytes] = []
    for frame in _repaired(frames, kept, reducer, packets) if reducer else frames:
        binner.add(frame)
    after_gap = np.flatnonzero(np.diff(kept) > 1)
    stack = Stack(
        binner.values,
        int(kept[0]),
        step,
        tuple(np.stack(end, axis=1) for end in binner.ends) if step > 1 else (),
        whole or bool((np.nan_to_num(binner.ends[0][0]) % 1 == 0).all()),
        binner.saturated if full_scale else _at_a_ceiling(binner.values) * step,
        gaps=np.stack([kept[after_gap] + 1, np.diff(kept)[after_gap] - 1], axis=1),
        flags=("out_of_order",) * (not ordered.all()) + ("not_repaired",) * (whole and not reducer),
    )
    if reducer is None:
        return stack
    (product,) = parse_packets(packets[0]).products
    require_counts(product.report, product.config.adc_bits, cube)
    bands, elements = product.records[Kind.BAND], product.records[Kind.ELEMENT]
    return replace(
        stack,
        saturated=(elements["saturated"] * (elements["fault"] == 0)).sum(axis=1),
        bad=elements["errors"] >= min(max(8, len(kept) // 64), 255),
        shot_dn=bands["shot"] / SHOT_PER_DN * product.config.repair,
        bit_errors=product.report.bit_errors,
    )


class _Binner:
    """Adds frames into rows; a frame beside a gap stands for its half of the gap too."""

    def __init__(
        self, cube: Cube, rows: int, step: int, edges: list[int], full_scale: int | None
    ) -> None:
        self.values = np.zeros((cube.shape[1], rows, cube.shape[2]), np.float32)
        self.saturated = np.zeros(cube.shape[1], int)
        self.ends: tuple[list[Array], list[Array]] = ([], [])
        self._sum = np.zeros(cube.shape[1:], np.float32)
        self._fill, self._full_scale, self._step, self._edges = cube.fill, full_scale, step, edges
        self._index, self._kept = 0, max(min(_SKY_FRAMES, MAX_CELLS // 8 // self._sum.size), 4)

    def add(self, frame: Array) -> None:
        if self._fill is not None or frame.dtype.kind == "f":
            frame = np.where((frame == self._fill) | ~(np.abs(frame) < 1e30), np.nan, frame)
        if self._full_scale:
            self.saturated += (frame == self._full_scale).sum(axis=1)
        for end, place in zip(
            self.ends, (self._index, len(self._edges) - 2 - self._index), strict=True
        ):
            if place < self._kept:
                end.append(frame.astype(np.float32))
        at, stop = self._edges[self._index : self._index + 2]
        self._index += 1
        while at < min(stop, self._step * self.values.shape[1]):
            row = at // self._step
            count = min(stop, (row + 1) * self._step) - at
            np.add(
                self._sum,
                frame if count == 1 else frame * np.float32(count),
                self._sum,
                casting="unsafe",
            )
            if (at := at + count) % self._step == 0:
                np.multiply(self._sum, 1 / self._step, out=self.values[:, row])
                self._sum[:] = 0


def _times(cube: Cube) -> tuple[Array, Array]:
    """Each frame's number from the first, and whether it comes after all those before it."""
    if cube.counters is None:
        return np.arange(cube.shape[0]), np.ones(cube.shape[0], bool)
    times = (cube.counters - cube.counters[0] + 2**31) % 2**32 - 2**31
    return times, times > np.append(-1, np.maximum.accumulate(times)[:-1])


def _around_the_moon(cube: Cube) -> tuple[int, int]:
    """From a sample of the frames, made finer until it finds the Moon."""
    count, bands = cube.shape[0], slice(None, None, 1 + cube.shape[1] // 16)
    for samples in (256, 4096):
        picks = np.unique(np.linspace(0, count - 1, samples).astype(int)).tolist()
        lines = np.array([np.nan_to_num(cube.read(n, n + 1)[0, bands]).mean(axis=0) for n in picks])
        lines -= np.percentile(lines, 10, axis=0)
        light = np.minimum(lines, np.roll(lines, 1, axis=1)).max(axis=1)
        noise = np.median(np.abs(np.diff(lines, axis=0)))
        lit = np.flatnonzero(light > max(12 * noise, 0.1 * light.max()))
        if lit.size >= 3:
            first, last = picks[max(lit[0] - 1, 0)], picks[min(lit[-1] + 1, len(picks) - 1)]
            sky = max((last - first) // 4, min(2 * (last - first), 400))
            return max(first - sky, 0), min(last + sky, count)
    raise InputError(NO_MOON)


def _repaired(
    frames: Iterator[Array], times: Array, reducer: Reducer, out: list[bytes]
) -> Iterator[Array]:
    done = 0
    for taken, (frame, time) in enumerate(zip(frames, times.tolist(), strict=True), 1):
        reducer.frame(as_words(frame, frame.shape), time)
        while taken >= 5 and done < taken - 2:
            yield reducer.repaired(done)
            done += 1
    out.append(reducer.finish())
    yield from map(reducer.repaired, range(done, len(times)))


def _at_a_ceiling(values: Array) -> Array:
    """With no ADC known: samples at a band's greatest value, if that is 2^n - 1."""
    peaks = np.fmax.reduce(values, axis=(1, 2))
    ceiling = np.isin(peaks, 2 ** np.arange(7, 17) - 1)
    counts = np.array(
        [np.sum(v == p) if c else 0 for v, p, c in zip(values, peaks, ceiling, strict=True)]
    )
    return np.asarray(counts * (counts > 2))
