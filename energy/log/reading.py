"""From the paths that a user names to the logs in them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from config.errors import InputError
from config.table import Table, open_table
from config.text import MEGABYTE
from energy.log import layout
from energy.log.run_log import RunLog, is_field_log, is_task_table, run_log
from energy.log.voltage_log import ColumnChoice, VoltageLog, voltage_log

MAX_BYTES = 250 * MEGABYTE
_EXPECTED = "a time and a voltage (name them with --time-column and --voltage-column)"


def read_logs(
    paths: Iterable[Path], choice: ColumnChoice | None = None
) -> tuple[list[RunLog], list[VoltageLog]]:
    """A directory stands for every field log below it, and one file of a run for the whole run."""
    choice = choice or ColumnChoice()
    stems: dict[Path, None] = {}  # a set that keeps its order
    others: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            stems |= dict.fromkeys(_runs_below(path))
        elif path.is_file() and (stem := _run_of(path)):
            stems[stem] = None
        else:
            others.setdefault(path.resolve(), path)
    runs = [_read_run(stem) for stem in stems]
    voltage_logs = []
    for path in others.values():
        table = _read(path, choice)
        if not is_field_log(table.columns):
            voltage_logs.append(voltage_log(table, choice))
        elif is_task_table(table):
            raise InputError("this is a table of tasks; name the samples of its run", path)
        else:
            runs.append(run_log([table], [], None))
        del table  # it holds the whole file
    return [run for run in runs if run], voltage_logs


def _run_of(path: Path) -> Path | None:
    """The path that all files of a run begin with."""
    if named := layout.PART_NAME.fullmatch(path.name):
        return path.parent.resolve() / named["run"]
    if path.name.endswith(layout.FLEET_SUFFIX):
        return path.parent.resolve() / path.name.removesuffix(layout.FLEET_SUFFIX)
    return None


def _runs_below(directory: Path) -> list[Path]:
    stems = [stem for path in sorted(directory.rglob("*.csv")) if (stem := _run_of(path))]
    if not stems:
        raise InputError("there is no field log in here; name other logs file by file", directory)
    return stems


def _read_run(stem: Path) -> RunLog | None:
    parts: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for path in stem.parent.iterdir():
        named = layout.PART_NAME.fullmatch(path.name)
        if named and named["run"] == stem.name and _has_a_line(path):
            parts[named["table"]].append((int(named["part"]), path))
    samples, tasks = (
        map(_read_part, (path for _, path in sorted(parts[table])))
        for table in (layout.SAMPLES, layout.TASKS)
    )
    fleet_path = stem.with_name(stem.name + layout.FLEET_SUFFIX)
    return run_log(samples, tasks, fleet_path if fleet_path.is_file() else None)


def _read_part(path: Path) -> Table:
    return open_table(path, is_field_log, "a field log's columns", MAX_BYTES)


def _has_a_line(path: Path) -> bool:
    """A power cut can leave a new file without even its whole header."""
    with path.open("rb") as file:
        head = file.read(MEGABYTE)
    return b"\n" in head or b"\r" in head


def _read(path: Path, choice: ColumnChoice) -> Table:
    def is_header(columns: Sequence[str]) -> bool:
        return is_field_log(columns) or choice.is_header(columns)

    return open_table(path, is_header, _EXPECTED, MAX_BYTES)
