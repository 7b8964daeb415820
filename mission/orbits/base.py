"""What every kind of orbit can do."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mission.errors import InputError, listing
from mission.files.text import Source
from mission.spans import Span
from mission.times import format_span, format_time
from mission.vectors import Array

STALE_DAYS = 14.0
EXPIRED_DAYS = 120.0


class UncoveredError(InputError):
    """A time that the orbit does not hold for."""


class Orbit(ABC):
    """A spacecraft's path around the Earth."""

    name: str
    object_id: str
    """The international designator, or UNKNOWN."""
    epoch_tai_s: float
    """The time around which the orbit is best known."""
    source: Source | None = None
    is_fitted = False
    """Whether it is of element sets, which grow worse away from their epochs."""
    is_design = False

    @abstractmethod
    def states(self, t_tai_s: ArrayLike) -> tuple[Array, Array]:
        """GCRS positions in km and velocities in km/s, one row for each time."""

    @abstractmethod
    def record(self, start_tai_s: float, end_tai_s: float) -> dict[str, Any]:
        """Plain data from which `orbit_from_record` gives this stretch of the orbit again."""

    def near(self, t_tai_s: float) -> "Orbit":
        """The one smooth orbit to use for a maneuver at this time."""
        return self

    def spans(self) -> list[Span]:
        """The times that it holds for."""
        return [(-math.inf, math.inf)]

    def require_within(self, t_tai_s: Array, cause: str = "") -> None:
        edges = np.array(self.spans())
        inside = t_tai_s <= edges[np.searchsorted(edges[:, 0], t_tai_s + 1e-3) - 1, 1] + 1e-3
        for t in t_tai_s[~inside | (t_tai_s < edges[0, 0] - 1e-3)][:1].tolist():
            cause = cause or f"it covers {listing(map(format_span, self.spans()), 3)}"
            raise UncoveredError(
                f"{self.source.name if self.source else self.name}: has no orbit for "
                f"{format_time(t, 0)}, since {cause}; give an orbit that covers that time"
            )

    def breaks_tai_s(self) -> Array:
        """Times at which `states` jumps."""
        return np.empty(0)

    def age_days(self, t_tai_s: float) -> float:
        """How far this time is from the data that the orbit was fitted to."""
        return 0.0

    def age_warnings(self, t_tai_s: ArrayLike) -> list[str]:
        """A warning if the elements are stale at any of the times."""
        days = max((self.age_days(t) for t in np.ravel(t_tai_s).tolist()), default=0.0)
        if days <= STALE_DAYS:
            return []
        return [
            f"the elements of {self.name} are {days:.0f} days from the time they are used for "
            f"(more than {STALE_DAYS:.0f}), so times may be off; use fresher elements"
        ]
