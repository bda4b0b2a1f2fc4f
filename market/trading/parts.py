"""The parts of a trader, put together, and the little state that belongs to none of them."""

import logging
import math
from collections.abc import Callable, Iterable

from config.fleet import Fleet
from market.consumer.bidder import Bidder
from market.consumer.board import Board
from market.consumer.contractor import Contractor
from market.halt import Halt
from market.journal import Memo
from market.ledger import Ledger
from market.messages import Decree
from market.orders.directives import DirectiveBook
from market.orders.standing import StandingOrders
from market.post import Outbox
from market.producer.auctioneer import Auctioneer
from market.producer.leases import Leases
from market.producer.queue import TaskQueue
from market.producer.verdicts import Verdicts
from market.quantities import printable
from market.roster import Roster
from market.sharing import Sharing
from market.strategy import Strategy, View
from market.succession.decrees import Decrees
from market.succession.giver import Giver
from market.succession.heir import Heir
from market.succession.rivals import Rivals
from market.succession.roll_call import RollCall
from market.succession.tenure import Tenure
from market.trading.embargo import Embargo
from market.worker import Decline, Directable, Worker

log = logging.getLogger(__name__)


class Parts:
    def __init__(
        self,
        fleet: Fleet,
        worker: Worker,
        ledger: Ledger,
        strategy: Callable[[View], Strategy],
        period_s: float,
        now_s: float,
    ) -> None:
        self.name = name = ledger.own.producer
        self.peers = frozenset(fleet.robots) - {name}
        self.worker, self.ledger = worker, ledger
        self.has_news = False  # for the next presence
        self.news = 0  # how often it has had some
        self.is_draining = False
        self.outbox = outbox = Outbox(name, ledger.session)
        self.embargo = Embargo(ledger, now_s)
        self.roster = roster = Roster(name, fleet, period_s, now_s)
        self.halt = Halt(ledger.recalled.stops, ledger.recalled.lifted)
        self.sharing = sharing = Sharing(ledger, outbox)
        self.board = Board(name)
        clearing = strategy(View(name, fleet, worker, self.board.lots))
        self.is_standing = clearing.standing

        self.queue = queue = TaskQueue(fleet, worker, ledger, roster, now_s)
        self.leases = leases = Leases(fleet.market, queue, ledger, roster, outbox, now_s)
        self.verdicts = Verdicts(queue, ledger, roster, clearing.max_announcements)
        self.auctioneer = Auctioneer(clearing, queue, leases, self.verdicts, roster, outbox)
        self.bidder = bidder = Bidder(clearing, self.board, outbox)
        self.contractor = contractor = Contractor(worker, ledger, outbox, now_s)
        self.orders = StandingOrders(fleet, queue, ledger)
        self.directives = DirectiveBook()
        written_s = ledger.recalled.clock_s - ledger.journal_lead_s
        self.directives.merge(ledger.recalled.directives, written_s)
        self.orders_wake_s = math.inf
        self.owes_directives = False  # to the next presence
        self._closed: frozenset[tuple[str, ...]] = frozenset()  # as the worker has been told

        self.decrees = decrees = Decrees(ledger.recalled.decrees)
        self.roll_call = call = RollCall(roster, ledger.session.boot)
        self.rivals = Rivals(ledger, queue, leases)
        self.tenure = Tenure(ledger, queue, leases, bidder, roster, call, decrees, self.peers)
        self.giver = Giver(ledger, queue, leases, contractor, sharing, roster, call, period_s)
        grace_s = fleet.market.lease_grace_s
        self.heir = Heir(
            ledger, queue, leases, contractor, sharing, roster, decrees, self.rivals, grace_s
        )

    @property
    def may_not_award(self) -> bool:
        is_held = self.tenure.holds_auctions or self.giver.is_leaving
        return is_held or bool(self.halt.stops or self.ledger.problem)

    def unavailable(self) -> Decline | None:
        if self.halt.stops:
            return Decline.HALTED
        if self.ledger.problem or self.giver.is_leaving:
            return Decline.UNFIT
        if self.contractor.is_busy or self.is_draining:
            return Decline.BUSY
        return self.worker.unavailable

    def note_condition(self) -> None:
        self.roster.note_condition(self.name, self.unavailable())

    def apply_halt(self, now_s: float) -> None:
        """The wheels do not wait for the disk; only the confirmation does."""
        self.worker.set_halted(bool(self.halt.stops) or self.giver.is_leaving, now_s)
        self.note_condition()
        self.ledger.require_commit()
        self.has_news = True

    def apply_directives(self, now_s: float) -> None:
        """As with a stop, only the confirmation waits for the disk."""
        worker = self.worker if isinstance(self.worker, Directable) else None
        if (is_paused := self.directives.pauses(self.name)) != self.bidder.is_paused:
            self.bidder.is_paused = is_paused
            log.info("it is paused" if is_paused else "it is no longer paused")
            if is_paused:
                self.contractor.refuse_unless_kept(now_s)
            if worker:
                worker.set_paused(is_paused, now_s)
        if worker and (closed := self.directives.closed) != self._closed:
            self._closed = closed
            places = ", ".join(" to ".join(place) for place in sorted(closed))
            log.info("closed now: %s", printable(places) or "nothing")
            nodes = frozenset(place[0] for place in closed if len(place) == 1)
            edges = frozenset((place[0], place[1]) for place in closed if len(place) == 2)
            worker.set_closed(nodes, edges, now_s)
        self.bidder.reconsider()
        self.ledger.require_commit()
        self.has_news = self.owes_directives = True

    def follow_orders(self, now_s: float) -> None:
        """After a start or a suspend, the peers first have their say: this robot may have been
        retired, or have misjudged how long it was off."""
        may_end = not self.tenure.is_in_doubt
        if now_s >= self.directives.next_end_s and may_end and self.directives.expire(now_s):
            self.apply_directives(now_s)
        is_held = self.tenure.holds_auctions or self.giver.is_leaving
        self.orders.tick(is_held or bool(self.ledger.problem), now_s)
        ends_s = self.directives.next_end_s if may_end else math.inf
        self.orders_wake_s = min(self.orders.next_wake_s, ends_s)

    def apply_decrees(self, decrees: Iterable[Decree]) -> None:
        if self.tenure.learn(decrees):
            self.has_news = self.heir.is_due = True

    def settle_succession(self, now_s: float) -> None:
        if self.heir.is_due and self.heir.adopt(now_s):
            self.tenure.holds_auctions |= self.tenure.is_in_doubt
        if self.rivals.postponed:
            self.rivals.review(now_s)
        if self.giver.is_leaving:
            self.giver.tick(now_s)
        elif self.tenure.is_in_doubt:
            self.tenure.review(now_s)

    def memo(self, now_s: float) -> Memo:
        ledger = self.ledger
        return Memo(
            self.name,
            ledger.session.boot,
            now_s + ledger.journal_lead_s,
            self.queue.ids_made,
            self.contractor.commitment,
            self.contractor.unsent,
            self.halt.stops,
            self.halt.lifted,
            ledger.marks,
            self.decrees.all,
            ledger.copied,
            ledger.returns,
            self.directives.told(now_s),
        )
