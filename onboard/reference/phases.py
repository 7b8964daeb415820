"""Summing repaired frames into dark, Moon and dark.

A frame is added to T.CURRENT. In the dark, a full block waits in T.HELD for one more block, so
that the faint light ahead of the limb can still be given to the Moon. Until the scan ends, the
report's `after_frames` and `after_diffs` describe T.HELD.
"""

from collections.abc import Sequence

import numpy as np

from onboard.config import Ints
from onboard.reference import repair
from onboard.reference.memory import LIMIT, WINDOW, State, T
from onboard.reference.strips import extend_strips
from onboard.report import Flag, Hint, Phase

# The two frames at each end of a scan lack neighbours on one side, and borrow them in an order in
# which a steady slope is not an error.
_ORDERS = ((2, 1, 0, 4, 3), (4, 0, 1, 2, 3), (0, 1, 2, 3, 4), (1, 2, 3, 4, 0), (2, 3, 4, 0, 1))


def process(s: State, index: int) -> None:
    """Repair and sum the frame that arrived `index`th."""
    r, p = s.report, s.progress
    oldest = r.received - WINDOW
    slots = [(oldest + place) % WINDOW for place in _ORDERS[index - oldest]]
    time, hint = p.times[index % WINDOW], p.hints[index % WINDOW]
    following = p.times[(index + 1) % WINDOW] if index + 1 < r.received else time + 1
    weight = (time + following + 1) // 2 - r.span  # a dropped frame is its nearest neighbour
    if index == 0:
        repair.seed_levels(s)
        _set_reference(s)
    if hint == Hint.MOON and r.phase == Phase.BEFORE:
        _hold_current(s)
        _held_is_before(s)
    if hint == Hint.DARK and r.phase == Phase.MOON:
        _after_dark(s, hint)
    if s.config.repair:
        repair.repair(s, slots)
    frame = _accumulate(s, slots, weight)
    look_line = frame[_look(s)].sum(axis=0, dtype=np.uint32)
    extend_strips(s, look_line, frame.sum(axis=1, dtype=np.uint32), weight)
    r.span += weight
    lit = _sees_light(s, look_line) if hint == Hint.AUTO else hint == Hint.MOON
    p.quiet = 0 if lit else p.quiet + 1
    if lit:
        _after_light(s, time)
    else:
        _after_dark(s, hint)


def close_phases(s: State) -> None:
    """Leave the dark after the Moon in T.HELD."""
    r = s.report
    _hold_current(s)
    if r.phase == Phase.BEFORE:
        _held_is_before(s)
    if r.phase == Phase.MOON:
        _held_is_moon(s)
    r.flags |= 0 if r.moon_frames else Flag.NO_MOON
    r.flags |= 0 if r.before_frames else Flag.NO_DARK_BEFORE
    r.flags |= 0 if r.after_frames else Flag.NO_DARK_AFTER
    r.phase = Phase.FINISHED


def moon_threshold(s: State) -> int:
    return int((s.config.moon_dn + s[T.BANDS].cells[_look(s), LIMIT] // 8).sum())


def _look(s: State) -> slice:
    return slice(s.config.look_first, s.config.look_first + s.config.look_bands)


def _accumulate(s: State, slots: Sequence[int], weight: int) -> Ints:
    frame: Ints = s.ring[slots[2]].astype(np.uint32)
    s[T.CURRENT].add(frame * weight)
    s.progress.current_frames += weight
    if frame.max() >= s.config.full_scale:
        bands, columns = np.nonzero(frame >= s.config.full_scale)
        s[T.SATURATED].count(bands, columns)
        s.count("saturated", bands.size)
        s.report.flags |= Flag.SATURATED
    if s.progress.quiet >= 2:
        second = frame.view(np.int32) + s.ring[slots[0]] - 2 * s.ring[slots[1]].astype(np.int32)
        s[T.CURRENT_ROUGH].add(np.minimum(np.abs(second), 65_535).view(np.uint32))
        s.progress.current_diffs += 1
    return frame


def _hold_current(s: State) -> None:
    s[T.HELD].take(s[T.CURRENT])
    s[T.HELD_ROUGH].take(s[T.CURRENT_ROUGH])
    s.report.after_frames += s.progress.current_frames
    s.report.after_diffs += s.progress.current_diffs
    s.progress.current_frames = s.progress.current_diffs = 0


def _held_is_before(s: State) -> None:
    s[T.BEFORE].take(s[T.HELD])
    s[T.BEFORE_ROUGH].take(s[T.HELD_ROUGH])
    s.report.before_frames += s.report.after_frames
    s.report.before_diffs += s.report.after_diffs
    s.report.after_frames = s.report.after_diffs = 0


def _held_is_moon(s: State) -> None:
    s[T.MOON].take(s[T.HELD])
    s[T.HELD_ROUGH].words[:] = 0
    s.report.moon_frames += s.report.after_frames
    s.report.after_frames = s.report.after_diffs = 0


def _sees_light(s: State, look_line: Ints) -> bool:
    """Two columns side by side must rise, so that one wild element is not taken for the Moon."""
    rise = look_line.astype(np.int64) - s[T.REFERENCE].cells[0]
    left, right = (rise[:-1], rise[1:]) if rise.size > 1 else (rise, rise)
    high, low = int(np.minimum(left, right).max()), int(np.maximum(left, right).min())
    threshold, s.progress.peak = moon_threshold(s), max(s.progress.peak, high)
    if -low > 4 * threshold + s.progress.peak // 8:
        s.report.flags |= Flag.LIT_DARK
    return high > threshold + s.progress.peak // 32


def _set_reference(s: State) -> None:
    s[T.REFERENCE].cells[0] = (s[T.LEVELS].cells[_look(s)] & 65_535).sum(axis=0)
    s[T.REFERENCE].seal()


def _after_light(s: State, time: int) -> None:
    r = s.report
    if r.phase == Phase.BEFORE:
        r.first_lit = time
    if r.phase == Phase.AFTER and time - r.last_lit > s.config.guard_frames:
        r.flags |= Flag.SECOND_MOON
    r.last_lit, r.phase = time, Phase.MOON


def _after_dark(s: State, hint: int) -> None:
    """Blocks grow with the sky seen, so that a scan with little sky still gets a dark."""
    r, frames, guard = s.report, s.progress.current_frames, s.config.guard_frames
    margin = r.before_frames + r.moon_frames - r.last_lit - 1
    if r.phase == Phase.MOON:
        _hold_current(s)
        _held_is_moon(s)
        r.phase = Phase.AFTER
    elif r.phase == Phase.BEFORE:
        if frames >= min(max(r.span // 4, 2), guard):
            _held_is_before(s)
            _hold_current(s)
            repair.update_levels(s)
            _set_reference(s)
    elif hint == Hint.AUTO and 0 <= margin < guard and frames >= max(margin + r.after_frames, 2):
        _held_is_moon(s)
        _hold_current(s)
