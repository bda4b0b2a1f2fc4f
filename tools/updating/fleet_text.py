"""Adding a robot to a fleet file as a person would, so that comments and layout stay."""

import json
from collections.abc import Mapping
from typing import Any

import yaml

from config.errors import InputError
from config.loading import parse_fleet
from config.text import folded_key

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def with_robot(text: str, source: str, name: str, values: Mapping[str, object]) -> str:
    """Raises InputError if the robot is unsound, or anything else would change."""
    before = parse_fleet(text, source)
    root: Any = yaml.compose(text, _Loader)
    robots = next((it for key, it in root.value if folded_key(key.value) == "robots"), None)
    if robots is None or robots.flow_style:
        entry = f"{json.dumps(name, ensure_ascii=False)}: {json.dumps(values, ensure_ascii=False)}"
        edited = _in_flow(text, robots, entry) if robots else text
    else:
        edited = _in_block(text, robots, name, values)
    try:
        after = parse_fleet(edited, source)
    except InputError as error:
        raise InputError(error.cause) from None  # its line is not in the user's file
    others = {each: robot for each, robot in after.robots.items() if each != name}
    if name not in after.robots or after.model_copy(update={"robots": others}) != before:
        raise InputError(f"{name} cannot be written into this layout: add it by hand", source)
    return edited


def _in_flow(text: str, robots: yaml.MappingNode, entry: str) -> str:
    lines, end = text.split("\n"), robots.value[-1][1].end_mark
    line = lines[end.line]
    lines[end.line] = f"{line[: end.column]}, {entry}{line[end.column :]}"
    return "\n".join(lines)


def _in_block(text: str, robots: yaml.MappingNode, name: str, values: Mapping[str, object]) -> str:
    """It goes last: the robots that share a start node stand in the order of the file."""
    lines, last = text.removesuffix("\n").split("\n"), robots.value[-1][0].start_mark
    margin, end = " " * last.column, last.line + 1
    for number in range(end, len(lines)):
        if lines[number].startswith(margin) and lines[number].strip():
            end = number + 1
        elif lines[number].strip() and not lines[number].lstrip().startswith("#"):
            break
    entry = yaml.safe_dump(
        {name: dict(values)}, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    lines[end:end] = [margin + line for line in entry.splitlines()]
    return "\n".join(lines) + "\n"
