"""Other people's logs: any table with a time and the voltage of a 12 V lead-acid battery."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.numbers import DecimalMark, parse_number
from config.table import Row, Table
from config.text import folded, folded_key
from energy.battery.lead_acid import Array
from energy.log import clock

_PLAUSIBLE_V = (9.0, 16.0)
_SPIKE_V = 0.5
_NO_VALUE = frozenset({"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_UNIT_OF_VOLTAGE = re.compile(r"(?<=[\d\s])(v|volts?|mv)$", re.IGNORECASE)
_SECONDS = re.compile(r"(?<=\d)\s?s$")
_DATE_OR_CLOCK = re.compile(r":|\d[-/]\d|\d\.\d+\.\d+ |[a-df-z]", re.IGNORECASE)
_MILLIVOLTS = re.compile(r"(.*[\W_])?(mv|millivolts?)\W*")

# The likeliest names come first. The first pattern that matches any column decides.
_UNIT = r"([\W_]+(in_)?\w{1,12}\W*)?"
_TIME_NAMES = (
    rf"[#_]*(%time|__time|time|time_?stamp|date[\W_]*time|t|zeit){_UNIT}",
    r".*(time|stamp|elapsed|epoch|monotonic).*",
    r"(.*_)?(date|utc|s|ms|secs?|seconds|minutes|hours)",
)
_VOLTAGE_NAMES = (
    r"(field\.)?((batt?|battery|pack)_?)?(voltage|volts?|v|u|spannung)([\W_]+(m?v|volts?)\W*)?",
    r"(?!.*cell).*(batt?.*volt|volt.*batt?).*|[vu]_?batt?(ery)?([\W_].*)?",
    r"(?!.*cell).*volt.*|.*[\W_]m?v\W*",
    r"(field\.)?data|battery",
)


@dataclass(frozen=True)
class ColumnChoice:
    """Names that the user has given, where ours would not be found or would be wrong."""

    time: str | None = None
    voltage: str | None = None

    def is_header(self, columns: Sequence[str]) -> bool:
        times = _matches(columns, _TIME_NAMES, self.time)
        voltages = _matches(columns, _VOLTAGE_NAMES, self.voltage)
        return bool(times and voltages) and times[0] != voltages[0]


@dataclass(frozen=True)
class VoltageLog:
    name: str
    time_s: Array  # since the first reading
    voltage_v: Array
    notes: Sequence[str]
    start_utc_s: float | None


def voltage_log(table: Table, choice: ColumnChoice) -> VoltageLog:
    voltage_column = _column(table, "voltage", _VOLTAGE_NAMES, choice.voltage)
    time_column = _column(table, "time", _TIME_NAMES, choice.time)
    header = table.columns[voltage_column]
    rows = [
        row
        for row in table.rows
        if folded(row.cells[voltage_column]) not in _NO_VALUE
        and folded(row.cells[time_column]) not in _NO_VALUE
        and folded_key(row.cells[voltage_column]) != header  # files that were joined end to end
    ]
    if rows and _is_units_row(rows[0], voltage_column):
        rows = rows[1:]
    if len(rows) < 2:
        raise InputError("there are fewer than two readings with a time and a voltage", table.path)
    voltage_v = _voltages_v(table, rows, voltage_column)
    is_sound = _is_sound(table, voltage_v)
    rows = [row for row, sound in zip(rows, is_sound, strict=True) if sound]
    timeline = clock.steadied(_clock_s(table, rows, time_column, voltage_column))
    if not timeline.time_s[-1] > 0:
        cause = f"{table.columns[time_column]} never advances; has a spreadsheet rounded it?"
        raise InputError(cause, table.path)

    notes = []
    if left_out := len(voltage_v) - len(timeline.order):
        notes.append(f"readings left out for an impossible voltage or time: {left_out}")
    if timeline.steps:
        notes.append(f"steps of the clock that were taken out: {timeline.steps}")
    kept_v = voltage_v[is_sound][timeline.order]
    return VoltageLog(table.path.name, timeline.time_s, kept_v, notes, timeline.start_utc_s)


def _matches(columns: Sequence[str], patterns: Sequence[str], chosen: str | None) -> list[int]:
    for pattern in [re.escape(folded_key(chosen))] if chosen else patterns:
        if found := [at for at, name in enumerate(columns) if re.fullmatch(pattern, name)]:
            return found
    return []


def _column(table: Table, what: str, patterns: Sequence[str], chosen: str | None) -> int:
    """Several times are as good as one another. Several voltages are not."""
    found = _matches(table.columns, patterns, chosen)
    if len(found) > 1 and what == "voltage":
        names = " or ".join(repr(table.columns[at]) for at in found)
        cause = f"the battery's voltage may be {names}; choose with --voltage-column"
        raise InputError(cause, table.path, table.header_line)
    return found[0]


def _is_units_row(row: Row, voltage_column: int) -> bool:
    return folded(row.cells[voltage_column]).strip("[]()") in ("v", "volt", "volts", "mv")


def _voltages_v(table: Table, rows: Sequence[Row], column: int) -> Array:
    """No battery has twelve thousand volts, so here a comma is always a decimal mark."""
    in_millivolts = _MILLIVOLTS.fullmatch(table.columns[column])
    cells = [_UNIT_OF_VOLTAGE.sub("", row.cells[column]) for row in rows]
    if in_millivolts:
        return _numbers(table, rows, column, cells, table.decimal_mark) / 1000
    return _numbers(table, rows, column, [cell.replace(",", ".") for cell in cells], ".")


def _numbers(
    table: Table, rows: Sequence[Row], column: int, cells: Sequence[str], mark: DecimalMark
) -> Array:
    numbers = np.empty(len(rows))
    for index, cell in enumerate(cells):
        try:
            numbers[index] = parse_number(cell, mark)
        except ValueError as error:
            cause = f"{table.columns[column]}: {error}"
            raise InputError(cause, table.path, rows[index].line) from None
    return numbers


def _is_sound(table: Table, voltage_v: Array) -> NDArray[np.bool_]:
    lowest_v, highest_v = _PLAUSIBLE_V
    is_plausible = (voltage_v >= lowest_v) & (voltage_v <= highest_v)
    if is_plausible.mean() <= 0.5:
        cause = (
            f"the voltage is about {np.median(voltage_v):.4g}, but only 12 V lead-acid packs are "
            "understood; if it is in millivolts, end the column's name with _mv"
        )
        raise InputError(cause, table.path)
    kept = np.flatnonzero(is_plausible)
    rises_v = np.diff(voltage_v[kept])
    is_spike = (np.minimum(np.abs(rises_v[:-1]), np.abs(rises_v[1:])) > _SPIKE_V) & (
        rises_v[:-1] * rises_v[1:] < 0
    )
    is_plausible[kept[1:-1][is_spike]] = False
    return is_plausible


def _clock_s(table: Table, rows: Sequence[Row], column: int, voltage_column: int) -> Array:
    cells = [_SECONDS.sub("", row.cells[column]) for row in rows]
    uses_commas = any("," in row.cells[voltage_column] for row in rows)
    mark: DecimalMark = "," if uses_commas else table.decimal_mark
    if not _DATE_OR_CLOCK.search(cells[0]):
        numbers = _numbers(table, rows, column, cells, mark)
        return clock.from_numbers(table.columns[column], numbers)
    if (
        "date" in table.columns
        and table.columns[column] != "date"
        and clock.is_time_of_day(cells[0])
    ):
        date_column = table.columns.index("date")
        cells = [f"{row.cells[date_column]} {cell}" for row, cell in zip(rows, cells, strict=True)]
    try:
        return clock.from_text(cells)
    except clock.UnreadableTimeError as error:
        cause = f"{table.columns[column]}: {error}"
        raise InputError(cause, table.path, rows[error.index].line) from None
