"""YAML read as plain text values, within limits, and with the line of every value at hand.

YAML's own typing is not used, for it turns `NO` into False and `010` into 8. Every scalar stays a
string, and the schema decides what it means.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import yaml

from config.errors import InputError
from config.text import MEGABYTE, folded, folded_key, read_text

Value: TypeAlias = "str | list[Value] | dict[str, Value]"
KeyPath: TypeAlias = Sequence[str | int]

MAX_BYTES = 10 * MEGABYTE
MAX_DEPTH = 32
MAX_VALUES = 500_000  # this and the next with every alias expanded
MAX_CHARACTERS = 64 * MAX_VALUES  # room for every value to be the longest name

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MERGE_KEY = "<<"


@dataclass(frozen=True)
class Document:
    source: str
    value: Value
    _root: yaml.Node | None

    def line_of(self, path: KeyPath) -> int | None:
        """The line of the value at `path`, or of the nearest one above it that exists."""
        return next(reversed(self._lines_along(path)), None)

    def has(self, path: KeyPath) -> bool:
        return len(self._lines_along(path)) == len(path)

    def _lines_along(self, path: KeyPath) -> list[int]:
        node, lines = self._root, []
        for step in path:
            children: dict[str, tuple[yaml.Node, yaml.Node]] = {}
            if isinstance(node, yaml.MappingNode):
                children = {folded_key(key.value): (key, value) for key, value in node.value}
            elif isinstance(node, yaml.SequenceNode):
                children = {str(index): (item, item) for index, item in enumerate(node.value)}
            if (child := children.get(folded_key(str(step)))) is None:
                break
            start, node = child
            lines.append(_line(start))
        return lines


def read_document(path: Path) -> Document:
    return parse_document(read_text(path, MAX_BYTES), str(path))


def parse_document(text: str, source: str) -> Document:
    try:
        _check_limits(text, source)
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", source) from None
    return Document(source, "" if root is None else _value(root, source), root)


def _check_limits(text: str, source: str) -> None:
    """Walk the events, which needs no recursion and expands nothing."""
    anchored: dict[str | None, tuple[int, int, int]] = {}  # values, characters and depth
    enclosing: list[tuple[str | None, int, int, int]] = []  # anchor, and the counts outside it
    values = characters = deepest = 0
    for event in yaml.parse(text, _Loader):
        line = event.start_mark.line + 1 if event.start_mark else None
        if isinstance(event, yaml.CollectionStartEvent):
            anchored.pop(event.anchor, None)
            enclosing.append((event.anchor, values, characters, deepest))
            values, deepest = values + 1, len(enclosing)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before, characters_before, outer_deepest = enclosing.pop()
            depth = deepest - len(enclosing)
            anchored[anchor] = (values - values_before, characters - characters_before, depth)
            deepest = max(deepest, outer_deepest)
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = (1, len(event.value), 0)
            values, characters = values + 1, characters + len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise InputError(f"*{event.anchor} names no finished &anchor", source, line)
            size, length, depth = anchored[event.anchor]
            values, characters = values + size, characters + length
            deepest = max(deepest, len(enclosing) + depth)
        if deepest > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels", source, line)
        if values > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES} values, counting aliases in full"
            raise InputError(cause, source, line)
        if characters > MAX_CHARACTERS:
            cause = f"more than the limit of {MAX_CHARACTERS} characters, counting aliases in full"
            raise InputError(cause, source, line)


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    indent = lines[index][: -len(lines[index].lstrip())]
    if "\t" in indent:
        return InputError("YAML does not allow tabs here; indent with spaces", source, index + 1)
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f", {error.context} from line {error.context_mark.line + 1}"
    return InputError(cause, source, index + 1)


def _value(node: yaml.Node, source: str) -> Value:
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, source) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, source)
    return str(node.value).strip()


def _mapping(node: yaml.MappingNode, source: str) -> dict[str, Value]:
    entries: dict[str, Value] = {}
    merged: dict[str, Value] = {}
    first_lines: dict[str, int] = {}
    for key_node, value_node in node.value:
        key, value = _value(key_node, source), _value(value_node, source)
        if not isinstance(key, str):
            raise InputError("a key must be a plain name", source, _line(key_node))
        if folded(key) in first_lines:
            cause = f"duplicate key {key!r}, first given on line {first_lines[folded(key)]}"
            raise InputError(cause, source, _line(key_node))
        first_lines[folded(key)] = _line(key_node)
        if key != _MERGE_KEY:
            entries[key] = value
            continue
        for defaults in reversed(value) if isinstance(value, list) else [value]:
            if not isinstance(defaults, dict):
                raise InputError("only a mapping can be merged with <<", source, _line(key_node))
            merged |= defaults
    return {key: value for key, value in merged.items() if folded(key) not in first_lines} | entries


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1
