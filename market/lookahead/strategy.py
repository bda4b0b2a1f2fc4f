"""A free robot bids on the one task that the fleet's plan gives it, once it can set off."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import cast

import numpy as np

from market.clearing import hbtr
from market.lookahead.foresight import Estimates, FarsightedWorker, Forecast
from market.lookahead.plan import LAST_CALL_S, Rivals, Valuation, assign
from market.lookahead.shortlist import Key as Key
from market.lookahead.shortlist import Shortlist
from market.strategy import Choice, Lot, Matrix, Prospect, Strategy, View
from market.tasks import NO_SKILL, Priority
from market.worker import Decline, Quote

PATIENCE_WINDOWS = 3  # bid windows for which a task is left to a peer that could have taken it
LONGEST_DEFERRAL_S = 900.0  # however good the peers' excuses are
HIGH_PRIORITY_WAIT_S = 600.0  # after this, a task of high priority goes before all others
REPLAN_S = 60.0  # claims grow and batteries fill, with no message to say so

_SOONEST_S = 0.05
_AMPLE_TIME = 1.25  # times a quote's duration is more than any robot allows for
_UNFORESEEN_CHARGING_S = 300.0  # where only the robot's own margins make a task too dear
_CANNOT = Quote(math.inf, math.inf)

Quotes = dict[Key, Quote | None]  # None where the robot must charge first


class Lookahead(Strategy):
    """Nothing is awarded ahead of time, so the plan can change until the moment a job starts."""

    standing = True

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._worker = cast(FarsightedWorker, view.worker)
        self._own = Shortlist(view.board, {*view.fleet.robots[view.name].skills, NO_SKILL})
        self._patience_s = PATIENCE_WINDOWS * view.fleet.market.bid_window_s
        self._max_wait_s = view.fleet.market.max_wait_s or math.inf
        self._rivals = lru_cache(1)(partial(Rivals, view.fleet, view.name))
        # What the last plan rested on, if it led to no bid.
        self._revision: int | None = None
        self._replan_s = -math.inf
        self._passed_until_s: dict[Key, float] = {}
        self._deferred_since_s: dict[Key, float] = {}
        self._left_to: dict[Key, tuple[str, Forecast]] = {}
        self._counted_on: set[str] = set()  # the peers in that
        self._heard_from: set[str] = set()  # those of them that have since had news
        self._urgent_since_s: dict[Key, float] = {}
        # When the next plan is due, as reckoned at this revision of the worker.
        self._due_s = self._reconsider_s = math.inf
        self._reckoned_at: int | None = None

    def heeds(self, peer: str) -> bool:
        if peer not in self._counted_on:
            return False
        self._heard_from.add(peer)
        return True

    def wants_to_choose(self, now_s: float) -> bool:
        """A plan stands until a new task appears, one outstays the time it was to be taken, or a
        peer to which one was left has other news."""
        new, revision = self._own.refresh(), self._worker.revision
        if self._heard_from and self._is_let_down(now_s):
            self._count_on({})
            self._revision = self._reckoned_at = None
        if now_s >= self._reconsider_s or revision != self._reckoned_at:
            self._due_s, self._reckoned_at = self._next_look_s(self._own.lots, now_s), revision
            self._reconsider_s = now_s + REPLAN_S
        elif new:
            self._due_s = min(self._due_s, self._next_look_s(new, now_s))
        self._reconsider_s = min(self._reconsider_s, max(self._due_s, now_s + _SOONEST_S))
        return self._due_s <= now_s

    def bid(self, prospects: Sequence[Prospect], now_s: float) -> Sequence[Choice]:
        if not self.wants_to_choose(now_s):
            return []
        self._replan_s, self._reckoned_at = now_s + REPLAN_S, None
        self._passed_until_s = dict.fromkeys(self._own.lots, math.inf)
        self._left_to = {}
        self._note_urgent_lots()
        quotes = self._quotes(prospects, now_s)
        if quotes and (choice := self._choose(quotes, now_s)):
            self._revision, self._deferred_since_s = None, {}
            self._count_on({})
            return [choice]
        self._count_on(self._left_to)
        self._revision = self._worker.revision
        self._deferred_since_s = {key: self._deferred_since_s.get(key, now_s) for key in quotes}
        for key, since_s in self._urgent_since_s.items():
            if key in quotes and (overdue_s := since_s + HIGH_PRIORITY_WAIT_S) > now_s:
                self._replan_s = min(self._replan_s, overdue_s)
        self._due_s = self._reconsider_s = min([self._replan_s, *self._passed_until_s.values()])
        self._reckoned_at = self._revision
        return []

    def reconsider_s(self) -> float:
        return self._reconsider_s

    def excuses(self, producer: str, task_ids: Iterable[str], now_s: float) -> dict[str, str]:
        outlook = self._worker.outlook(now_s)
        is_resting = outlook and outlook.charger and outlook.free_in_s + outlook.rest_s > 0
        excuses = {}
        for task_id in task_ids:
            if left_to := self._left_to.get((producer, task_id)):
                excuses[task_id] = f"left it to {left_to[0]}, which was better placed"
            elif is_resting:
                excuses[task_id] = Decline.CHARGING.wording
        return excuses

    def clear(self, lots: Sequence[Lot], bids_j: Matrix, now_s: float) -> Sequence[tuple[int, int]]:
        # Each robot has one bid, so this gives each task to its highest. A bid of zero counts.
        return hbtr(np.fmax(bids_j + 1, 0))

    def _next_look_s(self, keys: Collection[Key], now_s: float) -> float:
        """When the first of these lots needs a new plan, and the robot could leave for it."""
        if not keys:
            return math.inf
        free_s, rested_s, *_ = self._worker.forecasts(now_s)[self.view.name]
        passed_until_s = self._passed_until_s if self._worker.revision == self._revision else {}
        due_s = math.inf
        for key in keys:
            look_s = max(min(passed_until_s.get(key, now_s), self._replan_s), free_s)
            if look_s < min(rested_s, due_s):
                look_s = max(look_s, min(rested_s, self._waits_until_s(self._own.lots[key], now_s)))
            if (due_s := min(due_s, look_s)) <= now_s:
                break
        return due_s

    def _waits_until_s(self, lot: Lot, now_s: float) -> float:
        """Before this, no plan would take the robot off its charger for the lot."""
        if lot.task.priority is Priority.HIGH:
            return now_s
        latest_s = lot.released_s + self._max_wait_s
        if lot.due_s is not None:
            if not isinstance(quote := self._worker.quote(lot.task, None, now_s), Quote):
                return now_s
            latest_s = min(latest_s, lot.due_s - _AMPLE_TIME * quote.duration_s - REPLAN_S)
        return latest_s - LAST_CALL_S

    def _count_on(self, left_to: dict[Key, tuple[str, Forecast]]) -> None:
        self._left_to, self._counted_on = left_to, {peer for peer, _ in left_to.values()}

    def _is_let_down(self, now_s: float) -> bool:
        """Not by a peer that has taken what it was left."""
        heard, lots, self._heard_from = self._heard_from, self._own.lots, set()
        doubted = [it for key, it in self._left_to.items() if it[0] in heard and key in lots]
        forecasts = self._worker.forecasts(now_s) if doubted else {}
        return not all(
            peer in forecasts and forecasts[peer].is_as_good_as(before, self._patience_s)
            for peer, before in doubted
        )

    def _note_urgent_lots(self) -> None:
        """Their age is remembered, since `max_wait_s` can make a lot's own begin again."""
        self._urgent_since_s = {
            key: min(lot.released_s, self._urgent_since_s.get(key, math.inf))
            for key, lot in self._own.lots.items()
            if lot.task.priority is Priority.HIGH
        }

    def _quotes(self, prospects: Sequence[Prospect], now_s: float) -> Quotes:
        """Of the lots that this robot could do, now or after charging."""
        quotes: Quotes = {(lot.producer, lot.task.id): quote for lot, quote in prospects}
        for key, lot in self._own.lots.items():
            if key not in quotes:
                time_left_s = None if lot.due_s is None else lot.due_s - now_s
                if (
                    quote := self._worker.quote(lot.task, time_left_s, now_s)
                ) is Decline.LOW_ENERGY:
                    quotes[key] = None
                elif isinstance(quote, Quote):  # its producer is being passed over for a while
                    self._passed_until_s[key] = now_s + self._patience_s
        return quotes

    def _choose(self, quotes: Quotes, now_s: float) -> Choice | None:
        forecasts, board = self._worker.forecasts(now_s), self.view.board
        rivals = self._rivals(
            frozenset([name for name, it in forecasts.items() if it.available]),
            has_unskilled_work=any(not lot.task.skill for lot in self._own.lots.values()),
        )
        skills = rivals.skills
        lots = [lot for name in sorted(board) for lot in board[name] if lot.task.skill in skills]
        keys = [(lot.producer, lot.task.id) for lot in lots]
        me = rivals.names.index(self.view.name)
        robots = {name: forecasts[name] for name in rivals.names}

        estimates = self._worker.estimates([lot.task for lot in lots], robots, now_s)
        _correct(estimates, me, [quotes.get(key, _CANNOT) for key in keys])
        valuation = rivals.value(lots, robots.values(), estimates, now_s)
        if (overdue := self._overdue(valuation, lots, keys, rivals.names, now_s)) is None:
            self._discount_laggards(valuation, lots, keys, robots, me, now_s)
        for robot, row in (assign(valuation.worth) if overdue is None else {me: overdue}).items():
            lot, key, wait_s = lots[row], keys[row], float(valuation.wait_s[row, robot])
            if robot != me:
                wait_s += self._patience_s
                if key in quotes:
                    self._left_to[key] = (rivals.names[robot], robots[rivals.names[robot]])
            elif (quote := quotes[key]) is None:
                return self._charge_first(lot, quotes, now_s)
            elif not wait_s:
                return lot, max(lot.price_j - quote.cost_j, 0.0)
            if key in quotes:
                self._passed_until_s[key] = now_s + max(wait_s, _SOONEST_S)
        return None

    def _overdue(
        self,
        valuation: Valuation,
        lots: Sequence[Lot],
        keys: Sequence[Key],
        robots: Sequence[str],
        now_s: float,
    ) -> int | None:
        """The row of the oldest task of high priority that has waited too long, and that this robot
        can do. It takes that whatever the plan says, unless it failed at it and another has not."""
        name, overdue = self.view.name, []
        for row, (lot, key) in enumerate(zip(lots, keys, strict=True)):
            if now_s < (since_s := self._urgent_since_s.get(key, math.inf)) + HIGH_PRIORITY_WAIT_S:
                continue
            able = {robots[column] for column in np.flatnonzero(valuation.worth[row]).tolist()}
            if name in (able.difference(lot.failed_by) or able):
                overdue.append((since_s, row))
        return min(overdue)[1] if overdue else None

    def _charge_first(self, lot: Lot, quotes: Quotes, now_s: float) -> Choice | None:
        """If no charger will serve, the robot makes do with what it can afford."""
        self._worker.charge_for(lot.task, now_s)
        outlook = self._worker.outlook(now_s)
        is_charging = outlook is not None and outlook.free_in_s + outlook.rest_s > 0
        affordable: Quotes = {key: quote for key, quote in quotes.items() if quote}
        return self._choose(affordable, now_s) if affordable and not is_charging else None

    def _discount_laggards(
        self,
        valuation: Valuation,
        lots: Sequence[Lot],
        keys: Sequence[Key],
        robots: Mapping[str, Forecast],
        me: int,
        now_s: float,
    ) -> None:
        """A peer that could have taken a task some time ago, and has not, is not going to."""
        long_ago_s = now_s - self._patience_s
        is_old = np.array([lot.released_s <= long_ago_s for lot in lots])[:, None]
        has_idled = np.array([it.free_since_s <= long_ago_s for it in robots.values()])
        is_lagging = is_old & has_idled & (valuation.wait_s == 0)
        for row, key in enumerate(keys):
            if now_s - self._deferred_since_s.get(key, now_s) >= LONGEST_DEFERRAL_S:
                is_lagging[row] = valuation.worth[row, me] > 0
        is_lagging[:, me] = False
        valuation.worth[is_lagging] = 0


def _correct(estimates: Estimates, me: int, quotes: Sequence[Quote | None]) -> None:
    """Let in what only this robot knows: which tasks it can do, and which it can afford.

    Its costs stay those that its peers reckon with, so that their plans agree.
    """
    durations_s, charging_s = estimates.duration_s[:, me], estimates.charging_s[:, me]
    durations_s[:] = [
        math.inf if quote is _CANNOT else min(planned_s, quote.duration_s) if quote else planned_s
        for planned_s, quote in zip(durations_s.tolist(), quotes, strict=True)
    ]
    charging_s[:] = [
        0.0 if quote else planned_s or _UNFORESEEN_CHARGING_S
        for planned_s, quote in zip(charging_s.tolist(), quotes, strict=True)
    ]
