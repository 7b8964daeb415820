"""An orbit made of pieces: a history of element sets, or the segments of an ephemeris."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mission.orbits.base import Orbit
from mission.spans import Span, overlap, without
from mission.vectors import Array, floats


class Piecewise(Orbit):
    """Each time belongs to at most one piece, and nothing is blended between them."""

    def __init__(
        self, pieces: Sequence[tuple[Span, Orbit]], like: Orbit, burns: bool = False
    ) -> None:
        self._pieces, self._burns = list(pieces), burns
        self._starts = np.array([span[0] for span, _ in pieces])
        self.name, self.object_id, self.source = like.name, like.object_id, like.source
        self.epoch_tai_s, self.is_fitted = like.epoch_tai_s, like.is_fitted

    def states(self, t_tai_s: ArrayLike) -> tuple[Array, Array]:
        t = floats(t_tai_s)
        self.require_within(t, "an orbit burn lies between it and every element set" * self._burns)
        which = self._index(t)
        km, km_s = np.empty((2, len(t), 3))
        for index in np.unique(which):
            km[which == index], km_s[which == index] = self._pieces[index][1].states(
                t[which == index]
            )
        return km, km_s

    def near(self, t_tai_s: float) -> Orbit:
        return self._pieces[int(self._index(t_tai_s))][1]

    def spans(self) -> list[Span]:
        merged: list[Span] = []
        for (start, end), _ in self._pieces:
            merged.append((merged.pop()[0] if merged and start <= merged[-1][1] else start, end))
        return merged

    def breaks_tai_s(self) -> Array:
        return self._starts[1:]

    def age_days(self, t_tai_s: float) -> float:
        return self.near(t_tai_s).age_days(t_tai_s)

    def record(self, start_tai_s: float, end_tai_s: float) -> dict[str, Any]:
        return self.near((start_tai_s + end_tai_s) / 2).record(start_tai_s, end_tai_s)

    def parts(self) -> list[Orbit]:
        return [orbit for _, orbit in self._pieces]

    def _index(self, t_tai_s: Array | float) -> Array:
        return np.maximum(np.searchsorted(self._starts, t_tai_s, side="right") - 1, 0)


def history(sets: Sequence[Orbit], burns: Sequence[Span] = ()) -> Piecewise:
    """Each time uses the element set with the nearest epoch that no burn separates it from."""
    by_epoch = {each.epoch_tai_s: each for each in sets}  # a reissued set replaces the first
    pieces: list[tuple[Span, Orbit]] = []
    for start, end in without([(-math.inf, math.inf)], burns):
        epochs = sorted(epoch for epoch in by_epoch if start <= epoch <= end)
        edges = [start, *((a + b) / 2 for a, b in pairwise(epochs)), end]
        pieces += zip(pairwise(edges), map(by_epoch.__getitem__, epochs), strict=False)
    return Piecewise(pieces or [((0.0, 0.0), sets[0])], by_epoch[max(by_epoch)], bool(burns))


def segmented(segments: Sequence[Orbit]) -> Orbit:
    """Where segments overlap, the one that starts later takes over."""
    ordered = sorted(segments, key=lambda each: each.spans()[0][0])
    starts = [each.spans()[0][0] for each in ordered[1:]] + [math.inf]
    pieces = [
        (span, each)
        for each, following in zip(ordered, starts, strict=True)
        for span in overlap(each.spans(), (-math.inf, following))
    ]
    return pieces[0][1] if len(pieces) == 1 else Piecewise(pieces, ordered[0])
