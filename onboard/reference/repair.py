"""Finding and repairing bit errors, and learning the noise that they are judged against.

Of five frames a, b, c, d, e the fourth difference is six times the amount by which c leaves the
cubic through the rest. A limb's corner or step, or an error in a neighbour, shows there too, but
never by more than it shows in two sums that do not contain c. What is left after those is compared
with a limit of 7.8 sigma, which is kept squared: dark limit² + shot × signal.
"""

from collections.abc import Sequence

import numpy as np

from onboard.config import WORD, Ints
from onboard.reference.memory import COUNT, LIMIT, SHOT_Q8, WEIGHT, State, T
from onboard.report import Event, Flag

_LEAST_LIMIT, _MOST_LIMIT = 24, 46_340
_MOST_SHOT_Q8 = 32_767 * 256
_LOGGED_EACH = 4


def check_slot(s: State, slot: int) -> None:
    if (s.ring[slot].sum(axis=1, dtype=np.uint32) != s.ring_sums[slot]).any():
        s.report.flags |= Flag.MEMORY_SUSPECT
        s.count("upsets", 1)


def ingest(s: State, slot: int, samples: Ints) -> None:
    """Put a frame in the place of the oldest, and clear any bit above the ADC's width."""
    check_slot(s, slot)
    frame, full_scale = s.ring[slot], s.config.full_scale
    frame[:] = samples
    s.ring_sums[slot] = frame.sum(axis=1, dtype=np.uint32)
    if frame.max() > full_scale:
        at = np.flatnonzero(frame > full_scale)
        _replace(s, slot, at, frame.ravel()[at] & full_scale, np.full(at.size, Event.HIGH_BITS))
        s.count("high_errors", at.size)


