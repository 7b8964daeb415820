"""Mean element sets, propagated by SGP4."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import SGP4_ERRORS

from mission.constants import DAY_S, EARTH_RADIUS_KM
from mission.ephemeris import require_covered
from mission.errors import InputError
from mission.files.text import Source
from mission.frames import states_to_gcrs
from mission.orbits.base import Orbit
from mission.times import J2000_JD, format_time, tai_from_utc_clock
from mission.vectors import Array, floats, length

_REENTRY_KM = EARTH_RADIUS_KM + 80


class ElementSet(Orbit):
    """One element set. `make` gives SGP4's record, and `fields` holds what its file gave."""

    is_fitted = True

    def __init__(
        self,
        make: Callable[[], Any],
        name: str,
        object_id: str,
        fields: dict[str, Any],
        source: Source | None,
    ) -> None:
        self.name, self.object_id, self.source = name, object_id, source
        self._make, self._fields = make, fields
        self._satrec = satrec = make()
        clock_s = (satrec.jdsatepoch - J2000_JD + satrec.jdsatepochF) * DAY_S
        self.epoch_tai_s = float(tai_from_utc_clock(clock_s)[0])
        self._sound_days = (0.0, 0.0)

    def __reduce__(self) -> tuple[Any, ...]:
        """SGP4's record cannot be pickled, so another process makes its own."""
        return ElementSet, (self._make, self.name, self.object_id, self._fields, self.source)

    def states(self, t_tai_s: ArrayLike) -> tuple[Array, Array]:
        t = floats(t_tai_s)
        require_covered(t, slack_s=29 * DAY_S)
        days = (t - self.epoch_tai_s) / DAY_S
        self._check_the_way_to(days)
        return states_to_gcrs(t, *self._teme(days), "teme")

    def age_days(self, t_tai_s: float) -> float:
        return abs(t_tai_s - self.epoch_tai_s) / DAY_S

    def record(self, start_tai_s: float, end_tai_s: float) -> dict[str, Any]:
        return {"name": self.name, "epoch_utc": format_time(self.epoch_tai_s), **self._fields}

    def _check_the_way_to(self, days: Array) -> None:
        """Long after a decay SGP4 reports no error and can bring the object back up."""
        low, high = self._sound_days
        for reach in (days.min(), days.max()):
            if not low <= reach <= high:
                self._teme(np.linspace(0, reach, 512))
        self._sound_days = (min(low, days.min()), max(high, days.max()))

    def _teme(self, days: Array) -> tuple[Array, Array]:
        satrec = self._satrec
        whole = np.full_like(days, satrec.jdsatepoch)
        codes, km, km_s = satrec.sgp4_array(whole, satrec.jdsatepochF + days)
        radius_km, apogee_km = length(km), (1 + satrec.alta) * EARTH_RADIUS_KM
        sound = (codes == 0) & (radius_km > _REENTRY_KM) & (radius_km < 1.5 * apogee_km)
        if sound.all():
            return km, km_s
        first = int(np.argmin(sound))
        cause = SGP4_ERRORS.get(codes[first], "the orbit has decayed")
        raise InputError(
            f"{self.source.name if self.source else 'orbit'}: SGP4 cannot carry {self.name} from "
            f"{format_time(self.epoch_tai_s, 0)} to "
            f"{format_time(self.epoch_tai_s + days[first] * DAY_S, 0)} ({cause}); "
            "use elements nearer the date, from before any decay"
        )
