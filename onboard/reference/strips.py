"""Two records against time in fixed memory: the quick-look image, and each band's profile."""

import numpy as np

from onboard.config import Ints
from onboard.packets import NO_CROSSING
from onboard.reference.memory import LOOK_ROWS, PROFILE_ROWS, State, T
from onboard.report import Phase

_EDGE_ROWS = 6


def extend_strips(s: State, look_line: Ints, band_line: Ints, frames: int) -> None:
    r, p = s.report, s.progress
    _extend_look(s, look_line, frames)
    line = (band_line + (1 << r.profile_shift >> 1)) >> r.profile_shift
    while p.profile_covered < r.span + frames:
        if p.profile_covered == PROFILE_ROWS * r.profile_step:
            _compact(s, T.PROFILE, 0, 2)
            r.profile_step *= 2
        left = r.span + frames - p.profile_covered
        p.profile_covered += _fill_row(s, T.PROFILE, line, left, r.profile_step, p.profile_covered)


def crossings_q8(s: State, sign: int, least: int) -> Ints:
    """For each column, where a sudden step would have the same area as its greatest rise (sign 1)
    or fall (sign -1), if that is above `least` a frame."""
    r, columns = s.report, np.arange(s.config.columns)
    look = sign * s[T.LOOK].cells[: r.look_covered // r.look_step].astype(np.int64)
    if len(look) <= _EDGE_ROWS:
        return np.full(columns.size, NO_CROSSING)
    at = (look[_EDGE_ROWS:] - look[:-_EDGE_ROWS]).argmax(axis=0)
    edge = look[at + np.arange(1, _EDGE_ROWS + 1)[:, None], columns] - look[at, columns]
    rise = np.maximum(edge[-1], 1)
    area = edge[:-1].sum(axis=0).clip(0, (_EDGE_ROWS - 1) * rise)
    end_q8 = 256 * (r.look_origin + (at + _EDGE_ROWS) * r.look_step)
    place_q8 = end_q8 - (area * 256 * r.look_step + rise // 2) // rise
    return np.where(edge[-1] > least * r.look_step, place_q8, NO_CROSSING)


def _extend_look(s: State, line: Ints, frames: int) -> None:
    """When the quick-look is full it forgets early sky, or else ends, or else halves its detail."""
    r = s.report
    if r.look_origin + r.look_covered != r.span:
        return
    while frames:
        if r.look_covered == LOOK_ROWS * r.look_step:
            sky = (r.before_frames - r.look_origin) // r.look_step
            if sky >= LOOK_ROWS // 8:
                _compact(s, T.LOOK, sky, 1)
                r.look_origin += sky * r.look_step
                r.look_covered -= sky * r.look_step
            elif r.phase == Phase.AFTER:
                return
            else:
                _compact(s, T.LOOK, 0, 2)
                r.look_step *= 2
        taken = _fill_row(s, T.LOOK, line, frames, r.look_step, r.look_covered)
        r.look_covered += taken
        frames -= taken


def _fill_row(s: State, name: T, line: Ints, frames: int, step: int, covered: int) -> int:
    """Add as many of the frames as fit in the row that is being filled, and return how many."""
    taken = min(frames, step - covered % step)
    s[name].add(taken * line[None], covered // step)
    return taken


def _compact(s: State, name: T, skip: int, group: int) -> None:
    s.scrub(name)
    cells = s[name].cells
    kept = cells[skip:].reshape(-1, group, cells.shape[1]).sum(axis=1, dtype=np.uint32)
    cells[: len(kept)], cells[len(kept) :] = kept, 0
    s[name].seal()
