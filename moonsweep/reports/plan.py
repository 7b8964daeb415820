"""The report of a plan, for an operations review."""

from typing import Any

from moonsweep.reports import plan_figures
from moonsweep.reports.page import render
from planners.campaign import Plan
from planners.outputs import plan_document
from planners.table import table_rows


def plan_report(plan: Plan) -> str:
    """One HTML page with everything embedded."""
    document = plan_document(plan)
    sections = [
        entry
        | {
            "rows": [r for r in table_rows(plan.mission, maneuver) if r["type"] == "segment"],
            "windows_figure": plan_figures.windows(plan.mission, lunation.windows, maneuver),
            "slit_figure": plan_figures.slit(plan.mission, maneuver),
            "rates_figure": plan_figures.rates(plan.mission, maneuver),
        }
        for lunation, entry in zip(
            (each for each in plan.lunations if each.maneuver), document["maneuvers"], strict=True
        )
        if (maneuver := lunation.maneuver)
    ]
    return render(
        "plan.html", plan=document, maneuvers=sections, settings=_flat(document["mission"])
    )


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value not in (None, []):
            flat[prefix + key] = value
    return flat
