"""Time and memory at ten times the usual size, beside the usual."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import Result, best_s
from ground import compare_views, fit_trend, read_series, reduce_views
from mission import Mission, load_mission, load_orbit, mission_orbit, parse_time
from mission.times import format_times
from planners import find_windows, make_plan

Job = Callable[[], object]
START = parse_time("2027-01-01")


def windows(mission: Mission, size: int, _: Path) -> Job:
    return partial(find_windows, mission, mission_orbit(mission), START, 365 * size)


def plans(mission: Mission, size: int, _: Path) -> Job:
    return partial(make_plan, mission, mission_orbit(mission), START, 90 * size)


def ephemeris(mission: Mission, size: int, path: Path) -> Job:
    t = START + 60.0 * np.arange(10_000 * size)
    rows = zip(format_times(t), np.hstack(mission_orbit(mission).states(t)).tolist(), strict=True)
    head = "CCSDS_OEM_VERS = 2.0\nMETA_START\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nMETA_STOP\n"
    path.write_text(head + "".join(f"{time} {' '.join(map(str, row))}\n" for time, row in rows))
    return partial(load_orbit, path)


def table(size: int, path: Path) -> Path:
    rng, times = np.random.default_rng(0), format_times(START + 6e5 * np.arange(60 * size))
    rows = (
        f"{t},{nm},{nm},7083,0,0,0.001,{rng.normal():.3f}\n"
        for t in times
        for nm in range(400, 900, 25)
    )
    head = "time_utc,band,wavelength_nm,x_km,y_km,z_km,irradiance_w_m2_um,discrepancy_percent\n"
    path.write_text(head + "".join(rows))
    return path


def comparisons(_: Mission, size: int, path: Path) -> Job:
    table(size, path)
    return lambda: compare_views(reduce_views([path]))


def trends(_: Mission, size: int, path: Path) -> Job:
    table(size, path)
    return lambda: fit_trend(read_series([path]))


def cost(job: Job) -> tuple[float, float]:
    seconds = best_s(job, 2)
    tracemalloc.start()
    job()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak_mb


def run() -> Iterator[Result]:
    mission = load_mission("seawifs")
    with TemporaryDirectory() as folder:
        for make in (windows, plans, ephemeris, comparisons, trends):
            usual, large = (cost(make(mission, size, Path(folder) / "input")) for size in (1, 10))
            ours, peer = (f"{seconds:.2f} s and {mb:.1f} MB" for seconds, mb in (large, usual))
            growth = float(np.divide(large, usual).max())
            # 10 is proportional; the rest allows for noise in the timing.
            yield Result(
                f"Ten times the {make.__name__}",
                ours,
                f"usually {peer}",
                growth,
                "times",
                13,
                False,
            )
