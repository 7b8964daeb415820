"""A year of Hyperion rasters on a design orbit, with backups, verified and written."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.timing import Result, best_s
from mission import load_mission, mission_orbit
from planners import make_plan, write_plan

DESIGN = "orbit={design: {epoch: 2027-01-01, altitude_km: 705, descending_node_time: '10:01'}}"


def run() -> Iterator[Result]:
    mission, counts = load_mission("eo1-hyperion", [DESIGN]), []

    def planned(days: float) -> None:
        with TemporaryDirectory() as folder:
            plan = make_plan(mission, mission_orbit(mission), days=days)
            counts.append(len(write_plan(plan, folder)["maneuvers"]))

    planned(30)
    year_s, decade_s = best_s(lambda: planned(365), 1), best_s(lambda: planned(3650), 1)
    yield Result(
        "A year of rasters", f"{counts[1]} maneuvers", "reports aside", year_s, "s", 5, False
    )
    ours, peer = f"{decade_s:.1f} s", f"one year: {year_s:.1f} s"
    yield Result("Ten years of rasters", ours, peer, decade_s / year_s, "times", 12, False)
