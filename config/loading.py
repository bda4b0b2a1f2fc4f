"""From a file and `--set` overrides to a checked Fleet, and back to text."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from config.document import Document, KeyPath, Value, parse_document, read_document
from config.errors import InputError, shortened
from config.fleet import FORMAT_VERSION, Fleet
from config.schema import MisfitError
from config.text import folded_key

EXAMPLES = Path(__file__).parent / "examples"
PAPER_FLEET = EXAMPLES / "paper.yaml"
PAPER_TASKS = EXAMPLES / "paper-tasks.csv"

_EXPECTED = {
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "a single name",
    "float_type": "a number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def load_fleet(path: str | PathLike[str] = PAPER_FLEET, overrides: Iterable[str] = ()) -> Fleet:
    """Read a fleet file, by default the paper's. An override is `market.max_wait_s=720`.

    Raises InputError, which names the file, the line and the cause.
    """
    return _fleet_in(read_document(Path(path)), overrides)


def parse_fleet(text: str, source: str, overrides: Iterable[str] = ()) -> Fleet:
    """As `load_fleet`, from a file's text. Errors name `source`."""
    return _fleet_in(parse_document(text, source), overrides)


def _fleet_in(document: Document, overrides: Iterable[str]) -> Fleet:
    if not isinstance(document.value, dict):
        raise InputError("not a fleet file: it needs the keys site and robots", document.source)
    _refuse_newer_format(document.value, document)
    overridden = {apply_override(override, document.value): override for override in overrides}
    try:
        return Fleet.model_validate(document.value)
    except ValidationError as error:
        raise _explained(error.errors()[0], document, overridden) from None


def dump_fleet(fleet: Fleet) -> str:
    """A fleet file that loads to an equal Fleet. It holds only the values that were given."""
    values = {"version": fleet.version} | fleet.model_dump(mode="json", exclude_unset=True)
    return yaml.dump(
        values,
        None,
        _Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=96,
    )


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Iterable[object]) -> yaml.SequenceNode:
        """A polyline runs along the line, and does not take a line for each point."""
        is_polyline = all(isinstance(item, list) and float in map(type, item) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, is_polyline or None)


_Dumper.add_representer(list, _Dumper.represent_list)


def _refuse_newer_format(values: dict[str, Value], document: Document) -> None:
    """Checked first, since a newer file would otherwise fail on its first new key."""
    version = values.get(_key_in(values, "version"))
    if isinstance(version, str) and version.isdecimal() and float(version) > FORMAT_VERSION:
        cause = f"format version {shortened(version)} needs a newer pioneer-market"
        raise InputError(cause, document.source, document.line_of(["version"]))


def apply_override(override: str, values: dict[str, Value]) -> tuple[str, ...]:
    """Change `values` in place, and return the path that was set."""
    source = f"--set {override}"
    dotted, equals, text = override.partition("=")
    *parents, leaf = path = [step.strip() for step in dotted.split(".")]
    if not equals or not all(path):
        raise InputError("write it as KEY=VALUE, such as market.max_wait_s=720", source)
    for step in parents:
        key = _key_in(values, step)
        values[key] = child = values.get(key) or {}
        if not isinstance(child, dict):
            raise InputError(f"{step} holds a value, not keys", source)
        values = child
    values[_key_in(values, leaf)] = _override_value(text.strip(), source)
    return tuple(map(folded_key, path))


def _override_value(text: str, source: str) -> Value:
    if text[:1] + text[-1:] not in ("[]", "{}", "''", '""'):
        return text
    try:
        return parse_document(text, source).value
    except InputError as error:
        raise InputError(error.cause, source) from None


def _key_in(values: dict[str, Value], typed: str) -> str:
    if typed in values:
        return typed
    return next((key for key in values if folded_key(key) == folded_key(typed)), typed)


def _explained(
    detail: Mapping[str, Any], document: Document, overridden: dict[tuple[str, ...], str]
) -> InputError:
    path: KeyPath = [step for step in detail["loc"] if step != "[key]"]
    raised = detail.get("ctx", {}).get("error")
    if isinstance(raised, MisfitError):
        path = [*path, *raised.path]
    dotted = ".".join(
        shortened(step) for step in path if isinstance(step, str) and step.isprintable()
    )
    cause = f"{dotted}: {raised or _reworded(detail)}".removeprefix(": ")
    steps = tuple(folded_key(str(step)) for step in path)
    for set_path, override in overridden.items():
        if _lies_in_override(steps, set_path, document):
            return InputError(cause, f"--set {override}")
    return InputError(cause, document.source, document.line_of(path))


def _lies_in_override(path: KeyPath, set_path: KeyPath, document: Document) -> bool:
    """Whether `path` is within the value that was set, or within a section made for it."""
    return any(
        path[:length] == set_path[:length]
        and (length == len(set_path) or not document.has(set_path[:length]))
        for length in range(1, len(set_path) + 1)
    )


def _reworded(detail: Mapping[str, Any]) -> str:
    """Pydantic's complaint, without its Python terms."""
    kind, given, limits = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return "too few values" if isinstance(detail["loc"][-1], int) else "this key is required"
    if kind == "too_long":
        return f"expected {limits['max_length']} values, not {limits['actual_length']}"
    if kind == "too_short":
        return f"needs at least {limits['min_length']}"
    expected = _EXPECTED.get(kind) or detail["msg"].removeprefix("Input should be ")
    return f"should be {expected}, not {shortened(repr(given))}"
