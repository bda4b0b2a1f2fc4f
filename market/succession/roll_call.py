"""Asking every peer for a presence that is provably newer than the question."""

import math

from market.messages import DIALECT, Presence
from market.roster import Roster

_CALLS_PER_BOOT = 2**20


class RollCall:
    def __init__(self, roster: Roster, boot: int) -> None:
        self.number = 0  # while a call is open
        self.ends_s = math.inf
        self.answered: set[str] = set()
        self._roster, self._latest = roster, boot * _CALLS_PER_BOOT

    def begin(self, ends_s: float) -> None:
        self._latest += 1
        self.number, self.ends_s, self.answered = self._latest, ends_s, set()

    def end(self) -> None:
        self.number, self.ends_s = 0, math.inf

    def hear(self, robot: str, presence: Presence) -> None:
        """The first release cannot answer, and has nothing to tell."""
        if presence.answer == self.number or presence.dialect < DIALECT:
            self.answered.add(robot)

    def is_complete(self, now_s: float) -> bool:
        return self.answered.issuperset(self._roster.live_peers(now_s))
