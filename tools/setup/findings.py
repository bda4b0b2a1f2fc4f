"""What `check` has to say about a fleet file that loads."""

from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

from config.document import KeyPath
from config.wording import counted as counted

_MOST_LISTED = 5


class Severity(StrEnum):
    ERROR = "error"  # something that the file asks for cannot work
    WARNING = "warning"  # it works, though perhaps not as was meant


class Finding(NamedTuple):
    severity: Severity
    code: str  # stays the same between releases, for scripts
    path: KeyPath  # the value to change; empty if the fault is not in the fleet file
    problem: str
    remedy: str  # empty if the problem itself says what to do


def error(code: str, path: KeyPath, problem: str, remedy: str) -> Finding:
    return Finding(Severity.ERROR, code, path, problem, remedy)


def warning(code: str, path: KeyPath, problem: str, remedy: str) -> Finding:
    return Finding(Severity.WARNING, code, path, problem, remedy)


def listed(names: Collection[str], conjunction: str = "and") -> str:
    """`a, b and c`, cut short if there are many."""
    words = list(names)
    if len(words) > _MOST_LISTED + 1:
        words[_MOST_LISTED:] = [f"{len(words) - _MOST_LISTED} more"]
    *first, last = words
    return f"{', '.join(first)} {conjunction} {last}" if first else last
