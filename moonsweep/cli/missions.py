"""Commands about mission files."""

from moonsweep.cli.options import Json
from moonsweep.cli.output import print_json, print_table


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
