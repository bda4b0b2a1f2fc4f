"""Numbering what is sent, repeating what is unanswered, and knowing what was heard before."""

from bisect import bisect_left
from collections import Counter, deque
from enum import StrEnum

from market.messages import Envelope, Message
from market.records import Session

_WINDOW = 2048
_SESSIONS_REMEMBERED = 1024


class Traffic(StrEnum):
    """What a message is counted as. The first three are the trading messages."""

    ANNOUNCEMENT = "announcement"
    BIDS = "bids"
    AWARD = "award"
    REFUSAL = "refusal"
    ACKNOWLEDGEMENT = "acknowledgement"
    PRESENCE = "presence"
    REPEAT = "repeat"
    RECORD = "record"
    BULLETIN = "bulletin"
    OPERATOR = "operator"


TRADING = (Traffic.ANNOUNCEMENT, Traffic.BIDS, Traffic.AWARD)


class Drop(StrEnum):
    """Why something that arrived was thrown away."""

    OVERSIZED = "oversized"
    MALFORMED = "malformed"  # not a message, or a value out of its bounds
    OTHER_VERSION = "other_version"
    ABSURD = "absurd"  # it makes no sense for this fleet
    FORGED = "forged"  # in a name that is not its sender's
    FORBIDDEN = "forbidden"  # not for this sender to say, or not for this receiver
    REPLAYED = "replayed"
    UNLISTED_KEY = "unlisted_key"
    BAD_HANDSHAKE = "bad_handshake"
    BROKEN_CONNECTION = "broken_connection"  # a frame far over the limit shows only as this


class Outbox:
    def __init__(self, name: str, session: Session) -> None:
        self.name = name
        self.session = session
        self.sent: Counter[str] = Counter()
        self.to_self: deque[Message] = deque()
        self.outgoing: list[Envelope] = []
        self._sequence = 0

    @property
    def has_outgoing(self) -> bool:
        return bool(self.outgoing)

    def send(self, to: str, body: Message, counted_as: Traffic) -> None:
        self.sent[counted_as] += 1
        if to == self.name:
            self.to_self.append(body)
        else:
            self._sequence += 1
            self.outgoing.append(Envelope(self.name, to, self.session, self._sequence, body))

    def take(self) -> list[Envelope]:
        outgoing, self.outgoing = self.outgoing, []
        return outgoing


class Repeater:
    """When to say something again: soon at first, then ever more rarely."""

    __slots__ = ("_gap_s", "_longest_s", "due_s")

    def __init__(self, now_s: float, first_s: float = 0.5, longest_s: float = 8.0) -> None:
        self._gap_s, self._longest_s = first_s, longest_s
        self.due_s = now_s + first_s

    def fires(self, now_s: float) -> bool:
        if now_s < self.due_s:
            return False
        self._gap_s = min(2 * self._gap_s, self._longest_s)
        self.due_s = now_s + self._gap_s
        return True


class ReplayGuard:
    """Admits each envelope once. One too old to be judged is treated as lost."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, Session], list[int]] = {}  # each in rising order

    def admits(self, envelope: Envelope) -> bool:
        key, sequence = (envelope.sender, envelope.session), envelope.sequence
        seen = self._seen.get(key)
        if seen is None or len(self._seen) > _SESSIONS_REMEMBERED / 2:
            seen = self._seen[key] = self._seen.pop(key, [-1])  # now the last to be forgotten
            if len(self._seen) > _SESSIONS_REMEMBERED:
                del self._seen[next(iter(self._seen))]
        if sequence > seen[-1]:
            seen.append(sequence)
            if seen[0] < sequence - 2 * _WINDOW:
                del seen[: bisect_left(seen, sequence - _WINDOW)]
            return True
        place = bisect_left(seen, sequence)
        if is_new := seen[-1] - sequence < _WINDOW and seen[place] != sequence:
            seen.insert(place, sequence)
        return is_new
