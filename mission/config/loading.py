"""Reading a mission file, with overrides, into a validated Mission."""

import json
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from configs import DATA_DIR, MISSIONS_DIR, mission_names
from mission.config.schema import MISSION_FORMAT, Mission
from mission.errors import InputError, quoted, require_format, suggest
from mission.files.text import naming, read_text
from mission.files.yaml_text import parse_yaml

MAX_MISSION_BYTES = 2**20


def load_mission(name_or_path: str | Path, overrides: Iterable[str] = ()) -> Mission:
    """A bundled mission or a YAML file, changed by overrides like `view.oversampling=8.5`."""
    path = _find(str(name_or_path))
    text, source = read_text(path, MAX_MISSION_BYTES)
    with naming(name_or_path):
        data = parse_yaml(text)
        if not isinstance(data, dict):
            raise InputError("is not a mission file; it needs keys such as format, name and view")
        _anchor_files(data, path.parent)
    mission = _changed(data, list(overrides), name_or_path)
    mission._source = source
    return mission


def overridden(mission: Mission, overrides: Iterable[str]) -> Mission:
    """A loaded mission, with more overrides."""
    return _changed(mission.model_dump(mode="json"), list(overrides), mission.name)


def _changed(data: dict[str, Any], changes: list[str], name: object) -> Mission:
    for change in changes:
        with naming(f"--set {change}"):
            _override(data, change)
    with naming(f"{name} with --set" if changes else name):
        return validate_mission(data)


def validate_mission(data: dict[str, Any]) -> Mission:
    """A Mission from plain data, or an InputError about the first thing wrong."""
    require_format(data.get("format"), MISSION_FORMAT)
    try:
        return Mission.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        raise InputError(_explain(dict(first))) from None


def locate(file: str) -> Path:
    """The path of a file that a loaded mission names: a bare name is a bundled file."""
    return _bundled(file) or Path(file)


def _bundled(file: str) -> Path | None:
    if Path(file).name != file:
        return None
    return next((d / file for d in (MISSIONS_DIR, DATA_DIR) if (d / file).is_file()), None)


def _find(name: str) -> Path:
    path = Path(name)
    if name.lower() in mission_names() and not path.is_file():
        return MISSIONS_DIR / f"{name.lower()}.yaml"
    if not path.exists() and not path.suffix and path.name == name:
        raise InputError(
            f"{name}: is neither a file nor a bundled mission; {suggest(name, mission_names())}"
        )
    return path


def _anchor_files(data: Any, folder: Path) -> None:
    """Make each `file` key absolute, unless it names a bundled file and no local one."""
    if isinstance(data, list):
        for item in data:
            _anchor_files(item, folder)
    elif isinstance(data, dict):
        for key, value in data.items():
            if str(key).lower().endswith("file") and isinstance(value, str):
                local = folder / Path(value).expanduser()
                if not _bundled(value) or (local.exists() and folder != MISSIONS_DIR):
                    data[key] = str(local.absolute())
            else:
                _anchor_files(value, folder)


def _override(data: dict[str, Any], change: str) -> None:
    dotted, equals, text = change.partition("=")
    if not equals or not dotted.strip():
        raise InputError("is not KEY=VALUE; write it like view.oversampling=8.5")
    *parents, last = dotted.strip().lower().split(".")
    value = {last: parse_yaml(text)}
    _anchor_files(value, Path.cwd())
    node: Any = data
    for parent in parents:
        key = _slot(node, parent)
        if isinstance(node, dict) and node.get(key) is None:
            node[key] = {}
        node = node[key]
    node[_slot(node, last)] = value[last]


def _slot(node: Any, word: str) -> Any:
    """The key or index of `node` that a word of a dotted path means."""
    if isinstance(node, dict):
        return next((key for key in node if str(key).lower() == word), word)
    if isinstance(node, list) and word.isdecimal() and int(word) < len(node):
        return int(word)
    raise InputError(f"{quoted(node)} has no part called {word}; check the key")


def _explain(error: dict[str, Any]) -> str:
    where = error["loc"]
    key = ".".join(str(part) for part in where)
    if error["type"] in ("extra_forbidden", "invalid_key"):
        return f"{key} is not a mission key; {_nearest_key(where)}"
    if error["type"] == "missing":
        return f"{key} is missing; add it"
    remedy = error["msg"].removeprefix("Value error, ").replace("Input should be", "make it")
    if error["type"] == "value_error" and isinstance(error["input"], dict):
        return f"{key}.{remedy}".lstrip(".")
    if error["type"] == "tuple_type":
        remedy = "make it a list in brackets, like [4, 10]"
    if error["type"] == "model_type":
        remedy = "make it a block of keys"
    remedy = remedy.replace("Tuple should have", "give").replace(" after validation", "")
    value = json.dumps(error["input"], default=str, skipkeys=True)
    return f"{key} is {value[:60]}; {remedy[0].lower()}{remedy[1:]}"


def _nearest_key(where: tuple[Any, ...]) -> str:
    """The same key in another block if there is one, or else the nearest in this block."""
    block = ".".join(part for part in where[:-1] if isinstance(part, str))
    keys = [key.rpartition(".") for key in all_keys(Mission)]
    for parent, _, name in keys:
        if name == where[-1]:
            return f"did you mean {f'{parent}.{name}'.lstrip('.')}?"
    return suggest(str(where[-1]), [name for parent, _, name in keys if parent == block])


def all_keys(kind: Any, prefix: str = "") -> list[str]:
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        return [key for inner in typing.get_args(kind) for key in all_keys(inner, prefix)]
    return [
        key
        for name, field in kind.model_fields.items()
        for key in (prefix + name, *all_keys(field.annotation, f"{prefix}{name}."))
    ]
