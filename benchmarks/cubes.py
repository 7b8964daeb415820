"""Reducing a raw Hyperion cube, beside NumPy reading and summing it; and the memory that takes."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.scans import hyperion
from benchmarks.timing import Result, best_s
from ground import Settings, reduce_views

_PEAK = """
import sys
from ground import Settings, reduce_views
from mission import load_mission
assert reduce_views([sys.argv[1]], Settings(load_mission("eo1-hyperion"))).observations
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def peak_mb(header: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _PEAK, header])) * 1024 / 1e6


def run() -> Iterator[Result]:
    mission, simulation = hyperion("all")
    with TemporaryDirectory() as folder:
        simulation.write(header := Path(folder) / "scan.hdr")
        data = header.with_suffix(".img")
        peer_s = best_s(lambda: np.fromfile(data, ">u2").sum(), 5)
        ours_s = best_s(lambda: reduce_views([header], Settings(mission)))
        peer = f"NumPy reading and summing it: {peer_s:.2f} s"
        yield Result(
            "Reducing a cube", f"{ours_s:.2f} s", peer, ours_s / peer_s, "times", 15, False
        )
        usual, size = peak_mb(header), f"a cube of {data.stat().st_size / 1e6:.0f} MB"
        yield Result("Its memory", "peak of the whole process", size, usual, "MB", 600, False)
        hyperion("all", slower=10)[1].write(header)
        longer = peak_mb(header)
        ours, peer = f"{longer:.0f} MB", f"{usual:.0f} MB"
        yield Result(
            "Memory at ten times the frames", ours, peer, longer / usual, "times", 1.1, False
        )
