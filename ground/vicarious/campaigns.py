"""The table of field campaigns: a row for each overpass."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ground.vicarious.atmosphere import Atmosphere
from ground.vicarious.site import Site
from mission.errors import InputError
from mission.files.numbers import is_number, parse_number
from mission.files.tables import Table, read_table
from mission.files.text import Source, naming
from mission.light.spectra import Spectrum, read_radiance, read_reflectance
from mission.times import format_time
from mission.vectors import Array

MAX_CAMPAIGNS = 1000
_LOWEST_SUN_DEG = 80  # 6S takes the atmosphere as flat
_ATMOSPHERE = {
    "pressure_mb": (500, 1100),
    "water_cm": (0, 10),
    "ozone_du": (50, 800),
    "aod_550": (0, 3),
    "angstrom": (0, 3),
}


@dataclass(frozen=True)
class Campaign:
    t_tai_s: float
    sun_zenith_deg: float
    sun_azimuth_deg: float
    view_zenith_deg: float = 0.0
    view_azimuth_deg: float = 0.0
    """From the site toward the sensor."""
    atmosphere: Atmosphere | None = None
    surface: Spectrum | None = None
    radiance: Spectrum | None = None
    """At the sensor, in W/m²/sr/µm, from another code. It stands in for the two above."""
    cube: Path | None = None
    frames: tuple[int, int] | None = None
    """The first and last that saw the site, counted from 0, as are the columns."""
    columns: tuple[int, int] | None = None
    source: Source | None = None

    @property
    def name(self) -> str:
        return f"campaign {format_time(self.t_tai_s, 0)}"


def read_campaigns(
    path: str | Path, reflectance: str | float | Path | None = None, site: Site | None = None
) -> list[Campaign]:
    """`reflectance`, a number or a spectrum's file, serves the rows that give none. With `site`,
    the Sun's angles are worked out where they are missing, and checked where they are not."""
    table, folder = read_table(path, ["time_utc"]), Path(path).parent
    if len(table) > MAX_CAMPAIGNS:
        raise InputError(f"{path}: has over {MAX_CAMPAIGNS:,} campaigns, the limit; split it")
    t, usual = table.times("time_utc"), None if reflectance is None else _surface(str(reflectance))
    sun, others = _sun(table, t, site), table.texts("radiance_file", "")
    blank = np.nan if any(others) else None
    view = [
        table.within("view_zenith_deg", 0, 75, blank),
        table.within("view_azimuth_deg", -360, 360, blank),
    ]
    air = np.array([table.within(name, *span, blank) for name, span in _ATMOSPHERE.items()])
    frames, columns, campaigns = _spans(table, "frame"), _spans(table, "column"), []
    for n, (own, cube) in enumerate(
        zip(table.texts("reflectance", ""), table.texts("cube", ""), strict=True)
    ):
        if t[n] in t[:n]:
            raise table.error(n, "repeats a campaign's time; keep one row")
        surface = _surface(own, folder) if own else usual
        if not others[n] and surface is None:
            raise table.error(n, "has no reflectance; give --reflectance, or add that column")
        if not others[n] and np.isnan([*air[:, n], view[0][n], view[1][n]]).any():
            raise table.error(n, "lacks a view angle or part of the atmosphere; fill it in")
        if site and not others[n]:
            with naming(f"{path}: line {table.lines[n]}"):
                site.require_pressure(air[0, n])
        campaigns.append(
            Campaign(
                float(t[n]),
                float(sun[0, n]),
                float(sun[1, n]),
                float(view[0][n]),
                float(view[1][n]),
                None if others[n] else Atmosphere(*air[:, n].tolist()),
                surface,
                read_radiance(folder / others[n]) if others[n] else None,
                folder / cube if cube else None,
                frames[n],
                columns[n],
                table.source,
            )
        )
    return campaigns


def _surface(text: str, folder: Path = Path()) -> Spectrum:
    bare = text.removesuffix("%").strip()
    if not is_number(bare):
        return read_reflectance(folder / text)
    value = parse_number(bare.replace(",", "."))
    value /= 100 if text.endswith("%") or value > 1.5 else 1
    if not 0 <= value <= 1:
        raise InputError(
            f"reflectance is {text}; give a fraction up to 1, or a percentage like 35%"
        )
    return Spectrum(f"{value:g}", np.array([0, 1e6]), np.full(2, value))


def _sun(table: Table, t_tai_s: Array, site: Site | None) -> Array:
    """Rows of the zenith angle and the azimuth."""
    limits = {"sun_zenith_deg": (0, 180), "sun_azimuth_deg": (-360, 360)}
    given = np.array([table.within(name, *span, np.nan) for name, span in limits.items()])
    own = np.array(site.sun_angles_deg(t_tai_s)) if site else given
    sun = np.where(np.isnan(given), own, given)
    apart_deg = np.hypot(
        sun[0] - own[0], ((sun[1] - own[1] + 180) % 360 - 180) * np.sin(np.radians(own[0]))
    )
    for n, zenith_deg in enumerate(sun[0]):
        if np.isnan(sun[:, n]).any():
            raise table.error(n, "lacks sun_zenith_deg or sun_azimuth_deg; add it, or give --site")
        if apart_deg[n] > 1 or zenith_deg >= 90:
            where = f"{apart_deg[n]:.1f} deg from where this row puts it"
            raise table.error(
                n,
                f"the Sun is {'below the horizon' if own[0, n] >= 90 else where}; check the "
                "angles, that the time is UTC, and that the site's longitude is east",
            )
        if zenith_deg > _LOWEST_SUN_DEG:
            raise table.error(
                n,
                f"the Sun's zenith angle is {zenith_deg:.1f}, past {_LOWEST_SUN_DEG}; leave it out",
            )
    return sun


def _spans(table: Table, axis: str) -> list[tuple[int, int] | None]:
    first, last = (table.within(f"{end}_{axis}", 0, 1e7, np.nan) for end in ("first", "last"))
    given = np.isfinite(first) | np.isfinite(last)
    for n in np.flatnonzero(given & ~((first <= last) & (first % 1 + last % 1 == 0)))[:1].tolist():
        raise table.error(
            n, f"first_{axis} and last_{axis} are not whole and in order; correct them"
        )
    return [(int(a), int(b)) if ok else None for a, b, ok in zip(first, last, given, strict=True)]
