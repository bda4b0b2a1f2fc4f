"""A file of named goals, in the map's metres: YAML or CSV."""

from collections.abc import Sequence
from pathlib import Path

from config.document import Document, KeyPath, Value, read_document
from config.errors import InputError, shortened
from config.numbers import parse_number
from config.table import read_table
from config.text import MEGABYTE, folded_key
from tools.maps.survey import MAX_COORDINATE_M, Place

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_MAX_TABLE_BYTES = MEGABYTE
_NAME_KEYS = ("name", "goal", "label", "id")
_X_KEYS = ("x", "x_m", "x_(m)")
_Y_KEYS = ("y", "y_m", "y_(m)")
_POSITION_KEYS = ("point", "position", "pose", "location")
_LIST_KEYS = ("goals", "locations", "objects", "waypoints")
_MOST_NUMBERS = 3  # a heading may follow; more would be decimal commas that have split the numbers


def read_goals(path: Path) -> list[Place]:
    is_table = path.suffix.lower() in _TABLE_SUFFIXES
    goals = _from_table(path) if is_table else _from_document(read_document(path))
    if not goals:
        raise InputError("there are no goals in it", path)
    return goals


def _from_table(path: Path) -> list[Place]:
    def is_header(columns: Sequence[str]) -> bool:
        return all(set(keys) & set(columns) for keys in (_NAME_KEYS, _X_KEYS, _Y_KEYS))

    table = read_table(path, is_header, "the columns name, x and y", _MAX_TABLE_BYTES)
    name, x, y = (
        next(table.columns.index(key) for key in keys if key in table.columns)
        for keys in (_NAME_KEYS, _X_KEYS, _Y_KEYS)
    )
    goals = []
    for row in table.rows:
        x_m, y_m = table.number(row, x), table.number(row, y)
        try:
            if x_m is None or y_m is None:
                raise ValueError("a goal needs both x and y")
            goals.append(Place(row.cells[name], _within_limits(x_m, y_m)))
        except ValueError as error:
            raise InputError(str(error), path, row.line) from None
    return goals


def _from_document(document: Document) -> list[Place]:
    """A list of goals with their names, or a mapping from names; either may be under `goals`."""
    entries: Value = document.value
    above: KeyPath = []
    if isinstance(entries, dict):
        for key, value in entries.items():
            if folded_key(key) in _LIST_KEYS and not _is_numbers(value):
                entries, above = value, [key]
                break
    if isinstance(entries, str):
        if not entries:
            return []
        cause = "should be a list of goals, each with a name and a point; name a table .csv"
        raise InputError(cause, document.source)
    goals = []
    for step, entry in entries.items() if isinstance(entries, dict) else enumerate(entries):
        name = step if isinstance(step, str) else _field(entry, _NAME_KEYS) or ""
        try:
            if not isinstance(name, str):
                raise ValueError("its name should be a single word or phrase")
            goals.append(Place(name, _position(entry)))
        except ValueError as error:
            line = document.line_of([*above, step])
            raise InputError(
                f"goal {shortened(repr(name))}: {error}", document.source, line
            ) from None
    return goals


def _position(entry: Value) -> complex:
    if (nested := _field(entry, _POSITION_KEYS)) is not None:
        return _position(nested)
    parts = entry if isinstance(entry, list) else [_field(entry, _X_KEYS), _field(entry, _Y_KEYS)]
    numbers = [parse_number(part) for part in parts if isinstance(part, str)]
    if len(numbers) != len(parts) or not 2 <= len(numbers) <= _MOST_NUMBERS:
        raise ValueError("needs point: [x, y] or [x, y, heading], with decimal points")
    return _within_limits(*numbers[:2])


def _within_limits(x_m: float, y_m: float) -> complex:
    if max(abs(x_m), abs(y_m)) > MAX_COORDINATE_M:
        raise ValueError(f"a coordinate is beyond the limit of {MAX_COORDINATE_M:g} m")
    return complex(x_m, y_m)


def _field(entry: Value, keys: Sequence[str]) -> "Value | None":
    if not isinstance(entry, dict):
        return None
    fields = {folded_key(key): value for key, value in entry.items()}
    return next((fields[key] for key in keys if key in fields), None)


def _is_numbers(value: Value) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(part, str) for part in value)
