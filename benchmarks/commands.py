"""Whole processes, as a user waits for them."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import Result, best_s

SAMPLES = Path(__file__).parents[2] / "shared" / "samples"


def seconds(*arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    installed = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # as pip leaves a package
    return best_s(
        partial(subprocess.run, command, capture_output=True, check=True, env=installed), 5
    )


def run() -> Iterator[Result]:
    peer = f"Python importing NumPy: {seconds('-c', 'import numpy'):.2f} s"
    with TemporaryDirectory() as folder:
        jobs = {
            "--help": (["--help"], 0.3),
            "plan eo1-hyperion, with its report": (
                ["plan", "eo1-hyperion", "--force", "--out", folder],
                4,
            ),
        }
        if views := sorted(SAMPLES.glob("glod/msg3*.nc")):
            srf = SAMPLES / "srf" / "msg3-seviri.nc"
            jobs["compare, on two Meteosat files"] = (["compare", *views, "--srf", srf], 2)
        else:
            print("compare is not timed: the Meteosat files are missing")
        for name, (arguments, must) in jobs.items():
            taken = seconds("-m", "moonsweep", *arguments)
            yield Result(f"moonsweep {name}", "the whole process", peer, taken, "s", must, False)
