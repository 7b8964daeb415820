"""The testbed and the on-board reduction on full Hyperion frames, beside its frame rate."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.scans import counts_of, hyperion
from benchmarks.timing import Result, best_s
from ground.flight.setup import flight_setup
from onboard import Reducer


def run() -> Iterator[Result]:
    mission, simulation = hyperion("all")
    rate_hz, setup = mission.instrument.frame_rate_hz, flight_setup(mission)
    peer, frames = f"Hyperion: {rate_hz} frames/s", counts_of(simulation)
    made_hz = len(frames) / best_s(lambda: sum(1 for _ in simulation.chunks()), 1)
    yield Result("Simulation", f"{made_hz:,.0f} frames/s", peer, made_hz / rate_hz, "times", 1)
    for engine, repeats, must in (("c", 7, 30), ("numpy", 2, 2)):
        runs = []
        for _ in range(repeats):
            reducer, clock = Reducer(setup.config, setup.gain_q20, engine), [time.perf_counter()]
            for frame in frames:
                reducer.frame(frame)
                clock.append(time.perf_counter())
            reducer.finish()
            runs.append(np.diff([*clock, time.perf_counter()]))
        best = min(runs, key=sum)
        yield Result(
            f"On-board reduction, {engine}",
            f"{len(frames) / best.sum():,.0f} frames/s, "
            f"worst frame {1e3 * best[:-1].max():.2f} ms, finishing {1e3 * best[-1]:.0f} ms",
            peer,
            len(frames) / best.sum() / rate_hz,
            "times",
            must,
        )
