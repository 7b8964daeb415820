"""The files of a plan: plan.json, and a table and an attitude file for each maneuver."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mission.attitude.writing import aem_text
from mission.errors import InputError
from mission.files.writing import file_stem, json_text, refuse_overwrite, write_files
from mission.times import creation_time, format_time
from mission.version import VERSION
from planners.campaign import Plan
from planners.maneuver import Maneuver
from planners.table import table_text

PLAN_FORMAT = 1
PLAN_FILE = "plan.json"
FORECAST = "FORECAST - NOT FOR UPLOAD"


def write_plan(
    plan: Plan,
    folder: str | Path,
    *,
    step_s: float = 1.0,
    force: bool = False,
    extra_files: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Write a plan's files, all or none, and return what plan.json holds."""
    folder = Path(folder)
    if not 0.01 <= step_s <= 60 or round(step_s, 3) != step_s:
        raise InputError(f"the step is {step_s:g} s; give whole milliseconds from 0.01 to 60 s")
    if not plan.maneuvers:
        raise InputError(f"{folder}: there is no maneuver to write ({plan.reason})")
    document, files = plan_document(plan), dict(extra_files or {})
    for maneuver, entry in zip(plan.maneuvers, document["maneuvers"], strict=True):
        notes = _notes(plan, maneuver)
        history, orbit = maneuver.timeline.sampled(step_s), maneuver.orbit
        files[entry["table"]] = table_text(plan.mission, maneuver, notes)
        files[entry["aem"]] = aem_text(
            history, orbit.name, orbit.object_id, document["created_utc"], notes
        )
    document["files"] = sorted(files)
    if not force:
        refuse_overwrite(folder / name for name in (PLAN_FILE, *files))
    outdated = _listed_files(folder) - set(files)
    files[PLAN_FILE] = json_text(document)
    write_files({folder / name: text for name, text in files.items()})
    for name in outdated:
        (folder / name).unlink(missing_ok=True)
    return document


def plan_document(plan: Plan) -> dict[str, Any]:
    """The plan as it appears in JSON."""
    sources = {"mission": plan.mission.source, "orbit": plan.orbit.source}
    return {
        "kind": "moonsweep plan",
        "format": PLAN_FORMAT,
        "version": VERSION,
        "created_utc": creation_time(),
        "forecast": plan.forecast,
        "notice": FORECAST if plan.forecast else None,
        "inputs": {role: asdict(source) for role, source in sources.items() if source},
        "mission": plan.mission.model_dump(mode="json"),
        "maneuvers": [_maneuver_document(plan, maneuver) for maneuver in plan.maneuvers],
        "skipped": [
            {
                "start_utc": format_time(each.span_tai_s[0], 0),
                "end_utc": format_time(each.span_tai_s[1], 0),
                "reason": each.reason,
            }
            for each in plan.lunations
            if each.reason
        ],
        "reason": plan.reason,
        "warnings": list(plan.warnings),
    }


def _maneuver_document(plan: Plan, maneuver: Maneuver) -> dict[str, Any]:
    timeline, coverage = maneuver.timeline, maneuver.pattern.coverage
    start_utc = format_time(timeline.start_tai_s)
    stamp = start_utc[:19].replace("-", "").replace(":", "")
    stem = f"{file_stem(plan.mission.name)}-{stamp}{'-forecast' if plan.forecast else ''}"
    return {
        "aem": f"{stem}.aem",
        "table": f"{stem}.csv",
        "start_utc": start_utc,
        "end_utc": format_time(timeline.end_tai_s),
        "duration_s": round(timeline.duration_s, 3),
        "phase_deg": round(maneuver.phase_deg, 4),
        "capture_probability": round(coverage.probability, 7),
        "single_scan_probability": round(coverage.single_scan_probability, 7),
        "coverage": "strips" if coverage.strips else "whole_disk",
        "moon_diameter_px": 2 * maneuver.pattern.radius_px,
        "window": maneuver.window.document(),
        "orbit": maneuver.orbit.record(timeline.start_tai_s, timeline.end_tai_s),
        "orbit_age_days": round(maneuver.orbit.age_days(timeline.start_tai_s), 2),
        "scans": [
            {
                "start_utc": format_time(scan.start_tai_s),
                "centre_utc": format_time(scan.centre_tai_s),
                "end_utc": format_time(scan.end_tai_s),
                "column": round(scan.column, 3),
                "oversampling": scan.oversampling,
                "direction": scan.direction,
                "phase_deg": round(scan.phase_deg, 4),
            }
            for scan in maneuver.scans
        ],
        "margins": [margin.document() for margin in maneuver.margins],
    }


def _notes(plan: Plan, maneuver: Maneuver) -> list[str]:
    """What heads every file that could reach a spacecraft."""
    orbit = maneuver.orbit
    return [
        *([FORECAST] if plan.forecast else []),
        f"Lunar calibration of {plan.mission.name}, planned by moonsweep {VERSION}",
        f"Orbit: {orbit.name}, epoch {format_time(orbit.epoch_tai_s, 0)}",
        *(f"Warning: {warning}" for warning in plan.warnings),
    ]


def _listed_files(folder: Path) -> set[str]:
    """The files of the plan already in a folder, which a new plan makes out of date."""
    try:
        names = json.loads((folder / PLAN_FILE).read_bytes())["files"]
        return {name for name in names if Path(name).name == name and (folder / name).is_file()}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