def typical(values: Ints) -> Ints:
    """For each row, a mean that a few wild values cannot move."""
    mean = np.full((len(values), 1), 65_535)
    for _ in range(3):
        mean = -(-np.minimum(values, 3 * mean).sum(axis=1, keepdims=True) // values.shape[1])
    return mean


def seed_levels(s: State) -> None:
    """From the first five frames. The second and fourth in size lie 0.99 sigma apart."""
    s.scrub(T.LEVELS)
    ordered: list[Ints] = []
    for carried in s.ring:
        for index, lower in enumerate(ordered):
            ordered[index], carried = np.minimum(lower, carried), np.maximum(lower, carried)
        ordered.append(carried)
    _set_levels(s, ordered[2], 47 * (ordered[3] - ordered[1]).astype(np.int64), factor=3)


def update_levels(s: State) -> None:
    """From the dark so far, each time that it has doubled."""
    r = s.report
    diffs = r.before_diffs + r.after_diffs
    if diffs < 8 or diffs < 2 * s.progress.level_diffs:
        return
    s.progress.level_diffs = diffs
    for name in (T.LEVELS, T.BEFORE, T.BEFORE_ROUGH, T.HELD, T.HELD_ROUGH):
        s.scrub(name)
    dark = (s[T.BEFORE].cells + s[T.HELD].cells) // (r.before_frames + r.after_frames)
    rough = (s[T.BEFORE_ROUGH].cells + s[T.HELD_ROUGH].cells).astype(np.int64)
    _set_levels(s, np.minimum(dark, 65_535), 24 * rough // diffs, factor=1)


def repair(s: State, slots: Sequence[int]) -> None:
    """Repair the middle frame of `slots`, against the other four."""
    a, b, c, d, e = frames = [s.ring[slot] for slot in slots]
    levels, bands = s[T.LEVELS].cells, s[T.BANDS].cells
    fourth = np.multiply(c, 6, dtype=np.int32)
    fourth += a
    fourth += e
    fourth -= np.add(b, d, dtype=np.int32) << 2
    size = _squared(np.abs(fourth))
    level = np.minimum(b, d)  # which one wild frame cannot raise
    signal = np.maximum(level - (levels & 65_535).view(np.int32), 0).view(np.uint32)
    dark = np.square(levels >> 16)
    limit = dark + (bands[:, [SHOT_Q8]] >> 8) * signal
    if (at := np.flatnonzero(size > limit)).size:
        around = [frame.ravel()[at].astype(np.int32) for frame in frames]
        _look_closer(s, slots[2], at, around, fourth.ravel()[at], limit.ravel()[at])
    if (lit := (signal > bands[:, [LIMIT]] // 6) & (size <= limit)).any():
        surplus = (np.minimum(size, limit >> 2) - (dark >> 5)).view(np.int32)
        _learn_shot_noise(bands, lit, surplus * lit, signal * lit)


def _squared(size: Ints) -> Ints:
    return np.asarray(np.square(size.clip(0, 65_535).view(np.uint32)))


def _look_closer(
    s: State, slot: int, at: Ints, around: Sequence[Ints], fourth: Ints, limit: Ints
) -> None:
    a, b, c, d, e = around
    scene = np.maximum(2 * np.abs(a - b - d + e), 3 * np.abs(a - 2 * b + 2 * d - e))
    wrong = _squared(np.abs(fourth) - scene) > limit
    nearest = np.searchsorted(9 << np.arange(s.config.adc_bits - 1), np.abs(fourth), side="right")
    bit = (1 << nearest).astype(np.int32)
    rest = fourth + 6 * ((c ^ bit) - c)
    flip = ((c & bit != 0) == (fourth > 0)) & (_squared(np.abs(rest) - scene) <= limit)
    values = np.where(flip, c ^ bit, ((6 * c - fourth + 3) // 6).clip(0, s.config.full_scale))
    _replace(s, slot, at[wrong], values[wrong], np.where(flip, Event.FLIP, Event.SPIKE)[wrong])
    s.count("flips", int((wrong & flip).sum()))
    s.count("spikes", int((wrong & ~flip).sum()))


def _learn_shot_noise(bands: Ints, lit: Ints, surplus: Ints, signal: Ints) -> None:
    """A running ratio, over about 1,024 lit samples, of the variance above dark to the signal."""
    shot_q8, weight, count = bands[:, :LIMIT].astype(np.int64).T
    total = shot_q8 * weight + surplus.sum(axis=1, dtype=np.int64) * (32 * 256)
    weight = weight + signal.sum(axis=1, dtype=np.uint32)
    seen = lit.sum(axis=1, dtype=np.uint32)
    learnt = np.minimum(np.maximum(total, 0) // np.maximum(weight, 1), _MOST_SHOT_Q8)
    bands[:, SHOT_Q8] = np.where(seen > 0, learnt, shot_q8)
    bands[:, WEIGHT] = weight * 1024 // np.maximum(count + seen, 1024)
    bands[:, COUNT] = np.minimum(count + seen, 1024)


def _set_levels(s: State, dark: Ints, limits: Ints, factor: int) -> None:
    """An element keeps its own limit if that is over `factor` times the band's."""
    own = np.minimum(limits, _MOST_LIMIT)
    usual = typical(own)
    usual += 8 * usual // s.config.columns  # few columns give a rough estimate
    usual = usual.clip(_LEAST_LIMIT, _MOST_LIMIT)
    s[T.BANDS].cells[:, [LIMIT]] = usual
    s[T.LEVELS].cells[:] = np.where(own > factor * usual, own, usual) << 16 | dark
    s[T.LEVELS].seal()


def _replace(s: State, slot: int, at: Ints, values: Ints, kinds: Ints) -> None:
    bands, columns = np.divmod(at, s.config.columns)
    raw = s.ring[slot, bands, columns].astype(np.int64)
    logged = s[T.ERRORS].cells[bands, columns] < _LOGGED_EACH
    s.log(s.progress.times[slot], *(each[logged] for each in (kinds, bands, columns, raw, values)))
    s[T.ERRORS].count(bands, columns)
    changed = (raw ^ values)[kinds != Event.SPIKE]
    by_bit = (changed[:, None] >> np.arange(16) & 1).sum(axis=0) + s.report.by_bit
    s.report.by_bit = np.minimum(by_bit, WORD).tolist()
    np.add.at(s.ring_sums[slot], bands, (values - raw).astype(np.uint32))
    s.ring[slot, bands, columns] = values
