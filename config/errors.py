"""What is raised when a user's file is wrong, and the helpers that word it."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike

_MAX_LISTED_CHOICES = 10


class InputError(ValueError):
    """A file or setting cannot be used. The message is one line: where, then why."""

    def __init__(
        self, cause: str, source: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = f"{source}, line {line}" if source and line else source
        super().__init__(_escaped(f"{place}: {cause}" if place else cause))
        self.cause = cause


def unknown(what: str, name: str, choices: Iterable[str]) -> str:
    """Say that `name` is no known `what`, and point to the nearest one."""
    by_folded = {choice.casefold(): choice for choice in choices}
    complaint = f"unknown {what} {shortened(name)!r}"
    if nearest := get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.5):
        return f"{complaint}; did you mean {by_folded[nearest[0]]!r}?"
    if not by_folded:
        return f"{complaint}; there are none"
    listed = ", ".join(list(by_folded.values())[:_MAX_LISTED_CHOICES])
    more = ", ..." if len(by_folded) > _MAX_LISTED_CHOICES else ""
    return f"{complaint}; choose from {listed}{more}"


def _escaped(text: str) -> str:
    """A message quotes the file, and a file must not command the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def shortened(text: str, limit: int = 60) -> str:
    return text if len(text) <= limit else f"{text[:limit]}..."
