"""One run of one robot, read back from the field log."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.power import JobCalibrations
from config.table import Row, Table
from config.text import folded_key, resolve
from energy.battery.lead_acid import Array
from energy.log import clock, layout
from energy.log.rows import DONE, LOG_FORMAT_VERSION, LONGEST_SILENCE_S
from energy.model import Plan

_SAMPLE_COLUMNS = (
    "monotonic_s",
    "voltage_v",
    "sensor_w",
    "charging",
    "working",
    "moving_s",
    "driven_m",
    "turned_rad",
    "speed_gain_m2_s2",
)
_MOTION_COLUMNS = _SAMPLE_COLUMNS[-4:]
_ROUNDING_S = 0.01
_PLAN_COLUMNS = ("planned_travel_m", "planned_sweep_m", "planned_standing_s")
_TASK_COLUMNS = ("monotonic_s", "duration_s", "bid_j", "cost_j", *_PLAN_COLUMNS)


@dataclass(frozen=True)
class LoggedTask:
    id: str
    plan: Plan
    outcome: str
    start_s: float
    end_s: float
    bid_j: float
    cost_j: float

    @property
    def is_done(self) -> bool:
        return self.outcome == DONE


@dataclass(frozen=True)
class RunLog:
    """Each array has an entry for each row, about the time since the row before."""

    robot: str
    start_utc_s: float
    time_s: Array  # since the first row
    voltage_v: Array
    sensor_w: Array  # NaN where there is none
    on_battery: NDArray[np.bool_]
    working: Array
    motion: Array  # the four terms of motion in a Usage, a column each
    devices_on: dict[str, Array]  # by the name of their column
    tasks: Sequence[LoggedTask]
    fleet_path: Path | None  # the parameters that were in force, if they are beside the log

    def usage(self, devices: Sequence[str]) -> Array:
        """The terms of a Usage in each row. A device that the log does not know was never on."""
        elapsed_s = np.diff(self.time_s, prepend=0.0) * self.on_battery
        columns = (folded_key(layout.device_column(device)) for device in devices)
        devices_s = [elapsed_s * self.devices_on.get(column, 0.0) for column in columns]
        return np.column_stack([elapsed_s, elapsed_s * self.working, self.motion, *devices_s])


def is_field_log(columns: Sequence[str]) -> bool:
    return layout.VERSION_COLUMN in columns and "monotonic_s" in columns


def is_task_table(table: Table) -> bool:
    return "outcome" in table.columns


def run_log(
    sample_parts: Iterable[Table], task_parts: Iterable[Table], fleet_path: Path | None
) -> RunLog | None:
    """The parts come in order, and one at a time: a table takes far more memory than its numbers.

    None if the run ended before it had two rows.
    """
    parts: list[dict[str, Array]] = []
    for table in sample_parts:
        if not (rows := _whole_rows(table)):
            continue
        if not parts:
            robot, start_utc_s = _text(table, rows[0], "robot"), _utc_s(table, rows[0])
            switches = [name for name in table.columns if name.startswith("device_")]
        part = {name: _numbers(table, rows, name) for name in (*_SAMPLE_COLUMNS, *switches)}
        previous_s = parts[-1]["monotonic_s"][-1] if parts else -np.inf
        if (goes_back := np.diff(part["monotonic_s"], prepend=previous_s) < 0).any():
            cause = "monotonic_s goes back; were the rows sorted, or two runs joined in one file?"
            raise InputError(cause, table.path, rows[int(np.argmax(goes_back))].line)
        parts.append(part)
    if sum(len(part["monotonic_s"]) for part in parts) < 2:
        return None
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    origin_s = float(columns["monotonic_s"][0])
    time_s = columns["monotonic_s"] - origin_s
    on_battery = (columns["charging"] == 0) & (np.diff(time_s, prepend=0.0) <= LONGEST_SILENCE_S)
    totals = np.column_stack([columns[name] for name in _MOTION_COLUMNS])
    return RunLog(
        robot,
        start_utc_s,
        time_s,
        columns["voltage_v"],
        columns["sensor_w"],
        on_battery,
        columns["working"],
        np.diff(totals, axis=0, prepend=totals[:1]) * on_battery[:, None],
        {name: columns[name] for name in switches},
        [
            task
            for table in task_parts
            for task in _tasks(table, origin_s)
            if task.start_s >= -_ROUNDING_S and task.end_s <= time_s[-1] + _ROUNDING_S
        ],
        fleet_path,
    )


def _whole_rows(table: Table) -> Sequence[Row]:
    """A power cut can leave the last row unfinished."""
    version_column = table.columns.index(layout.VERSION_COLUMN)
    rows = table.rows
    if rows and not rows[-1].cells[version_column]:
        rows = rows[:-1]
    if rows and (version := table.number(rows[0], version_column) or 0) > LOG_FORMAT_VERSION:
        cause = f"log format {version:g} needs a newer pioneer-market"
        raise InputError(cause, table.path, rows[0].line)
    return rows


def _tasks(table: Table, origin_s: float) -> list[LoggedTask]:
    rows = _whole_rows(table)
    numbers = np.column_stack([_numbers(table, rows, name) for name in _TASK_COLUMNS]).tolist()
    return [
        LoggedTask(
            _text(table, row, "task"),
            Plan(_kind(table, row), *plan),
            _text(table, row, "outcome"),
            end_s - duration_s - origin_s,
            end_s - origin_s,
            bid_j,
            cost_j,
        )
        for row, (end_s, duration_s, bid_j, cost_j, *plan) in zip(rows, numbers, strict=True)
    ]


def _kind(table: Table, row: Row) -> str:
    try:
        return resolve("kind", _text(table, row, "kind"), JobCalibrations.model_fields)
    except ValueError as error:
        raise InputError(str(error), table.path, row.line) from None


def _index(table: Table, name: str) -> int:
    if name not in table.columns:
        raise InputError(f"the column {name!r} is missing", table.path, table.header_line)
    return table.columns.index(name)


def _text(table: Table, row: Row, name: str) -> str:
    return layout.unguarded(row.cells[_index(table, name)])


def _utc_s(table: Table, row: Row) -> float:
    try:
        return float(clock.from_text([_text(table, row, "time_utc")])[0])
    except clock.UnreadableTimeError as error:
        raise InputError(f"time_utc: {error}", table.path, row.line) from None


def _numbers(table: Table, rows: Sequence[Row], name: str) -> Array:
    """Only the sensor's column may have blanks."""
    column = _index(table, name)
    cells = [row.cells[column] for row in rows]
    blank = "nan" if name == "sensor_w" else ""
    with suppress(ValueError):  # the quick way, for a file that is still as we wrote it
        numbers = np.array([float(cell or blank) for cell in cells])
        if np.count_nonzero(np.isfinite(numbers)) == sum(map(bool, cells)):
            return numbers
    if not blank and "" in cells:
        raise InputError(f"{name} is blank", table.path, rows[cells.index("")].line)
    return np.array([table.number(row, column) for row in rows], dtype=float)
