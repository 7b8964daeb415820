"""A place on the ground, and the Sun as it is seen from there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mission.constants import AU_KM, EARTH_FLATTENING, EARTH_RADIUS_KM
from mission.ephemeris import moon_and_sun_km
from mission.errors import InputError
from mission.frames import to_gcrs
from mission.times import format_time
from mission.vectors import Array, angle_deg, dot, floats, length


@dataclass(frozen=True)
class Site:
    lat_deg: float
    lon_deg: float
    """East is positive."""
    height_m: float

    def __post_init__(self) -> None:
        if not (abs(self.lat_deg) <= 90 and abs(self.lon_deg) <= 360 and abs(self.height_m) < 9e3):
            raise InputError(
                f"the site is {self.lat_deg:g},{self.lon_deg:g},{self.height_m:g}; give latitude "
                "and east longitude in degrees, and height in metres"
            )

    def sun_angles_deg(self, t_tai_s: ArrayLike) -> tuple[Array, Array]:
        """The zenith angle without refraction, and the azimuth from north through east."""
        t, (lat, lon) = floats(t_tai_s), np.radians([self.lat_deg, self.lon_deg])
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        # The Sun's parallax is 9 arcseconds, so a rough position will do.
        place_km = up * (EARTH_RADIUS_KM * (1 - EARTH_FLATTENING / 2) + self.height_m / 1e3)
        place_km, up, east, north = (
            to_gcrs(t, each, "itrf") for each in (place_km, up, east, np.cross(up, east))
        )
        sun = moon_and_sun_km(t)[1] - place_km
        return angle_deg(sun, up), np.degrees(np.arctan2(dot(sun, east), dot(sun, north))) % 360

    def require_pressure(self, pressure_mb: float) -> None:
        """Weather reports give the pressure at sea level, which is wrong for a high site."""
        usual_mb = 1013.25 * (1 - 2.2558e-5 * self.height_m) ** 5.2559
        if not abs(pressure_mb / usual_mb - 1) < 0.06:
            raise InputError(
                f"the pressure is {pressure_mb:g} mb, where about {usual_mb:.0f} is usual at "
                f"{self.height_m:g} m; give it in mb as measured, not reduced to sea level"
            )

    def daylit_zenith_deg(self, t_tai_s: Array) -> Array:
        """The same for readings of sunlight, which cannot have been taken at night."""
        zenith_deg = self.sun_angles_deg(t_tai_s)[0]
        for t in t_tai_s[zenith_deg > 91][:1]:
            raise InputError(
                f"the Sun is below the horizon at {format_time(t, 0)}; give times in UTC, and the "
                "site's longitude east"
            )
        return zenith_deg


def sun_distance_au(t_tai_s: ArrayLike) -> Array:
    return length(moon_and_sun_km(floats(t_tai_s))[1]) / AU_KM
