"""Bad Wi-Fi. Every message goes through the real encoder and decoder."""

from collections.abc import Callable, Collection
from random import Random

from config.fleet import Fleet
from market.messages import Envelope
from market.transport.codec import decode, encode
from market.transport.memory import MemoryNetwork

Cut = set[tuple[str, str]]  # each a sender and a recipient


class FaultyNetwork(MemoryNetwork):
    def __init__(
        self,
        fleet: Fleet,
        random: Random,
        *,
        loss: float = 0.0,
        duplication: float = 0.0,
        spikes: float = 0.0,
    ) -> None:
        super().__init__()
        self.fleet, self.random = fleet, random
        self.loss, self.duplication, self.spikes = loss, duplication, spikes
        self.cuts: list[Cut] = []
        # Given an envelope and its recipient, it returns True to lose it.
        self.intercept: Callable[[Envelope, str], object] | None = None

    def heal(self) -> None:
        self.loss = self.duplication = self.spikes = 0.0
        self.cuts, self.intercept = [], None

    def carry(self, envelope: Envelope, recipients: list[str], now_s: float) -> None:
        envelope = decode(encode(envelope), self.fleet)
        chance = self.random.random
        for recipient in recipients:
            link = (envelope.sender, recipient)
            if any(link in cut for cut in self.cuts) or chance() < self.loss:
                continue
            if self.intercept and self.intercept(envelope, recipient):
                continue
            self.schedule(envelope, [recipient], now_s + self._delay_s())
            if chance() < self.duplication:  # now and then, very much later
                self.schedule(envelope, [recipient], now_s + 120 * chance() ** 8)

    def _delay_s(self) -> float:
        if not self.spikes:
            return self.delay_s
        longest_s = 8.0 if self.random.random() < self.spikes else 0.05
        return self.random.uniform(0.001, longest_s)


def between(these: Collection[str], those: Collection[str], *, both_ways: bool = True) -> Cut:
    links = {(this, that) for this in these for that in those}
    return links | {(that, this) for this, that in links} if both_ways else links
