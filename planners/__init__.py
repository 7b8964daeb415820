"""From an orbit to a maneuver that can be flown."""

from mission.attitude.reading import read_attitude
from planners.campaign import Plan, make_plan
from planners.maneuver import Maneuver, Scan
from planners.outputs import VerificationError, write_plan
from planners.stored import read_plan
from planners.verify.verdict import Verdict, verify_attitude
from planners.windows import Window, WindowSearch, find_windows

__all__ = [
    "Maneuver",
    "Plan",
    "Scan",
    "Verdict",
    "VerificationError",
    "Window",
    "WindowSearch",
    "find_windows",
    "make_plan",
    "read_attitude",
    "read_plan",
    "verify_attitude",
    "write_plan",
]
