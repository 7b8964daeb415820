"""Keeping the results of 6S, which take seconds each."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ground.vicarious.atmosphere import Atmosphere, Conditions, Transfer, transfer
from ground.vicarious.sixs import sixs_path
from mission.errors import InputError
from mission.files.text import source_of
from mission.files.writing import write_files
from mission.version import VERSION


def cached_transfer(conditions: Conditions) -> tuple[Transfer, str | None]:
    """The result, and a warning if it could not be kept. A damaged entry is made again."""
    key = f"{VERSION} {source_of(sixs_path()).sha256} {conditions}"
    path = _folder() / f"{_digest(key)}.json"
    try:
        digest, text = path.read_text("utf-8").split("\n", 1)
        if digest == _digest(key + text):
            terms, achieved = json.loads(text)
            return Transfer(np.array(terms), Atmosphere(**achieved)), None
    except (OSError, ValueError):
        pass
    found = transfer(conditions)
    text = json.dumps([found.terms.tolist(), asdict(found.achieved)])
    try:
        write_files({path: f"{_digest(key + text)}\n{text}"})
    except InputError:
        return found, f"{path.parent}: results cannot be kept there; set MOONSWEEP_CACHE"
    return found, None


def _folder() -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "moonsweep"
    return Path(os.environ.get("MOONSWEEP_CACHE") or usual).expanduser()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
