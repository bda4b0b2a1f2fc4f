"""Tasks as people write them: a CSV file, or the words of one task."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from config.errors import InputError, shortened, unknown
from config.fleet import Fleet
from config.numbers import DecimalMark, parse_number
from config.plugins import JOBS
from config.schema import checked_name
from config.table import open_table
from config.text import MEGABYTE, resolve
from market.tasks import (
    BUILT_IN_KINDS,
    CHARGE,
    GO,
    Delicacy,
    Kind,
    Priority,
    Submission,
    Task,
    flaw_in,
    is_kind_name,
)

COLUMNS = (
    "id",
    "kind",
    "room",
    "to_room",
    "duration_s",
    "delicacy",
    "priority",
    "release_s",
    "deadline_s",
    "producer",
    "robot",
    "params",
)
# Other columns are refused: a misspelt `deadline_s` must not be passed over in silence.
NOTE_COLUMNS = frozenset({"note", "notes", "comment", "comments", "remarks", "description"})
MAX_BYTES = 10 * MEGABYTE
MAX_TIME_S = 366 * 86400

# Where a comma may be a decimal mark, only a semicolon or a space parts x from y.
_PARTINGS = (re.compile(r"\s*;\s*|\s*,\s+|\s+,?"), re.compile(","))


class UnknownKindError(InputError):
    """It is not installed here. If robots have it, name it in `other_kinds`."""


def known_kinds() -> list[str]:
    """Those that are built in, and those that packages on this machine add."""
    return list(filter(is_kind_name, JOBS))


def read_task_list(path: Path, fleet: Fleet, other_kinds: Iterable[str] = ()) -> list[Submission]:
    """Every task of a file, or an InputError for its first bad row. A missing id is ""."""
    kinds = [*known_kinds(), *other_kinds]
    words = [*kinds, *fleet.site.rooms]
    table = open_table(path, _is_header, "the columns kind and room", MAX_BYTES, words)
    named = [column for column in table.columns if column and column not in NOTE_COLUMNS]
    for column in named:
        if column not in COLUMNS:
            raise InputError(unknown("column", column, COLUMNS), path, table.header_line)
    for column in (*named, "kind", "room"):
        table.index(column)
    submissions = []
    first_lines: dict[str, int] = {}
    for line, row in (each for block in table.blocks() for each in zip(*block, strict=True)):
        cells = zip(table.columns, map(str.strip, row), strict=False)
        fields = {name: cell for name, cell in cells if cell and name not in NOTE_COLUMNS}
        if "" in fields:
            cause = f"{shortened(fields[''])!r} stands in a column with no name"
            raise InputError(cause, path, line)
        try:
            submission = _parsed(_Fields(fields, table.decimal_mark, {}), fleet, kinds)
        except InputError as error:
            raise type(error)(error.cause, path, line) from None
        task_id = submission.task.id
        if task_id and first_lines.setdefault(task_id, line) != line:
            cause = f"the id {task_id!r} is already used on line {first_lines[task_id]}"
            raise InputError(cause, path, line)
        submissions.append(submission)
    return submissions


def parse_submission(
    fields: Mapping[str, str],
    fleet: Fleet,
    decimal_mark: DecimalMark = ".",
    other_kinds: Iterable[str] = (),
    labels: Mapping[str, str] = {},
) -> Submission:
    """One task from text under the names of `COLUMNS`; blanks count as absent.

    Raises InputError, which calls a field by its entry in `labels` if it has one.
    """
    texts = {name: text for name, text in fields.items() if text.strip()}
    return _parsed(_Fields(texts, decimal_mark, labels), fleet, [*known_kinds(), *other_kinds])


def _parsed(given: "_Fields", fleet: Fleet, kinds: Sequence[str]) -> Submission:
    try:
        return _submission(given, fleet, kinds)
    except UnknownKindError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None


def _is_header(cells: Sequence[str]) -> bool:
    # Loose, so that a misspelt column is reported as that and not as a missing header.
    return len(set(cells).intersection(COLUMNS)) >= 2 or (len(cells) > 1 and "kind" in cells)


@dataclass(frozen=True)
class _Fields:
    texts: Mapping[str, str]
    decimal_mark: DecimalMark
    labels: Mapping[str, str]

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def choice(self, name: str, choices: Sequence[str], what: str | None = None) -> str | None:
        text = self.texts.get(name)
        return None if text is None else resolve(what or name, text, choices)

    def seconds(self, name: str) -> float | None:
        if name not in self.texts:
            return None
        try:
            seconds = parse_number(self.texts[name].removesuffix(" s"), self.decimal_mark)
        except ValueError as error:
            raise ValueError(f"{self.label(name)}: {error}") from None
        if not 0 <= seconds <= MAX_TIME_S:
            raise ValueError(f"{self.label(name)}: {seconds:g} is not between 0 seconds and a year")
        return seconds

    def params(self) -> tuple[tuple[str, str], ...]:
        label = self.label("params")
        try:
            words = shlex.split(self.texts.get("params", ""))
        except ValueError:
            raise ValueError(f"{label}: a quotation is not closed") from None
        params: dict[str, str] = {}
        for word in words:
            name, is_given, value = word.partition("=")
            if not (name and is_given):
                raise ValueError(f"{label}: {shortened(word)!r} is not NAME=VALUE")
            if name in params:
                raise ValueError(f"{label}: {shortened(name)!r} is given twice")
            params[name] = value
        return tuple(params.items())


def _submission(given: _Fields, fleet: Fleet, kinds: Sequence[str]) -> Submission:
    for name in given.texts:
        if name not in COLUMNS:
            raise ValueError(unknown("field", name, COLUMNS))
    task = _task(given, fleet, kinds)
    release_s, deadline_s = given.seconds("release_s") or 0.0, given.seconds("deadline_s")
    if deadline_s is not None and deadline_s <= release_s:
        deadline, release = given.label("deadline_s"), given.label("release_s")
        if not release_s:
            raise ValueError(f"{deadline} must be above 0")
        raise ValueError(f"{deadline} ({deadline_s:g}) must come after {release} ({release_s:g})")
    producer = given.choice("producer", list(fleet.robots), "robot")
    return Submission(task, release_s, deadline_s, producer)


def _task(given: _Fields, fleet: Fleet, kinds: Sequence[str]) -> Task:
    try:
        kind = given.choice("kind", kinds)
    except ValueError as error:
        raise UnknownKindError(str(error)) from None
    room, point = _place(given, kind, fleet)
    if kind is None or not (room or point or kind == CHARGE):
        raise ValueError("a task needs a kind and a room")
    to_room = given.choice("to_room", list(fleet.site.rooms), "room")
    duration_s = given.seconds("duration_s")
    second, duration = given.label("to_room"), given.label("duration_s")
    if kind == Kind.CARRY and to_room in (None, room):
        raise ValueError(f"a carry needs a {second}, other than the room in which it starts")
    if kind != Kind.CARRY and to_room:
        raise ValueError(f"a {second} is only for a carry, and this is a {kind} task")
    if kind == Kind.MONITOR and not duration_s:
        raise ValueError(f"a monitor task needs a {duration} above 0")
    if kind != Kind.MONITOR and kind in BUILT_IN_KINDS and duration_s:
        raise ValueError(f"{duration} is only for monitoring, and this is a {kind} task")
    delicacy = given.choice("delicacy", [delicacy.value for delicacy in Delicacy])
    priority = given.choice("priority", [priority.value for priority in Priority])
    task = Task(
        id=checked_name(given.texts["id"]) if "id" in given.texts else "",
        kind=kind,
        room=room,
        to_room=to_room,
        duration_s=duration_s or None,
        delicacy=Delicacy(delicacy or Delicacy.LOW),
        priority=Priority(priority or Priority.NORMAL),
        robot=given.choice("robot", list(fleet.robots)),
        point=point,
        params=given.params(),
    )
    if flaw := flaw_in(replace(task, id="-"), fleet):
        raise ValueError(flaw)
    return task


def _place(
    given: _Fields, kind: str | None, fleet: Fleet
) -> tuple[str, tuple[float, float] | None]:
    """A name, or else a point. A name that looks like a point is a name."""
    site = fleet.site
    if kind == CHARGE:
        return given.choice("room", list(site.chargers), "charger") or "", None
    if kind != GO:
        return given.choice("room", list(site.rooms)) or "", None
    try:
        return given.choice("room", list(site.nodes), "room or node") or "", None
    except ValueError:
        if point := _point(given.texts["room"]):
            return "", point
        raise


def _point(text: str) -> tuple[float, float] | None:
    for parting in _PARTINGS:
        if len(parts := parting.split(text.strip("() "))) == 2:
            try:
                x_m, y_m = (parse_number(part, "," if "," in part else ".") for part in parts)
            except ValueError:
                return None
            return x_m, y_m
    return None
