"""Stretches of time."""

from collections.abc import Sequence

Span = tuple[float, float]


def overlap(spans: Sequence[Span], within: Span) -> list[Span]:
    """The parts of the spans that lie within another."""
    cut = [(max(start, within[0]), min(end, within[1])) for start, end in spans]
    return [(start, end) for start, end in cut if end > start]


def without(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    """The parts of the spans that lie in none of the holes."""
    left = []
    for start, end in spans:
        for opens, closes in sorted(holes):
            if opens <= end and closes >= start:
                left.append((start, opens))
                start = max(start, closes)
        left.append((start, end))
    return [(start, end) for start, end in left if end > start]
