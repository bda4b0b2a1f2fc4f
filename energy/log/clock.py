"""Time as other people's loggers write it, and as their clocks keep it."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.errors import shortened
from energy.battery.lead_acid import HOUR_S, Array

DAY_S = 24 * HOUR_S

_UNITS_S = {
    **dict.fromkeys(("ns", "nsec", "nsecs", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "usec", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), HOUR_S),
    **dict.fromkeys(("d", "days"), DAY_S),
}
_ROS_COLUMNS = ("%time", "field.header.stamp")
_EPOCH_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))  # by the size of a time since 1970
_SPREADSHEET_DAYS = (25_569, 80_000)  # from 1970 to the next century
_SPREADSHEET_STEP_DAYS = 0.008  # as seconds, that would be over 100 readings in each

_CLOCK = r"(\d{1,3})[:](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE | re.ASCII)
_DATE = re.compile(
    rf"(\w{{1,9}})[-/. ]+(\w{{1,9}})[-/., ]+(\d{{1,4}})(?:[ T,_]+{_CLOCK})?\s*(?:z|utc|gmt)?",
    re.IGNORECASE | re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CENTURY = 2000

_EARLIEST_DATE_S = datetime(_CENTURY, 1, 1, tzinfo=UTC).timestamp()
_LATEST_DATE_S = datetime(_CENTURY + 100, 1, 1, tzinfo=UTC).timestamp()

_JITTER_S = 2.0  # rows this far out of order are not a step of the clock
_LONGEST_GAP_S = 90 * DAY_S  # a longer one is a clock being set, as from 1970


class UnreadableTimeError(ValueError):
    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause)
        self.index = index


class Timeline(NamedTuple):
    order: NDArray[np.intp]  # the readings that are kept, earliest first
    time_s: Array  # since the first of them; it never goes back
    steps: int  # of the clock, which were taken out
    start_utc_s: float | None  # if the clock told the date, and kept to it


def unit_s(column: str) -> float | None:
    """The unit of time that a column's name gives, as in `time_(ms)`."""
    if column in _ROS_COLUMNS:
        return _UNITS_S["ns"]
    return _UNITS_S.get(re.split(r"[\W_]+", column.strip("_)]"))[-1])


def from_numbers(column: str, numbers: Array) -> Array:
    if unit := unit_s(column):
        return numbers * unit
    typical = float(np.median(numbers))
    earliest, latest = _SPREADSHEET_DAYS
    step = np.ptp(numbers) / max(1, len(numbers) - 1)
    if earliest < typical < latest and step < _SPREADSHEET_STEP_DAYS:
        return (numbers - earliest) * DAY_S
    return numbers * next((unit for least, unit in _EPOCH_UNITS_S if typical > least), 1.0)


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def from_text(cells: Sequence[str]) -> Array:
    """Dates with times, or times of day alone. Raises UnreadableTimeError.

    Whether the day or the month comes first is settled by the log: the wrong order either fails,
    or makes the log last months longer, or makes no difference to the time between readings.
    """
    if is_time_of_day(cells[0]):
        of_day_s = _each(cells, _time_of_day_s)
        midnights = np.cumsum(np.diff(of_day_s, prepend=of_day_s[0]) < -DAY_S / 2)
        return np.asarray(of_day_s + DAY_S * midnights)
    readings, errors = [], []
    for parse in (_day_first_s, _month_first_s):
        try:
            readings.append(_each(cells, parse))
        except UnreadableTimeError as error:
            errors.append(error)
        if readings and not re.match(r"\d\d?\D", cells[0]):
            break
    if not readings:
        raise max(errors, key=lambda error: error.index)
    return min(readings, key=lambda times_s: float(np.ptp(times_s)))


def steadied(clock_s: Array) -> Timeline:
    """Undo what a clock has done. A short step forward cannot be told from a gap, and stays one."""
    order = np.arange(len(clock_s))
    if np.sign(np.diff(clock_s)).sum() < 0:
        order = order[::-1]  # newest first
    order = order[~_is_stray(clock_s[order])]
    intervals_s = np.diff(clock_s[order])
    forward_s = intervals_s[(intervals_s > 0) & (intervals_s <= _LONGEST_GAP_S)]
    usual_s = float(np.median(forward_s)) if len(forward_s) else 0.0
    is_step = (intervals_s < -max(_JITTER_S, 2 * usual_s)) | (intervals_s > _LONGEST_GAP_S)
    time_s = np.concatenate([[0.0], np.cumsum(np.where(is_step, usual_s, intervals_s))])
    steps, start_s = int(is_step.sum()), float(clock_s[order[0]])
    is_dated = not steps and _EARLIEST_DATE_S <= start_s < _LATEST_DATE_S
    return Timeline(order, np.maximum.accumulate(time_s), steps, start_s if is_dated else None)


def _is_stray(clock_s: Array) -> NDArray[np.bool_]:
    """A single time that is far from its neighbours, which agree with each other."""
    before, own, after = clock_s[:-2], clock_s[1:-1], clock_s[2:]
    outside_s = np.maximum(before - own, own - after)
    is_stray = (after >= before) & (outside_s > np.maximum(_JITTER_S, 2 * (after - before)))
    return np.concatenate([[False], is_stray, [False]])[: len(clock_s)]


def _each(cells: Sequence[str], parse: Callable[[str], float]) -> Array:
    times_s = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            times_s[index] = parse(cell)
        except (ValueError, OverflowError):
            cause = (
                f"{shortened(cell)!r} is not a time; write it as 2024-01-31 13:45:00, or seconds"
            )
            raise UnreadableTimeError(cause, index) from None
    return times_s


def _day_first_s(cell: str) -> float:
    return _moment_s(cell, day_first=True)


def _month_first_s(cell: str) -> float:
    return _moment_s(cell, day_first=False)


def _moment_s(cell: str, *, day_first: bool) -> float:
    if not (parts := _DATE.fullmatch(cell)):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    first, second, third, *clock = parts.groups()
    if first.isdigit() and len(first) == len(str(_CENTURY)):
        year, month, day = first, second, third
    elif first.isdigit() and (day_first or not second.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    midnight = datetime(
        int(year) + (_CENTURY if len(year) <= 2 else 0), number, int(day), tzinfo=UTC
    )
    return midnight.timestamp() + (_clock_s(*clock) if clock[0] else 0.0)


def _time_of_day_s(cell: str) -> float:
    if not (parts := _TIME_OF_DAY.fullmatch(cell)):
        raise ValueError(cell)
    return _clock_s(*parts.groups())


def _clock_s(hours: str, minutes: str, seconds: str | None, half_day: str | None) -> float:
    hour = int(hours)
    if half_day:
        hour = hour % 12 + (12 if half_day[0] in "pP" else 0)
    return hour * HOUR_S + int(minutes) * 60 + float((seconds or "0").replace(",", "."))
