"""Time as other people's loggers write it, and as their clocks keep it."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from energy.battery.lead_acid import HOUR_S, Array
from energy.log.dates import CENTURY, DateReader
from energy.log.dates import DAY_S as DAY_S
from energy.log.dates import UnreadableTimeError as UnreadableTimeError
from energy.log.dates import is_time_of_day as is_time_of_day

# The first spelling of each is the one to type, and the second the one to print.
_SPELLINGS = {
    1e-9: "ns nanoseconds nanosecond nanosec nanos nsec nsecs",
    1e-6: "us microseconds microsecond microsec micros usec usecs μs μsec",
    1e-3: "ms milliseconds millisecond millisec millisecs millis milli msec msecs millisekunden",
    1.0: "s seconds second sec secs sek sekunden",
    60.0: "min minutes minute mins minuten m",
    HOUR_S: "h hours hour hr hrs std stunden",
    DAY_S: "d days day tage",
}
UNITS = tuple(words.split()[0] for words in _SPELLINGS.values())
UNITS_S = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

_GLUED_UNIT = re.compile(r"(?:.*(?:time|stamp|elapsed|epoch|zeit)(?:in)?|t)(..+|h)|(..+)elapsed")
_ROS_COLUMNS = ("%time", "field.header.stamp")
_EPOCH_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))  # by the size of a time since 1970
_SPREADSHEET_DAYS = (25_569, 80_000)  # from 1970 to the next century
_SPREADSHEET_STEP_DAYS = 0.008  # as seconds, that would be over 100 readings in each

_EARLIEST_DATE_S = datetime(CENTURY, 1, 1, tzinfo=UTC).timestamp()
_LATEST_DATE_S = datetime(CENTURY + 100, 1, 1, tzinfo=UTC).timestamp()
_LOGGERS_MINUTES = (15, 20, 30, 60)
_LATEST_HHMMSS = 235_959
_FEWEST_TO_TELL_HHMMSS = 12

_JITTER_S = 2.0  # rows this far out of order are not a step of the clock
_LONGEST_GAP_S = 90 * DAY_S  # a longer one is a clock being set, as from 1970


class Timeline(NamedTuple):
    order: NDArray[np.intp]  # the readings that are kept, earliest first
    time_s: Array  # since the first of them; it never goes back
    steps: int  # of the clock, which were taken out
    start_utc_s: float | None  # if the clock told the date, and kept to it


def unit_s(column: str) -> float | None:
    """The unit of time that a column's name gives, as in `time_(ms)` or `elapsedminutes`."""
    if column in _ROS_COLUMNS:
        return UNITS_S["ns"]
    words = re.findall(r"[^\W_]+", re.sub(r"of_?(the_)?day", "", column))
    for word in reversed(words):
        glued = _GLUED_UNIT.fullmatch(word)
        for spelling in (word, *(glued.groups("") if glued else ())):
            if spelling in UNITS_S and (len(spelling) > 1 or word == words[-1]):
                return UNITS_S[spelling]
    return None


def unit_name(unit: float) -> str:
    return _SPELLINGS[unit].split()[1]


def from_numbers(column: str, numbers: Array) -> Array:
    unit = unit_s(column)
    return numbers * unit if unit else guessed(numbers)[0]


def guessed(numbers: Array) -> tuple[Array, str | None]:
    """Seconds from numbers that have no unit, and what they were taken for if that is in doubt."""
    if _are_spreadsheet_days(numbers):
        return (numbers - _SPREADSHEET_DAYS[0]) * DAY_S, "a spreadsheet's days"
    if (of_day_s := _from_hhmmss(numbers)) is not None:
        return of_day_s, "hours, minutes and seconds written together"
    typical = float(np.median(numbers))
    unit = next((unit for least, unit in _EPOCH_UNITS_S if typical > least), 1.0)
    is_dated = _EARLIEST_DATE_S <= typical * unit < _LATEST_DATE_S
    return numbers * unit, None if is_dated else unit_name(unit)


def _are_spreadsheet_days(numbers: Array) -> bool:
    earliest, latest = _SPREADSHEET_DAYS
    steps = np.abs(np.diff(numbers))
    if not (steps.any() and earliest < np.percentile(numbers, 10) < latest):
        return False
    step = float(np.median(steps[steps > 0]))
    is_round = any(abs(step * DAY_S - 60 * minutes) < 1 for minutes in _LOGGERS_MINUTES)
    return step < _SPREADSHEET_STEP_DAYS or is_round


def _from_hhmmss(numbers: Array) -> Array | None:
    """95500 is five to ten if the count never has 60 to 99 in it, and is more even read so."""
    if len(numbers) < _FEWEST_TO_TELL_HHMMSS or numbers.min() < 0 or numbers.max() > _LATEST_HHMMSS:
        return None
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    if max(minutes.max(), seconds.max()) >= 60:
        return None
    of_day_s = np.unwrap(hours * HOUR_S + minutes * 60 + seconds, period=DAY_S)
    plain, read = np.diff(numbers), np.diff(of_day_s)
    return of_day_s if 2 * read.std() * abs(plain).mean() < plain.std() * abs(read).mean() else None


def from_text(cells: Sequence[str]) -> Array:
    """Dates with times, or times of day alone. Raises UnreadableTimeError."""
    reader = DateReader(cells[0])
    return reader.settled(reader.read(cells))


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
