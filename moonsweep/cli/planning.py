"""The `windows` and `plan` commands."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from moonsweep.cli.options import (
    Days,
    Force,
    Json,
    MissionName,
    OrbitFile,
    Overrides,
    Sat,
    Start,
    time_of,
)
from moonsweep.cli.output import negative_answer, print_json, print_table, warn


def windows(
    name: MissionName,
    orbit_file: OrbitFile = None,
    sat: Sat = None,
    start: Start = None,
    days: Days = None,
    overrides: Overrides = None,
    json: Json = False,
) -> None:
    """List the times at which the Moon can be viewed."""
    from mission import load_mission, mission_orbit
    from planners import find_windows

    mission = load_mission(name, overrides or ())
    orbit = mission_orbit(mission, orbit_file, sat)
    search = find_windows(mission, orbit, time_of("--start", start), days)
    rows = [window.document() for window in search.windows]
    warn(search.warnings)
    if json:
        print_json({"windows": rows, "reason": search.reason, "warnings": search.warnings})
    elif rows:
        shown = (
            row | {key: f"{row[key]:.2f}" for key in ("duration_s", "phase_deg")} for row in rows
        )
        print_table(list(rows[0]), (list(row.values()) for row in shown))
    if search.reason:
        raise negative_answer(search.reason)


def plan(
    name: MissionName,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write the plan; without it, only print.")
    ] = None,
    orbit_file: OrbitFile = None,
    sat: Sat = None,
    start: Start = None,
    days: Days = None,
    forecast: Annotated[
        bool, Option("--forecast", help="Allow old elements, and mark all output not for upload.")
    ] = False,
    step: Annotated[float, Option(metavar="S", help="Seconds between attitude samples.")] = 1.0,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    force: Force = False,
    overrides: Overrides = None,
    json: Json = False,
) -> None:
    """Design a maneuver for each lunation: a table, a CCSDS attitude file and a report."""
    from mission import load_mission, mission_orbit
    from mission.files.writing import refuse_overwrite
    from planners import make_plan, write_plan
    from planners.outputs import PLAN_FILE, plan_document

    mission = load_mission(name, overrides or ())
    orbit = mission_orbit(mission, orbit_file, sat)
    if out and not force:
        refuse_overwrite([out / PLAN_FILE])
    made = make_plan(mission, orbit, time_of("--start", start), days, forecast=forecast)
    warn(made.warnings)
    if out and made.maneuvers:
        extra_files = {}
        if report:
            from moonsweep.reports import plan_report

            extra_files["report.html"] = plan_report(made)
        document = write_plan(made, out, step_s=step, force=force, extra_files=extra_files)
    else:
        document = plan_document(made)
    if json:
        print_json(document)
    elif made.maneuvers:
        print_plan(document, out)
    if made.reason:
        raise negative_answer(f"no feasible plan: {made.reason}")


def print_plan(document: dict[str, Any], out: Path | None) -> None:
    if document["notice"]:
        print(document["notice"])
    maneuvers = document["maneuvers"]
    print_table(
        ("start_utc", "duration_s", "phase_deg", "scans", "capture", "one_scan"),
        (
            (
                each["start_utc"],
                f"{each['duration_s']:.0f}",
                f"{each['phase_deg']:+.2f}",
                len(each["scans"]),
                f"{each['capture_probability']:.4f}",
                f"{each['single_scan_probability']:.4f}",
            )
            for each in maneuvers
        ),
    )
    if len(maneuvers) == 1:
        print()
        print_table(
            ("scan", "centre_utc", "column", "oversampling"),
            (
                (number, scan["centre_utc"], f"{scan['column']:.1f}", f"{scan['oversampling']:.3f}")
                for number, scan in enumerate(maneuvers[0]["scans"], start=1)
            ),
        )
    for skipped in document["skipped"]:
        print(
            f"skipped {skipped['start_utc'][:10]} to {skipped['end_utc'][:10]}:", skipped["reason"]
        )
    if out is None:
        print("\nNothing was written; give --out DIR to save the plan.")
    else:
        files = document["files"]
        names = ", ".join(files) if len(files) < 6 else f"{len(files)} other files"
        print(f"\nWrote {out}: plan.json, {names}")
