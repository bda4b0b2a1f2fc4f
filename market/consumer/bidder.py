"""A robot's answers to announcements, and its bids on standing offers.

A robot may have bids with several producers at once. It honours the first award and refuses the
rest, so overlapping auctions cost a little time and nothing else.

A task that is kept for it goes before all others, whatever the clearing. It is the only kind that a
paused or charging robot bids on.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from market.consumer.board import Board
from market.messages import Announcement, Bid, Bids, NoAward
from market.post import Outbox, Repeater, Traffic
from market.quantities import LARGEST_QUANTITY, sentence
from market.reasons import PAUSED
from market.records import Session, Ticket
from market.strategy import Choice, Lot, Prospect, Strategy
from market.tasks import NO_SKILL, Priority, Task
from market.worker import Decline, Directable, Quote

_PATIENCE_WINDOWS = 4  # how long a standing bid waits to be answered
_SHUNNED_WINDOWS = 15  # how long a producer that left one unanswered is then passed over
_KEPT_RETRY_WINDOWS = 15  # a battery fills with no news to say so
_URGENCY = {Priority.HIGH: 0, Priority.NORMAL: 1, Priority.LOW: 2}

Quotes = dict[str, Quote | Decline]  # by task id


@dataclass(slots=True)
class Stake:
    """Bids that may yet win."""

    bids: Bids
    placed_s: float
    repeater: Repeater


class Bidder:
    def __init__(self, strategy: Strategy, board: Board, outbox: Outbox) -> None:
        self._strategy, self._board, self._outbox = strategy, board, outbox
        view = strategy.view
        self._worker = view.worker
        self._directable = view.worker if isinstance(view.worker, Directable) else None
        self._skills = frozenset({NO_SKILL, *view.fleet.robots[view.name].skills})
        self.is_paused = False
        self._barred: Decline | None = None  # from all but the tasks that are kept for it
        self._window_s = view.fleet.market.bid_window_s
        self.next_wake_s = math.inf
        self._tickets_made = 0
        self._owed: dict[str, None] = {}  # the producers that wait for an answer, in order
        self._answers: dict[str, Bids] = {}
        self._stakes: dict[str, Stake] = {}
        self._quotes: dict[str, tuple[int, Quotes]] = {}  # kept over the rounds of one auction
        self._shunned_until_s: dict[str, float] = {}
        self._choose_s = math.inf
        self._has_lost = False  # since it last chose

    def on_announcement(
        self, producer: str, session: Session, announcement: Announcement, now_s: float
    ) -> bool:
        """Returns whether an answer is asked for."""
        known = self._board.known_number(producer, session)
        is_asked = announcement.asked is None or self._outbox.name in announcement.asked
        if announcement.number > known:
            self._board.post(producer, session, announcement, now_s)
            if is_asked:
                self._owed[producer] = None
        elif announcement.number == known and is_asked and producer not in self._owed:
            answer = self._answers.get(producer) or Bids(known)
            self._outbox.send(producer, answer, Traffic.REPEAT)
        return is_asked

    def has_skill_for(self, producer: str) -> bool:
        """For any of its offers."""
        return any(lot.task.skill in self._skills for lot in self._board.lots.get(producer, ()))

    def on_no_award(self, message: NoAward, now_s: float) -> None:
        if self.redeem(message.ticket) is not None:
            self._choose_s = min(self._choose_s, now_s + self._window_s)  # or on news, at once
            self._has_lost = True

    def redeem(self, ticket: Ticket) -> Stake | None:
        """Use up a ticket. It is never honoured again, and none survives a restart.

        It may be presented by the heir of the producer that it was made for.
        """
        for bidden, stake in self._stakes.items():
            if stake.bids.ticket == ticket:
                return self._stakes.pop(bidden)
        return None

    def disown(self, producer: str) -> None:
        """Forget its offers, and honour no award of them."""
        self._stakes.pop(producer, None)
        self._board.forget(producer)

    def reconsider(self) -> None:
        """Something has changed that a standing clearing may care about."""
        self._board.has_changed = True

    def note_news(self, peer: str) -> bool:
        """Returns whether it may bear on what a standing clearing chooses."""
        if self._strategy.heeds(peer) or self._has_lost or self._board.keeping:
            self._board.has_changed = True
            return True
        return False

    def may_take(self, task: Task, unavailable: Decline | None) -> bool:
        if task.robot is None:
            return unavailable is None and not self.is_paused
        return task.robot == self._outbox.name and unavailable in (None, Decline.CHARGING)

    def tick(self, unavailable: Decline | None, now_s: float) -> None:
        if self._owed and not self._owed.keys() <= self._board.notices.keys():
            self._owed = {name: None for name in self._owed if name in self._board.notices}
        self._barred = Decline.UNFIT if self.is_paused else unavailable
        if unavailable is not None and not (
            unavailable is Decline.CHARGING and self._board.keeping
        ):
            self._stakes.clear()
            self._choose_s = self.next_wake_s = math.inf
            self._board.has_changed = True
            self._refuse_all(unavailable)
        elif self._strategy.standing:
            self._trade_on_the_board(now_s)
        else:
            for producer in list(self._owed):
                self._answer_announcement(producer, now_s)

    def _refuse_all(self, reason: Decline) -> None:
        for producer in list(self._owed):
            notice = self._board.notices[producer]
            if self.is_paused and reason is not Decline.HALTED:
                ids = [lot.task.id for lot in notice.lots.values() if lot.task.robot]
                kept: dict[str, Decline] = dict.fromkeys(ids, reason)
                self._send(producer, Bids(notice.number, declines=kept, otherwise=Decline.UNFIT))
            else:
                self._send(producer, Bids(notice.number, otherwise=reason))

    def _answer_announcement(self, producer: str, now_s: float) -> None:
        notice = self._board.notices[producer]
        auction, quotes = self._quotes.get(producer, (None, {}))
        if auction != notice.auction or notice.number == notice.auction:
            quotes = {}
        self._quotes[producer] = (notice.auction, quotes)
        prospects = self._prospects(notice.lots.values(), quotes, now_s)
        choices = (
            _first_kept(prospects) or (prospects and self._strategy.bid(prospects, now_s)) or ()
        )
        self._stakes.pop(producer, None)
        self._answer(producer, choices, quotes, now_s)
        if not choices and Decline.LOW_ENERGY in quotes.values():
            self._worker.note_lack_of_energy(now_s)

    def _trade_on_the_board(self, now_s: float) -> None:
        for producer in list(self._stakes):
            self._chase(producer, self._stakes[producer], now_s)
        if not self._stakes and (self._owed or self._board.has_changed or now_s >= self._choose_s):
            self._choose(now_s)
        if self._owed:
            self._refuse_all(Decline.BUSY)  # with a bid that is not yet decided
        self.next_wake_s = self._choose_s
        for stake in self._stakes.values():
            self.next_wake_s = min(stake.repeater.due_s, self._patience_end_s(stake))

    def _chase(self, producer: str, stake: Stake, now_s: float) -> None:
        if now_s >= self._patience_end_s(stake):
            del self._stakes[producer]
            self._shunned_until_s[producer] = now_s + _SHUNNED_WINDOWS * self._window_s
            self.reconsider()
        elif stake.repeater.fires(now_s):
            self._outbox.send(producer, stake.bids, Traffic.REPEAT)

    def _patience_end_s(self, stake: Stake) -> float:
        return stake.placed_s + _PATIENCE_WINDOWS * self._window_s

    def _choose(self, now_s: float) -> None:
        self._board.has_changed = self._has_lost = False
        if shunned := self._shunned_until_s:
            shunned = {name: end_s for name, end_s in shunned.items() if end_s > now_s}
            self._shunned_until_s = shunned
        quotes: dict[str, Quotes] = {}
        prospects: list[Prospect] = []
        has_lots = bool(self._board.lots)
        may_choose = has_lots and self._barred is not Decline.CHARGING
        wants_to_choose = may_choose and self._strategy.wants_to_choose(now_s)
        for producer in self._with_work() if wants_to_choose or self._board.keeping else self._owed:
            lots = self._board.lots.get(producer, ())
            found = self._prospects(lots, quotes.setdefault(producer, {}), now_s)
            if producer not in shunned:
                prospects += found
        choices = _first_kept(prospects) if self._board.keeping else ()
        if wants_to_choose and not choices:
            choices = self._strategy.bid(prospects, now_s)
        if choices:
            chosen = choices[0][0].producer
            self._answer(chosen, choices, quotes[chosen], now_s)
        for producer in list(self._owed):
            self._answer(producer, (), quotes.get(producer, {}), now_s)
        again_s = self._strategy.reconsider_s() if has_lots and not choices else math.inf
        self._choose_s = min([again_s if again_s > now_s else math.inf, *shunned.values()])
        if self._board.keeping and not choices:
            self._choose_s = min(self._choose_s, now_s + _KEPT_RETRY_WINDOWS * self._window_s)

    def _with_work(self) -> Iterable[str]:
        """The producers that offer something for which the robot has the skill."""
        skills, board = self._skills, self._board.lots
        return {name: None for name in board for lot in board[name] if lot.task.skill in skills}

    def _prospects(self, lots: Iterable[Lot], quotes: Quotes, now_s: float) -> list[Prospect]:
        """Fills in the quotes that are missing."""
        prospects = []
        for lot in lots:
            task = lot.task
            if task.skill not in self._skills:
                continue
            if self._barred and task.robot is None:
                quotes[task.id] = self._barred
            if (quote := quotes.get(task.id)) is None:
                time_left_s = None if lot.due_s is None else lot.due_s - now_s
                quote = quotes[task.id] = self._worker.quote(task, time_left_s, now_s)
            if isinstance(quote, Quote):
                prospects.append((lot, quote))
        return prospects

    def _answer(
        self, producer: str, choices: Sequence[Choice], quotes: Quotes, now_s: float
    ) -> None:
        if not (quotes or self.is_paused):  # it has none of the skills
            self._send(producer, Bids(self._board.notices[producer].number))
            return
        bids, ticket = {}, None
        for lot, amount_j in choices:
            quote = quotes[lot.task.id]
            assert isinstance(quote, Quote)
            assert amount_j >= 0
            bids[lot.task.id] = Bid(
                min(float(amount_j), LARGEST_QUANTITY), min(quote.duration_s, LARGEST_QUANTITY)
            )
        if bids:
            self._tickets_made += 1
            ticket = Ticket(self._outbox.session, self._tickets_made)
        declines = {task_id: why for task_id, why in quotes.items() if isinstance(why, Decline)}
        passed = [task_id for task_id in quotes if task_id not in bids and task_id not in declines]
        excuses = self._strategy.excuses(producer, passed, now_s) if passed else {}
        notice, otherwise = self._board.notices[producer], Decline.PASSED
        if declines:
            declined = (lot.task for lot in notice.lots.values() if lot.task.id in declines)
            excuses |= {task.id: words for task in declined if (words := self._excuse(task))}
        if self.is_paused:  # so that no producer, of any release, holds this against a task
            declines, otherwise = declines | dict.fromkeys(passed, Decline.PASSED), Decline.UNFIT
        answer = Bids(notice.number, ticket, bids, declines, otherwise, excuses)
        if bids:
            self._stakes[producer] = Stake(answer, now_s, Repeater(now_s))
        self._send(producer, answer)

    def _excuse(self, task: Task) -> str:
        if self._barred and task.robot is None:
            return PAUSED if self.is_paused else ""
        return sentence(self._directable.excuse(task)) if self._directable else ""

    def _send(self, producer: str, answer: Bids) -> None:
        self._owed.pop(producer, None)
        self._answers[producer] = answer
        self._outbox.send(producer, answer, Traffic.BIDS if answer.bids else Traffic.REFUSAL)


def _first_kept(prospects: Iterable[Prospect]) -> Sequence[Choice]:
    """By priority, and then as they were asked for. The rooms of a round differ only in id."""
    kept = [(lot, quote) for lot, quote in prospects if lot.task.robot]
    kept.sort(key=lambda it: (_URGENCY[it[0].task.priority], it[0].released_s, it[0].task.id))
    return [(lot, max(lot.price_j - quote.cost_j, 0.0)) for lot, quote in kept[:1]]
