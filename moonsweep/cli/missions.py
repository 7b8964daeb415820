"""Commands about mission files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from moonsweep.cli.options import Force, Json
from moonsweep.cli.output import print_json, print_table, print_values


def missions(json: Json = False) -> None:
    """List the bundled missions."""
    from configs import MISSIONS_DIR, mission_names
    from mission import load_mission

    found = [load_mission(MISSIONS_DIR / f"{name}.yaml") for name in mission_names()]
    rows = [(each.name, each.view.maneuver, each.description) for each in found]
    headings = ("name", "maneuver", "description")
    if json:
        print_json({"missions": [dict(zip(headings, row, strict=True)) for row in rows]})
    else:
        print_table(headings, rows)


def init(
    name: Annotated[str, Argument(help="Your mission's name, or a bundled one to copy.")],
    like: Annotated[str | None, Option(metavar="M", help="The mission to start from.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default NAME.yaml.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a commented mission file to start from, and a JSON Schema for editors."""
    from configs import mission_names
    from mission import Mission, load_mission
    from mission.config.starter import SCHEMA_FILE, starter_text
    from mission.files.writing import file_stem, json_text, refuse_overwrite, write_files

    is_path = name.lower().endswith((".yaml", ".yml"))
    path = out or Path(name if is_path else f"{file_stem(name)}.yaml")
    name = Path(name).stem if is_path else name
    bundled = name in mission_names()
    text = starter_text(
        load_mission(like or (name if bundled else "eo1-hyperion")), name, bool(like or bundled)
    )
    if not force:
        refuse_overwrite([path])
    write_files({path.with_name(SCHEMA_FILE): json_text(Mission.model_json_schema()), path: text})
    print_values({"mission": str(path), "schema": str(path.with_name(SCHEMA_FILE))}, json)


def schema() -> None:
    """Print the JSON Schema of a mission file."""
    from mission import Mission

    print_json(Mission.model_json_schema())
