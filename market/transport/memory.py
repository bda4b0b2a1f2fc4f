"""A network in virtual time, for simulations."""

import heapq
import math
from collections.abc import Iterable, Iterator

from market.messages import EVERYONE, OPERATORS, PEERS, Envelope, is_operator


class MemoryNetwork:
    """Lossless and in order. A subclass adds faults by overriding `carry`."""

    def __init__(self, delay_s: float = 0.002) -> None:
        self.delay_s = delay_s
        self.delivered = 0
        self._robots: list[str] = []
        self._operators: list[str] = []
        self._in_flight: list[tuple[float, int, list[str], Envelope]] = []
        self._order = 0

    @property
    def next_delivery_s(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf

    def attach(self, address: str) -> None:
        members = self._operators if is_operator(address) else self._robots
        if address not in members:
            members.append(address)

    def send(self, envelopes: Iterable[Envelope], now_s: float) -> None:
        for envelope in envelopes:
            self.carry(envelope, self._recipients(envelope), now_s)

    def deliver(self, now_s: float) -> Iterator[tuple[str, Envelope]]:
        """Each envelope that is due, with its recipient."""
        while self._in_flight and self._in_flight[0][0] <= now_s:
            _, _, recipients, envelope = heapq.heappop(self._in_flight)
            self.delivered += len(recipients)
            for recipient in recipients:
                yield recipient, envelope

    def carry(self, envelope: Envelope, recipients: list[str], now_s: float) -> None:
        self.schedule(envelope, recipients, now_s + self.delay_s)

    def schedule(self, envelope: Envelope, recipients: list[str], arrival_s: float) -> None:
        if recipients:
            self._order += 1
            heapq.heappush(self._in_flight, (arrival_s, self._order, recipients, envelope))

    def _recipients(self, envelope: Envelope) -> list[str]:
        to = envelope.to
        if to == OPERATORS:
            return list(self._operators)
        if to in (PEERS, EVERYONE):
            peers = [robot for robot in self._robots if robot != envelope.sender]
            return peers + self._operators if to == EVERYONE else peers
        return [to] if to in self._robots or to in self._operators else []
