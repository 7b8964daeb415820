"""The `demo` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from moonsweep.cli.options import Json
from moonsweep.cli.output import print_values

_MARK = "demo.json"


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("moonsweep-demo"),
    keep_cube: Annotated[bool, Option("--keep-cube", help="Keep the 340 MB of frames.")] = False,
    json: Json = False,
) -> None:
    """Run the whole chain for EO-1 Hyperion: plan, simulate, reduce on board, calibrate."""
    from tempfile import TemporaryDirectory

    import numpy as np

    from ground import Settings, compare_views, reduce_views
    from ground.flight.replay import replay
    from ground.flight.setup import flight_setup
    from ground.formats.envi import open_envi
    from mission import instrument_bands, load_mission, mission_orbit
    from mission.files.writing import json_text, refuse_overwrite, write_files
    from moonsweep.cli.flight import write_simulation
    from moonsweep.cli.planning import print_plan
    from moonsweep.reports import plan_report
    from moonsweep.saving import save_views
    from planners import make_plan, write_plan

    if not (out / _MARK).exists():  # only an earlier demo is replaced
        refuse_overwrite([out / "plan.json"], "choose another --out")
    write_files({out / _MARK: "{}\n"})
    mission = load_mission("eo1-hyperion")
    plan = make_plan(mission, mission_orbit(mission))
    document = write_plan(plan, out, force=True, extra_files={"report.html": plan_report(plan)})
    if not json:
        print_plan(document, out)
        print(
            "\nFlying one scan with every fault on, and EO-1's pointing error of 0.095 deg:",
            flush=True,
        )
    with TemporaryDirectory(dir=out) as scratch:
        header = (out if keep_cube else Path(scratch)) / "scan.hdr"
        _, truth = write_simulation(out, header, faults=["all", "pointing=0.095"])
        cube = open_envi(header)
        flown = replay(cube, flight_setup(mission, cube.shape[1:], cube.ancillary))
    write_files({out / "scan.packets": flown.packets})
    reduced = reduce_views([out / "scan.packets"], Settings(mission, remove=("echo", "ghost")))
    views = compare_views(reduced, instrument_bands(mission.instrument))
    save_views(views, [out / f"calibration.{suffix}" for suffix in ("csv", "json", "html")])
    (view,) = views.observations
    injected = np.array([band["gain_change_percent"] for band in truth["bands"]])
    errors = np.abs([band.discrepancy_percent for band in view.bands] - injected)
    summary = {
        "engine": flown.engine,
        "frames": flown.report.received,
        "bit_errors": flown.report.bit_errors,
        "bad_elements": flown.report.bad_elements,
        "packet_bytes": len(flown.packets),
        "true_oversampling": round(truth["oversampling"], 4),
        "measured_oversampling": round(view.oversampling, 4),
        "largest_gain_change_percent": round(float(np.abs(injected).max()), 3),
        "largest_error_in_it_percent": round(float(errors.max()), 3),
        "report": str(out / "calibration.html"),
    }
    write_files({out / _MARK: json_text(summary)})
    print_values(summary, json)
