"""Geometry and the lunar model, beside spicedmoon and rimopy on the same views."""

from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import numpy as np
import spicedmoon
from rimopy import eli
from rimopy.types import MoonDatas

from benchmarks.timing import Result, best_s
from mission import instrument_bands, load_mission, load_model, lunar_geometry, parse_time
from mission.times import format_times

KERNELS = str(files("rimopy") / "tests" / "kernels")


def views(count: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    km = rng.normal(size=(count, 3))
    t = parse_time("2017-02-01") + np.sort(rng.integers(0, 10**8, count))
    return t, 7083 * km / np.linalg.norm(km, axis=1, keepdims=True)


def run() -> Iterator[Result]:
    def spice(count: int) -> Any:
        return spicedmoon.get_moon_datas_xyzs(places[:count], dates[:count], KERNELS)

    def rimo() -> Any:
        keys = ("dist_sun_moon_au", "dist_obs_moon", "lon_sun_rad", "lat_obs", "lon_obs", "mpa_deg")
        found = spice(10_000)
        return eli.get_irradiance(
            nm, mds=MoonDatas(*(np.array([getattr(each, key) for each in found]) for key in keys))
        )

    t, km = views(100_000)
    places, dates = km.tolist(), [text.replace("T", " ") for text in format_times(t, 0, "")]
    apart = np.abs([each.mpa_deg for each in spice(200)]) - np.abs(
        lunar_geometry(t[:200], km[:200]).phase_deg
    )
    assert np.abs(apart).max() < 0.001, "the two do not compute the same thing"
    ours_s, peer_s = best_s(lambda: lunar_geometry(t, km), 5), best_s(lambda: spice(len(t)), 1)
    peer = f"spicedmoon: {peer_s:.1f} s"
    yield Result(
        "Geometry of 100,000 views", f"{ours_s:.3f} s", peer, peer_s / ours_s, "times faster", 30
    )

    bands = [b for b in instrument_bands(load_mission("eo1-hyperion").instrument) if b.calibrated]
    nm = [band.centre_nm for band in bands]
    ours_s = best_s(lambda: load_model().predict(lunar_geometry(t[:10_000], km[:10_000]), bands), 5)
    peer_s = best_s(rimo, 2)
    job, peer = (
        f"{len(nm)} band irradiances of 10,000 views",
        f"rimopy with spicedmoon: {peer_s:.1f} s",
    )
    yield Result(job, f"{ours_s:.3f} s", peer, peer_s / ours_s, "times faster", 10)
