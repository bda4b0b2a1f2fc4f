"""A producer's auctions: when to announce, whom to wait for, and who wins."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from market.limits import MAX_ROUNDS
from market.messages import PEERS, Bids, NoAward
from market.post import Outbox, Traffic
from market.producer.leases import Leases
from market.producer.listing import Listing, lot_of
from market.producer.queue import TaskQueue
from market.producer.verdicts import Verdicts
from market.records import Ticket
from market.roster import Roster
from market.strategy import Lot, Matrix, Strategy
from market.worker import Decline

_REPEATS_PER_WINDOW = 5
_SETTLING_S = 0.1  # before an extra announcement, so that a string of refusals cannot spin
_FIRST_RETRY_WINDOWS = 2
_LONGEST_RETRY_WINDOWS = 30
_NUMBERS_PER_BOOT = 2**32


@dataclass(slots=True)
class _Window:
    """An announcement's wait for its answers."""

    closes_s: float
    repeat_s: float
    awaited: dict[str, None]  # a set with a repeatable order
    counts: bool  # towards dropping; one made only to repair a fault does not


class Auctioneer:
    def __init__(
        self,
        strategy: Strategy,
        queue: TaskQueue,
        leases: Leases,
        verdicts: Verdicts,
        roster: Roster,
        outbox: Outbox,
    ) -> None:
        self._strategy, self._queue, self._leases = strategy, queue, leases
        self._verdicts, self._roster, self._outbox = verdicts, roster, outbox
        self._robots = list(strategy.view.fleet.robots)
        self._window_s = strategy.view.fleet.market.bid_window_s
        # A task may be dropped for its wait only on the robots' own word.
        self._asks_few = strategy.standing and strategy.view.fleet.market.max_wait_s is None
        first_number = outbox.session.boot * _NUMBERS_PER_BOOT
        self.listing = Listing(first_number, first_number, ())
        self.next_wake_s = math.inf
        self._window: _Window | None = None
        self._bidders: dict[str, Bids] = {}
        self._decided: dict[str, Ticket] = {}  # each robot's latest bids to have been cleared
        self._regular_s = self._extra_s = math.inf
        self._retry_windows = _FIRST_RETRY_WINDOWS

    def on_bids(self, robot: str, answer: Bids) -> None:
        is_awaited = self._window is not None and answer.announcement == self.listing.number
        if self._window is not None and is_awaited:
            self._window.awaited.pop(robot, None)
            self.listing.answers[robot] = answer
        if answer.ticket is None or not (is_awaited or self._strategy.standing):
            return
        if not _is_spent(answer.ticket, self._decided.get(robot)):
            self._bidders[robot] = answer
        elif not self._leases.is_granted(robot, answer.ticket):
            self._outbox.send(robot, NoAward(answer.ticket), Traffic.REPEAT)

    def on_missed(self, robot: str, now_s: float) -> None:
        if self._strategy.standing:
            self._outbox.send(robot, self.listing.announcement(now_s), Traffic.REPEAT)

    def tick(self, halted: bool, now_s: float) -> bool:
        """Returns whether standing offers have been withdrawn."""
        has_shrunk = self._withdraw_departed()
        if halted:
            self._suspend()
            return has_shrunk
        if self._window is not None:
            self._wait(self._window, now_s)
        elif self._bidders:
            self._clear_late_bids(now_s)
        has_shrunk |= self._withdraw_departed()
        if self._window is None:
            self._announce_if_due(now_s)
        if self._window is None:
            self.next_wake_s = min(self._regular_s, self._extra_s)
        elif not self._window.awaited:
            self.next_wake_s = now_s
        else:
            self.next_wake_s = min(self._window.closes_s, self._window.repeat_s)
        return has_shrunk

    def _withdraw_departed(self) -> bool:
        if not self._queue.departed:
            return False
        departed, self._queue.departed = self._queue.departed, []
        return self.listing.withdraw(departed) and self._strategy.standing

    def _suspend(self) -> None:
        self._window, self.next_wake_s = None, math.inf
        self._queue.has_returned_task = True  # so that resuming brings an announcement
        self._dismiss_bidders()

    def _announce_if_due(self, now_s: float) -> None:
        queue, roster = self._queue, self._roster
        if queue.has_returned_task or (roster.someone_returned and queue.has_unheard_task):
            self._extra_s = min(self._extra_s, now_s + _SETTLING_S)
        counts = queue.has_new_task or now_s >= self._regular_s
        queue.has_new_task = queue.has_returned_task = roster.someone_returned = False
        if not queue.waiting:
            self._regular_s = self._extra_s = math.inf
        elif counts or now_s >= self._extra_s:
            self._regular_s, self._extra_s = now_s + self._strategy.reannounce_s, math.inf
            queue.has_unheard_task = False
            lots = [lot_of(record) for record in queue.waiting.values()]
            self._announce(self.listing.number + 1, lots, counts, now_s)

    def _announce(self, auction: int, lots: Sequence[Lot], counts: bool, now_s: float) -> None:
        self.listing = Listing(self.listing.number + 1, auction, lots)
        awaited = dict.fromkeys(name for name in self._robots if self._roster.is_live(name, now_s))
        if self._asks_few:
            awaited = self._worth_asking(awaited)
        repeat_s = now_s + self._window_s / _REPEATS_PER_WINDOW
        self._window = _Window(now_s + self._window_s, repeat_s, awaited, counts)
        announcement = self.listing.announcement(now_s)
        self._outbox.send(PEERS, announcement, Traffic.ANNOUNCEMENT)
        self._outbox.to_self.append(announcement)

    def _worth_asking(self, live: Iterable[str]) -> dict[str, None]:
        """Offers stand, so a robot whose presence has answered for it can bid once it is free."""
        listing, roster, asked = self.listing, self._roster, []
        skilled = {robot for lot in listing.lots for robot in roster.candidates(lot.task)}
        busy = Bids(listing.number, otherwise=Decline.BUSY)
        for robot in filter(skilled.__contains__, live):
            if roster.is_busy(robot):
                listing.answers[robot] = busy
            else:
                asked.append(robot)
        listing.asked = tuple(asked)
        return dict.fromkeys(asked)

    def _wait(self, window: _Window, now_s: float) -> None:
        if not window.awaited or now_s >= window.closes_s:
            self._close(window, now_s)
        elif now_s >= window.repeat_s:
            window.repeat_s = now_s + self._window_s / _REPEATS_PER_WINDOW
            announcement = self.listing.announcement(now_s)
            for robot in window.awaited:
                self._outbox.send(robot, announcement, Traffic.REPEAT)

    def _close(self, window: _Window, now_s: float) -> None:
        listing, lots = self.listing, self.listing.open_lots
        self._window = None
        if listing.round == 1:
            self._verdicts.note_answers(lots, listing.answers)
        lots = self._award_kept(lots, now_s)
        if self._bidders and lots:
            robots, bids_j = _bid_matrix(lots, self._bidders)
            prices_j = self._strategy.reprice(lots, bids_j) if listing.round < MAX_ROUNDS else None
            if prices_j is not None:
                self._bidders = {}
                cheaper = [replace(lot, price_j=prices_j[row]) for row, lot in enumerate(lots)]
                self._announce(listing.auction, cheaper, window.counts, now_s)
                return
            self._award(lots, robots, bids_j, now_s)
        self._dismiss_bidders()
        self._verdicts.judge_unsold(lots, listing.answers, window.counts, now_s)
        self._retry_if_unanswered(window, now_s)

    def _retry_if_unanswered(self, window: _Window, now_s: float) -> None:
        if window.awaited and self._queue.has_unheard_task:
            self._extra_s = now_s + self._retry_windows * self._window_s
            self._retry_windows = min(2 * self._retry_windows, _LONGEST_RETRY_WINDOWS)
        else:
            self._retry_windows = _FIRST_RETRY_WINDOWS

    def _clear_late_bids(self, now_s: float) -> None:
        wanted = {task_id for answer in self._bidders.values() for task_id in answer.bids}
        lots = [lot for lot in self.listing.open_lots if lot.task.id in wanted]
        if (lots := self._award_kept(lots, now_s)) and self._bidders:
            self._award(lots, *_bid_matrix(lots, self._bidders), now_s)
        self._dismiss_bidders()

    def _award(
        self, lots: Sequence[Lot], robots: Sequence[str], bids_j: Matrix, now_s: float
    ) -> None:
        for row, column in self._strategy.clear(lots, bids_j, now_s):
            self._grant(lots[row], robots[column], now_s)

    def _award_kept(self, lots: list[Lot], now_s: float) -> list[Lot]:
        """A task that has one possible bidder needs no clearing. Returns the lots that are left."""
        if not self._queue.kept:
            return lots
        left = []
        for lot in lots:
            robot = lot.task.robot
            if robot and robot in self._bidders and lot.task.id in self._bidders[robot].bids:
                self._grant(lot, robot, now_s)
            else:
                left.append(lot)
        return left

    def _grant(self, lot: Lot, robot: str, now_s: float) -> None:
        record, answer = self._queue.waiting[lot.task.id], self._bidders.pop(robot)
        assert answer.ticket is not None
        self._decided[robot] = answer.ticket
        bid = answer.bids[record.task.id]
        if self.listing.round == 1 or not isinstance(record.answers.get(robot), float):
            record.answers = record.answers | {robot: bid.amount_j}
        self._leases.award(record, robot, answer.ticket, bid, now_s)

    def _dismiss_bidders(self) -> None:
        for robot, answer in self._bidders.items():
            if self._strategy.standing and answer.ticket is not None:
                self._decided[robot] = answer.ticket
                self._outbox.send(robot, NoAward(answer.ticket), Traffic.REFUSAL)
        self._bidders = {}


def _is_spent(ticket: Ticket, decided: Ticket | None) -> bool:
    return bool(decided and ticket.session == decided.session and ticket.number <= decided.number)


def _bid_matrix(lots: Sequence[Lot], bidders: Mapping[str, Bids]) -> tuple[list[str], Matrix]:
    robots = sorted(bidders)
    bids_j = np.full((len(lots), len(robots)), np.nan)
    rows = {lot.task.id: row for row, lot in enumerate(lots) if lot.task.robot is None}
    for column, robot in enumerate(robots):
        for task_id, bid in bidders[robot].bids.items():
            if task_id in rows:
                bids_j[rows[task_id], column] = bid.amount_j
    for row, lot in enumerate(lots):
        if lot.failed_by:  # another robot gets its turn first
            has_failed = np.isin(robots, lot.failed_by)
            if not np.isnan(bids_j[row, ~has_failed]).all():
                bids_j[row, has_failed] = np.nan
    return robots, bids_j
