"""How late the link is now. A radio or a network can turn slow long after the handshake.

Lag begins with a gap in the status packets that no burst makes up. So do lost packets, and only a
timed request tells the two apart. Until it is answered, the link counts as slow.

The same request shows whether a robot that stands still can hear at all, which nothing else would.
"""

import math

from firmware_bridge.commands import Command, Request, integer_command
from firmware_bridge.handshake import PROMPT_S, REPLY_S

_REQUEST = integer_command(Command.ENCODER, Request.ONCE)  # nothing else asks for that packet
_LONGEST_GUESS_S = 1.5
_LONGEST_LAG_S = 5.0
_JITTER_S = 0.25  # a reply waits for the robot's cycle, and then for ours
_TRIES = 3  # for firmware that has never answered: the vendor's simulator does not
_ROLL_CALL_S = 10.0
_DEAF_S = 12.0  # longer than any lag


class LagWatch:
    """One for each connection. It asks while the link is slow or in doubt, and at rest."""

    def __init__(self, lag_s: float = 0.0, now_s: float = 0.0, *, answers: bool = False) -> None:
        """`answers` is whether this robot is known to answer the request."""
        self.has_answered = answers
        self.measured_s = lag_s  # zero for a prompt link
        self.assumed_s = lag_s  # the same, or more while in doubt
        self._heard_s = now_s
        self._asked_s: list[float] = []  # since the last answer
        self._ask_s = now_s if lag_s else math.inf
        self.roll_call_s = now_s  # when a robot at rest is next asked whether it hears

    @property
    def is_unheard(self) -> bool:
        asked_s = self._asked_s
        return self.has_answered and len(asked_s) >= _TRIES and asked_s[-1] > asked_s[0] + _DEAF_S

    def note_rest(self, now_s: float) -> None:
        if now_s >= self.roll_call_s:
            self.roll_call_s = now_s + _ROLL_CALL_S if self.has_answered else math.inf
            self.doubt(0.0, now_s)

    def note_statuses(self, spanning_s: float, now_s: float) -> None:
        """Packets have arrived together, which the robot takes `spanning_s` to send."""
        round_trip_s = 2.0 * (now_s - self._heard_s - spanning_s)
        self._heard_s = now_s
        if round_trip_s > PROMPT_S:
            self.doubt(self.measured_s + round_trip_s, now_s)

    def doubt(self, guess_s: float, now_s: float) -> None:
        self.assumed_s = max(self.assumed_s, min(guess_s, _LONGEST_GUESS_S))
        if self._ask_s == math.inf:
            self._asked_s, self._ask_s = [], now_s

    def take_request(self, now_s: float) -> bytes:
        if now_s < self._ask_s:
            return b""
        if len(self._asked_s) >= _TRIES and not self.has_answered:
            self.assumed_s, self._ask_s = self.measured_s, math.inf
            return b""
        self._asked_s = [*self._asked_s[: _TRIES - 1], now_s]
        self._ask_s = now_s + REPLY_S + self.assumed_s
        return _REQUEST

    def note_answer(self, now_s: float) -> None:
        asked_s, self._asked_s = self._asked_s, []
        if not asked_s:
            return
        self.has_answered, took_s = True, now_s - asked_s[0]
        self.roll_call_s = now_s + _ROLL_CALL_S
        if len(asked_s) > 1:
            # It may answer any of them. Assume the worst, and let the rest come in before asking.
            self.assumed_s = max(self.assumed_s, min(took_s, _LONGEST_LAG_S))
            self._ask_s = asked_s[-1] + self.assumed_s + _JITTER_S
        elif took_s <= PROMPT_S:
            self.measured_s = self.assumed_s = 0.0
            self._ask_s = math.inf
        else:
            if abs(took_s - self.measured_s) > _JITTER_S:
                self.measured_s = min(took_s, _LONGEST_LAG_S)
            self.assumed_s, self._ask_s = self.measured_s, now_s
