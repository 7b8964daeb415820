"""Predicting Hyperion's radiance over a desert site with 6S."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import Result, best_s
from ground import predict_radiance, read_campaigns
from mission import instrument_bands, load_mission

CAMPAIGNS = Path(__file__).parents[1] / "tests" / "expected" / "railroad-valley.csv"


def run() -> Iterator[Result]:
    bands = instrument_bands(load_mission("eo1-hyperion").instrument)
    with TemporaryDirectory() as os.environ["MOONSWEEP_CACHE"]:
        first_s, again_s = (
            best_s(lambda: predict_radiance(read_campaigns(CAMPAIGNS, 0.35), bands), 1)
            for _ in range(2)
        )
    job, peer = "198 bands over nine campaigns, by 6S", f"from the cache: {again_s:.2f} s"
    yield Result(job, f"on {os.cpu_count()} cores", peer, first_s, "s", 60, False)
