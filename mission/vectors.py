"""Arrays of 3-vectors, with the components on the last axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def floats(values: ArrayLike) -> Array:
    """The values as a float array of at least one dimension."""
    return np.atleast_1d(np.asarray(values, dtype=float))


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def cross(a: ArrayLike, b: ArrayLike) -> Array:
    """Several times quicker than NumPy's on the small arrays that slews are solved with."""
    a, b = np.asarray(a), np.asarray(b)
    return np.asarray(a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1))


def length(a: Array) -> Array:
    return np.asarray(np.sqrt(dot(a, a)))


def unit(a: Array) -> Array:
    return np.asarray(a / length(a)[..., None])


def angle_deg(a: Array, b: Array) -> Array:
    """The angle between vectors, accurate near 0 and 180 degrees too."""
    return np.asarray(np.degrees(np.arctan2(length(cross(a, b)), dot(a, b))))
