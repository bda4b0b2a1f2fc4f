"""What robots' transports tell each other, and their operators, about who is where.

A note rides after the body of a presence or a status, where the first release does not look.
"""

from collections.abc import Hashable
from typing import Annotated

import msgspec
from msgspec import Meta

from market.quantities import Label

_A_FLEET = Meta(max_length=1000)
_OVERLAP_S = 2.0  # a robot that restarts or moves is never heard both ways for so long
_SILENT_S = 5.0
_MOST_VOICES = 8

Place = Annotated[str, Meta(max_length=300)]


class Note(msgspec.Struct, frozen=True, omit_defaults=True):
    address: Place  # the sender's, in its own fleet file
    peers: Annotated[dict[Label, Place], _A_FLEET] = {}  # where it reaches them, in numbers
    troubles: Annotated[dict[Label, Label], _A_FLEET] = {}  # why it does not reach others
    twins: Annotated[tuple[Label, ...], _A_FLEET] = ()  # the names that it hears two of


class Voices:
    """Tells two processes under one name from one that has restarted or moved."""

    def __init__(self) -> None:
        self._spans: dict[Hashable, tuple[float, float]] = {}

    def hear(self, voice: Hashable, clock_s: float) -> None:
        first_s, last_s = self._spans.pop(voice, (clock_s, clock_s))
        self._spans[voice] = (first_s if clock_s < last_s + _SILENT_S else clock_s, clock_s)
        if len(self._spans) > _MOST_VOICES:
            del self._spans[next(iter(self._spans))]

    def are_two(self, clock_s: float) -> bool:
        latest = list(self._spans.values())[-2:]
        if len(latest) < 2:
            return False
        (first_s, last_s), (other_first_s, _) = latest
        return clock_s < last_s + _SILENT_S and last_s > max(first_s, other_first_s) + _OVERLAP_S
