"""Whether this robot's tasks are still its own, and whether a peer's are still that peer's."""

import logging
from collections.abc import Iterable

from market.consumer.bidder import Bidder
from market.ledger import Ledger
from market.messages import Decree
from market.producer.leases import Leases
from market.producer.queue import TaskQueue
from market.records import Keeper
from market.roster import Roster
from market.shelf import Source
from market.succession.decrees import Decrees
from market.succession.roll_call import RollCall

log = logging.getLogger(__name__)


class Tenure:
    def __init__(
        self,
        ledger: Ledger,
        queue: TaskQueue,
        leases: Leases,
        bidder: Bidder,
        roster: Roster,
        roll_call: RollCall,
        decrees: Decrees,
        peers: Iterable[str],
    ) -> None:
        self._ledger, self._queue, self._leases, self._bidder = ledger, queue, leases, bidder
        self._roster, self._roll_call, self._decrees = roster, roll_call, decrees
        self._peers = frozenset(peers)
        self.is_in_doubt = False
        self.holds_auctions = False  # some of its tasks are older than the doubt, or adopted in it
        queue.term = decrees.keeper(ledger.own.source).term

    def doubt(self, now_s: float) -> None:
        """It has been off or asleep, and may have been retired: its peers would know."""
        if self._peers and self._ledger.is_shared:
            self.is_in_doubt = True
            self.holds_auctions = any(each.is_live for each in self._ledger.own.open_records())
            self._roll_call.begin(now_s + self._roster.timeout_s)

    def review(self, now_s: float) -> None:
        if now_s >= self._roll_call.ends_s or self._roll_call.answered >= self._peers:
            self.is_in_doubt = self.holds_auctions = False
            self._roll_call.end()

    def shuns(self, peer: Source) -> bool:
        """Whether it was retired, and has yet to show that it knows."""
        return self._decrees.terms.get(peer, 0) > self._roster.term(peer[0])

    def learn(self, decrees: Iterable[Decree]) -> bool:
        """Returns whether any was new."""
        new = self._decrees.learn(decrees)
        for decree in new:
            self._ledger.require_commit()
            retired = decree.retired
            log.info("%s was retired, and its tasks go to %s", retired.name, decree.heir.name)
            if (retired.name, retired.origin) == self._ledger.own.source:
                self._obey()
            elif retired.name != self._roster.name:
                self._bidder.disown(retired.name)
        return bool(new)

    def _obey(self) -> None:
        own = self._ledger.own
        self._queue.term = self._decrees.keeper(own.source).term
        for record in own.open_records():
            heir = self._decrees.heir_of(Keeper(*own.source, record.term))
            if heir and record.heir is None:
                self._leases.release(record)
                self._queue.give_up(record, heir)
