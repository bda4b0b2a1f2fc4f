"""Dates and times of day, as other people's loggers write them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from config.errors import shortened
from energy.battery.lead_acid import HOUR_S, Array

DAY_S = 24 * HOUR_S
CENTURY = 2000

_FLAGS = re.IGNORECASE | re.ASCII
_CLOCK = r"(\d{1,3})[:](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
_ZONE = r"\s*(?:(?:utc|gmt)?([+-]\d\d):?(\d\d)?|([a-z]{3,5}|z))?"
_TIME_OF_DAY = re.compile(_CLOCK, _FLAGS)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_DATE = re.compile(
    rf"{_WEEKDAY}(\w{{1,9}})[-/. ]+(\w{{1,9}})[-/., ]+(\d{{1,4}})(?:[ T,_/-]+{_CLOCK})?{_ZONE}",
    _FLAGS,
)
_YEAR_LAST = re.compile(rf"{_WEEKDAY}(\w+ +\w+) +(\d\d?:.*) (\d{{4}})", _FLAGS)  # as from `date`
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)[ T_-]?(\d\d)(\d\d)(?:(\d\d)[.,]?(\d*))?", _FLAGS
)
_SHORT_COMPACT = re.compile(r"([0-4]\d)(\d\d)(\d\d)[ T_-]?(\d\d)(\d\d)(\d\d)(?:[.,](\d+))?", _FLAGS)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
_SUMMER_TIME = re.compile(r"[a-z]{1,2}dt|[cemw]es[tz]|bst", _FLAGS)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)


class UnreadableTimeError(ValueError):
    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause)
        self.index = index


class DateReader:
    """Reads one column, in as many parts as it comes in.

    Whether the day or the month comes first is settled by the log: the wrong order either fails,
    or makes the log last months longer, or makes no difference to the time between readings.
    """

    def __init__(self, first: str) -> None:
        self._has_no_date = is_time_of_day(first)
        self._is_possible = np.ones(2, dtype=bool)

    def read(self, cells: Sequence[str]) -> Array:
        """Seconds if the day comes first, and beside them if the month does."""
        if not self._has_no_date and (iso_s := _iso_s(cells)):
            return np.column_stack([iso_s, iso_s])
        times_s = np.array(list(map(_of_day_s if self._has_no_date else _moment_s, cells)))
        is_possible = np.logical_and.accumulate(np.isfinite(times_s)) & self._is_possible
        if not is_possible[-1].any():
            index = int(np.argmin(is_possible.any(axis=1)))
            cell = shortened(cells[index])
            cause = f"{cell!r} is not a time; write it as 2024-01-31 13:45:00, or seconds"
            raise UnreadableTimeError(cause, index)
        self._is_possible = is_possible[-1]
        return times_s

    def is_ambiguous(self, times_s: Array) -> bool:
        """Whether both orders make as good a log, on different days. The day is then put first."""
        day_first_s, month_first_s = times_s.T
        is_tie = self._is_possible.all() and np.ptp(day_first_s) == np.ptp(month_first_s)
        return bool(is_tie and day_first_s[0] != month_first_s[0])

    def settled(self, times_s: Array) -> Array:
        """One time for each row of all that was read."""
        time_s: Array = min(times_s.T[self._is_possible], key=lambda each: float(np.ptp(each)))
        if not self._has_no_date:
            return time_s
        # A log that has its newest row first meets midnight from the other side.
        steps_s = np.diff(time_s, prepend=time_s[0])
        forwards = -1 if np.sign(steps_s[np.abs(steps_s) < DAY_S / 2]).sum() < 0 else 1
        return np.asarray(time_s + forwards * DAY_S * np.cumsum(forwards * steps_s < -DAY_S / 2))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def is_compact_date(cell: str) -> bool:
    """Such as 20240305090000, which could pass for a number."""
    return math.isfinite(_compact_s(cell))


def _iso_s(cells: Sequence[str]) -> list[float] | None:
    """The quick way, for the usual form."""
    if not _ISO.match(cells[0]):
        return None
    try:
        moments = list(map(datetime.fromisoformat, cells))
    except ValueError:
        return None
    return [(one - (_UTC_EPOCH if one.tzinfo else _EPOCH)).total_seconds() for one in moments]


def _moment_s(cell: str) -> tuple[float, float]:
    """With the day first and with the month first. NaN where that makes no date."""
    if ":" in cell[:-5] and cell[-5] == " " and (moved := _YEAR_LAST.fullmatch(cell)):
        cell = moved.expand(r"\1 \3 \2")
    if not (parts := _DATE.fullmatch(cell)):
        time_s = _compact_s(cell)
        if math.isnan(time_s) and not cell.isdigit():
            with suppress(ValueError):
                moment = datetime.fromisoformat(cell)
                time_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return time_s, time_s
    fields = parts.groups()
    since_s = (_clock_s(*fields[3:7]) if fields[3] else 0.0) - _ahead_s(*fields[7:])
    day_first_s, month_first_s = _midnights_s(*fields[:3])
    return day_first_s + since_s, month_first_s + since_s


def _compact_s(cell: str) -> float:
    for form in (_COMPACT, _SHORT_COMPACT):
        if parts := form.fullmatch(cell):
            year, month, day, hours, minutes, seconds, fraction = parts.groups("0")
            is_clock = hours < "24" and minutes < "60" and seconds <= "60"
            if is_clock and math.isfinite(midnight_s := _midnight_s(year, month, day)):
                return midnight_s + _clock_s(hours, minutes, f"{seconds}.{fraction}", None)
    return math.nan


@lru_cache(maxsize=64)
def _midnights_s(first: str, second: str, third: str) -> tuple[float, float]:
    if first.isdigit() and len(first) == len(str(CENTURY)):
        return (_midnight_s(first, second, third),) * 2
    day_first_s, month_first_s = (
        _midnight_s(third, second, first),
        _midnight_s(third, first, second),
    )
    if first.isdigit() and second.isdigit():
        return day_first_s, month_first_s
    return (day_first_s if first.isdigit() else month_first_s,) * 2


@lru_cache(maxsize=64)
def _midnight_s(year: str, month: str, day: str) -> float:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        full_year = int(year) + (CENTURY if len(year) <= 2 else 0)
        return datetime(full_year, number, int(day), tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return math.nan


@lru_cache(maxsize=8)
def _ahead_s(hours: str | None, minutes: str | None, name: str | None) -> float:
    """A zone's name is ambiguous, and is only asked whether the clock was put forward."""
    if hours:
        return int(hours) * HOUR_S + int(hours[0] + (minutes or "0")) * 60
    return HOUR_S if name and _SUMMER_TIME.fullmatch(name) else 0.0


def _of_day_s(cell: str) -> tuple[float, float]:
    parts = _TIME_OF_DAY.fullmatch(cell)
    return (_clock_s(*parts.groups()) if parts else math.nan,) * 2


def _clock_s(hours: str, minutes: str, seconds: str | None, half_day: str | None) -> float:
    hour = int(hours)
    if half_day:
        hour = hour % 12 + (12 if half_day[0] in "pP" else 0)
    return hour * HOUR_S + int(minutes) * 60 + float((seconds or "0").replace(",", "."))
