"""From an orbit to a maneuver that can be flown."""

from planners.campaign import Plan, make_plan
from planners.maneuver import Maneuver, Scan
from planners.outputs import write_plan
from planners.stored import read_plan
from planners.windows import Window, WindowSearch, find_windows

__all__ = [
    "Maneuver",
    "Plan",
    "Scan",
    "Window",
    "WindowSearch",
    "find_windows",
    "make_plan",
    "read_plan",
    "write_plan",
]
