"""What all reports share: templates that escape users' text, and figures as embedded SVG."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from mission.times import creation_time
from mission.version import VERSION
from moonsweep.shown import shown

BLUE, ORANGE, GREEN, RED, GREY = "#1f63a8", "#d9822b", "#2a8a5c", "#c0392b", "#8b939c"

_STYLE = {
    "svg.hashsalt": "moonsweep",  # the same figure gives the same bytes
    "svg.fonttype": "none",
    "font.size": 9,
    "text.parse_math": False,  # a band may be called $x$
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}
_P = ParamSpec("_P")


def embedded(draw: Callable[_P, Figure]) -> Callable[_P, str]:
    """Make a function that draws a figure return it as a data URL, in the house style."""

    @wraps(draw)
    def as_url(*args: _P.args, **kwargs: _P.kwargs) -> str:
        out = io.BytesIO()
        with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its fonts
            draw(*args, **kwargs).savefig(out, format="svg", metadata={"Date": None})
        return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()

    return as_url


def figure(height_in: float, **margins: float) -> Figure:
    """A page-wide figure. Margins are fixed, since automatic layout doubles the drawing time."""
    made = Figure(figsize=(10, height_in))
    sides = {"left": 0.08, "right": 0.98, "top": 1 - 0.35 / height_in, "bottom": 0.5 / height_in}
    made.subplots_adjust(**(sides | margins))
    return made


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("moonsweep.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shown"] = shown
    return environment


def render(template: str, **values: Any) -> str:
    page = _templates().get_template(template)
    return page.render(version=VERSION, created_utc=creation_time(), **values) + "\n"
