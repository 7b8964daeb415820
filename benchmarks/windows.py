"""A year of windows, beside Skyfield's `find_discrete` on the same rules."""

import time
from collections.abc import Iterator
from contextlib import closing
from importlib.resources import files
from typing import Any

import numpy as np
from skyfield.api import EarthSatellite, load, load_file
from skyfield.functions import angle_between, length_of
from skyfield.searchlib import find_discrete

from benchmarks.timing import Result, best_s
from configs import MISSIONS_DIR
from mission import load_mission, mission_orbit, parse_time
from planners import find_windows

EARTH, MOON, SUN = 6378.137, 1737.4, 695_700.0


def skyfield_edges(planets: Any) -> int:
    scale = load.timescale(builtin=True)
    lines = (MISSIONS_DIR / "eo1-2016.tle").read_text().splitlines()[-2:]
    satellite = EarthSatellite(*lines, ts=scale)

    def size(radius_km: float, vector: Any) -> Any:
        return np.arcsin(radius_km / length_of(vector))

    def in_window(t: Any) -> Any:
        craft = satellite.at(t).position.km
        moon, sun = ((planets[b] - planets["earth"]).at(t).position.km for b in ("moon", "sun"))
        phase = np.degrees(angle_between(craft - moon, sun - moon))
        apex = sun * EARTH / (EARTH + SUN)
        return (
            (phase >= 4)
            & (phase <= 10)
            & (
                angle_between(-craft, moon - craft)
                >= size(EARTH + 100, craft) + size(MOON, moon - craft)
            )
            & (angle_between(-apex, moon - apex) >= size(EARTH, apex) + size(MOON, moon - apex))
            & (angle_between(-craft, sun - craft) <= size(EARTH, craft) - size(SUN, sun - craft))
        )

    in_window.step_days = 60 / 86400
    days = [scale.utc(2016, 10, 1 + day) for day in range(0, 366, 5)]  # in pieces, to fit in memory
    return sum(len(find_discrete(days[i], days[i + 1], in_window)[0]) for i in range(73))


def run() -> Iterator[Result]:
    mission = load_mission("eo1-hyperion")
    year = (mission, mission_orbit(mission), parse_time("2016-10-01"), 365)
    ours_s = best_s(lambda: find_windows(*year))
    with closing(load_file(str(files("skyfield_data") / "data" / "de421.bsp"))) as planets:
        start = time.perf_counter()
        edges = skyfield_edges(planets)
        peer_s = time.perf_counter() - start
    yield Result(
        "A year of windows",
        f"{ours_s:.3f} s for {len(find_windows(*year).windows)} windows",
        f"Skyfield find_discrete at 60 s: {peer_s:.1f} s for {edges // 2}",
        peer_s / ours_s,
        "times faster",
        100,
    )
