"""A commented mission file, made from the schema so that it lists every key."""

import json
import typing
from collections.abc import Iterator
from typing import Any

from mission.config.loading import overridden
from mission.config.schema import Mission
from mission.config.section import Section

SCHEMA_FILE = "moonsweep.schema.json"
_PLAIN = [
    "description=''",
    "orbit={design: {epoch: 2027-01-01, altitude_km: 705, descending_node_time: '10:30'}}",
    "instrument={columns: 300, ifov_urad: 42.466, frame_rate_hz: 223.4}",
    "onboard={}",
    "testbed={}",
]


def starter_text(like: Mission, name: str, whole: bool) -> str:
    """Keys at their defaults are commented out. Unless `whole`, the instrument is a plain one."""
    mission = overridden(like, [f"name={json.dumps(name)}", *([] if whole else _PLAIN)])
    head = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Replace every figure with your own spacecraft's before you fly a plan.",
    ]
    return "\n".join([*head, *_lines(type(mission), mission.model_dump(mode="json"), "")]) + "\n"


def block_of(annotation: Any) -> type[Section] | None:
    """The kind of block that a key holds, or holds a list of."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(block_of, typing.get_args(annotation))), None)


def _lines(kind: type[Section], values: dict[str, Any], indent: str) -> Iterator[str]:
    for key, field in kind.model_fields.items():
        value, block = values[key], block_of(field.annotation)
        note = field.description or (block.__doc__ if block else None)
        if block and not isinstance(value, dict) and indent:
            note = f"{note} Keys: {', '.join(block.model_fields)}."
        if isinstance(value, dict) and block:
            inner = list(_lines(block, value, indent + "  "))
            off = "# " * all(line.lstrip().startswith("#") for line in inner)
            yield from [""] * (not indent)
            yield from (f"{indent}# {note}", f"{indent}{off}{key}:", *inner)
            continue
        text = json.dumps(value, ensure_ascii=False)
        usual = (
            not field.is_required() and json.loads(json.dumps(field.default, default=str)) == value
        )
        yield f"{indent}# {note}"
        yield f"{indent}{'# ' * usual}{key}: {text}"
