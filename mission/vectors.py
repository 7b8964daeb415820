"""Arrays of 3-vectors, with the components on the last axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def floats(values: ArrayLike) -> Array:
    """The values as a float array of at least one dimension."""
    return np.atleast_1d(np.asarray(values, dtype=float))


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def length(a: Array) -> Array:
    return np.asarray(np.sqrt(dot(a, a)))


def unit(a: Array) -> Array:
    return np.asarray(a / length(a)[..., None])


def angle_deg(a: Array, b: Array) -> Array:
    """The angle between vectors, accurate near 0 and 180 degrees too."""
    return np.asarray(np.degrees(np.arctan2(length(np.cross(a, b)), dot(a, b))))
