"""Tasks as people write them: a CSV file, or the words of one task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from config.errors import InputError, shortened, unknown
from config.fleet import Fleet
from config.numbers import DecimalMark, parse_number
from config.schema import checked_name
from config.table import open_table
from config.text import MEGABYTE, resolve
from market.tasks import Delicacy, Kind, Priority, Submission, Task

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
)
# Other columns are refused: a misspelt `deadline_s` must not be passed over in silence.
NOTE_COLUMNS = frozenset({"note", "notes", "comment", "comments", "remarks", "description"})
MAX_BYTES = 10 * MEGABYTE
MAX_TIME_S = 366 * 86400


def read_task_list(path: Path, fleet: Fleet) -> list[Submission]:
    """Every task of a file, or an InputError for its first bad row. A missing id is ""."""
    words = [*Kind, *fleet.site.rooms]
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
            submission = parse_submission(fields, fleet, table.decimal_mark)
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        task_id = submission.task.id
        if task_id and first_lines.setdefault(task_id, line) != line:
            cause = f"the id {task_id!r} is already used on line {first_lines[task_id]}"
            raise InputError(cause, path, line)
        submissions.append(submission)
    return submissions


def parse_submission(
    fields: Mapping[str, str], fleet: Fleet, decimal_mark: DecimalMark = "."
) -> Submission:
    """One task from text under the names of `COLUMNS`; blanks count as absent.

    Raises InputError.
    """
    given = _Fields({name: text for name, text in fields.items() if text.strip()}, decimal_mark)
    try:
        return _submission(given, fleet)
    except ValueError as error:
        raise InputError(str(error)) from None


def _is_header(cells: Sequence[str]) -> bool:
    # Loose, so that a misspelt column is reported as that and not as a missing header.
    return len(set(cells).intersection(COLUMNS)) >= 2 or (len(cells) > 1 and "kind" in cells)


@dataclass(frozen=True)
class _Fields:
    texts: Mapping[str, str]
    decimal_mark: DecimalMark

    def choice(self, name: str, choices: Sequence[str], what: str | None = None) -> str | None:
        text = self.texts.get(name)
        return None if text is None else resolve(what or name, text, choices)

    def seconds(self, name: str) -> float | None:
        if name not in self.texts:
            return None
        try:
            seconds = parse_number(self.texts[name].removesuffix(" s"), self.decimal_mark)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        if not 0 <= seconds <= MAX_TIME_S:
            raise ValueError(f"{name}: {seconds:g} is not between 0 seconds and a year")
        return seconds


def _submission(given: _Fields, fleet: Fleet) -> Submission:
    for name in given.texts:
        if name not in COLUMNS:
            raise ValueError(unknown("field", name, COLUMNS))
    task = _task(given, list(fleet.site.rooms))
    release_s, deadline_s = given.seconds("release_s") or 0.0, given.seconds("deadline_s")
    if deadline_s is not None and deadline_s <= release_s:
        raise ValueError(f"deadline_s ({deadline_s:g}) must come after release_s ({release_s:g})")
    producer = given.choice("producer", list(fleet.robots), "robot")
    return Submission(task, release_s, deadline_s, producer)


def _task(given: _Fields, rooms: Sequence[str]) -> Task:
    kind = given.choice("kind", [kind.value for kind in Kind])
    room = given.choice("room", rooms)
    if kind is None or room is None:
        raise ValueError("a task needs a kind and a room")
    to_room, duration_s = given.choice("to_room", rooms, "room"), given.seconds("duration_s")
    if kind == Kind.CARRY and to_room in (None, room):
        raise ValueError("a carry needs a to_room, other than the room in which it starts")
    if kind != Kind.CARRY and to_room:
        raise ValueError(f"to_room is only for a carry, and this is a {kind} task")
    if kind == Kind.MONITOR and not duration_s:
        raise ValueError("a monitor task needs a duration_s above 0")
    if kind != Kind.MONITOR and duration_s:
        raise ValueError(f"duration_s is only for monitoring, and this is a {kind} task")
    delicacy = given.choice("delicacy", [delicacy.value for delicacy in Delicacy])
    priority = given.choice("priority", [priority.value for priority in Priority])
    return Task(
        id=checked_name(given.texts["id"]) if "id" in given.texts else "",
        kind=Kind(kind),
        room=room,
        to_room=to_room,
        duration_s=duration_s or None,
        delicacy=Delicacy(delicacy or Delicacy.LOW),
        priority=Priority(priority or Priority.NORMAL),
    )
