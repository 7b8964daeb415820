"""Bundled mission files and published tables."""

from pathlib import Path

__all__ = ["DATA_DIR", "MISSIONS_DIR", "mission_names"]

MISSIONS_DIR = Path(__file__).parent / "missions"
DATA_DIR = Path(__file__).parent / "data"


def mission_names() -> list[str]:
    """Names of the bundled missions."""
    return sorted(path.stem for path in MISSIONS_DIR.glob("*.yaml"))
