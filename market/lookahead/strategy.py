"""A free robot bids on the one task that the fleet's plan gives it, when it can start at once."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from market.clearing import hbtr
from market.lookahead import plan
from market.lookahead.foresight import FarsightedWorker, Forecast
from market.strategy import Choice, Lot, Matrix, Prospect, Strategy, View
from market.worker import Decline, Quote

PATIENCE_WINDOWS = 3  # bid windows for which a task is left to a peer that should have taken it
RECONSIDER_S = 60.0  # claims grow and batteries fill, with no message to say so
_SOONEST_S = 0.05


class Lookahead(Strategy):
    """Nothing is awarded ahead of time, so a plan can change until the moment a job starts."""

    standing = True

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._worker = cast(FarsightedWorker, view.worker)
        self._skills = {name: frozenset(it.skills) for name, it in view.fleet.robots.items()}
        self._patience_s = PATIENCE_WINDOWS * view.fleet.market.bid_window_s
        self._reconsider_s = math.inf

    def bid(self, prospects: Sequence[Prospect], now_s: float) -> Sequence[Choice]:
        self._reconsider_s = math.inf
        quotes = self._quotes(prospects, now_s)
        if not quotes:
            return []
        robots = self._rivals(now_s)
        lots = self._lots(robots)
        me = list(robots).index(self.view.name)
        valuation = self._valuation(lots, robots, quotes, me, now_s)
        assigned = plan.assign(valuation.worth)
        self._reconsider_s = now_s + RECONSIDER_S
        if (row := assigned.get(me)) is not None:
            lot, wait_s = lots[row], float(valuation.wait_s[row, me])
            if (quote := quotes[lot.producer, lot.task.id]) is None:
                self._worker.charge_for(lot.task, now_s)
            elif wait_s == 0:
                return [(lot, max(lot.price_j - quote.cost_j, 0.0))]
            self._wake_by(now_s + wait_s, now_s)
        for column, row in assigned.items():
            if column != me and valuation.worth[row, me] > 0:
                self._wake_by(now_s + valuation.wait_s[row, column] + self._patience_s, now_s)
        return []

    def reconsider_s(self) -> float:
        return self._reconsider_s

    def clear(self, lots: Sequence[Lot], bids_j: Matrix, now_s: float) -> Sequence[tuple[int, int]]:
        # Each robot has one bid, so this gives each task to its highest. A bid of zero counts.
        return hbtr(np.nan_to_num(bids_j + 1))

    def _wake_by(self, time_s: float, now_s: float) -> None:
        self._reconsider_s = min(self._reconsider_s, max(float(time_s), now_s + _SOONEST_S))

    def _quotes(
        self, prospects: Sequence[Prospect], now_s: float
    ) -> dict[tuple[str, str], Quote | None]:
        """The lots open to this robot. One that it must first charge for has no quote."""
        quotes: dict[tuple[str, str], Quote | None] = {
            (lot.producer, lot.task.id): quote for lot, quote in prospects
        }
        skills = self._skills[self.view.name]
        for lots in self.view.board.values():
            for lot in lots:
                if lot.task.skill in skills and (key := (lot.producer, lot.task.id)) not in quotes:
                    time_left_s = None if lot.due_s is None else lot.due_s - now_s
                    if self._worker.quote(lot.task, time_left_s, now_s) is Decline.LOW_ENERGY:
                        quotes[key] = None
        return quotes

    def _rivals(self, now_s: float) -> dict[str, Forecast]:
        """This robot and those linked to it by a chain of shared skills, in order of name."""
        me = self.view.name
        forecasts = self._worker.forecasts(now_s)
        others = {name for name, it in forecasts.items() if it.available and name in self._skills}
        rivals, skills = {me}, set(self._skills[me])
        while linked := {name for name in others - rivals if skills & self._skills[name]}:
            rivals |= linked
            skills.update(*(self._skills[name] for name in linked))
        return {name: forecasts[name] for name in sorted(rivals)}

    def _lots(self, robots: Mapping[str, Forecast]) -> list[Lot]:
        skills = frozenset().union(*(self._skills[name] for name in robots))
        board = self.view.board
        return [lot for name in sorted(board) for lot in board[name] if lot.task.skill in skills]

    def _valuation(
        self,
        lots: Sequence[Lot],
        robots: Mapping[str, Forecast],
        quotes: Mapping[tuple[str, str], Quote | None],
        me: int,
        now_s: float,
    ) -> plan.Valuation:
        """The fleet file's view of everyone, corrected by what only this robot can know."""
        estimates = self._worker.estimates([lot.task for lot in lots], robots, now_s)
        for row, lot in enumerate(lots):
            key = (lot.producer, lot.task.id)
            if key not in quotes:
                estimates.duration_s[row, me] = math.inf
            elif quotes[key]:
                estimates.charging_s[row, me] = 0
        valuation = plan.value(self.view.fleet, lots, robots, estimates, now_s)
        # A peer that could have started a task some time ago, and has not, is not going to.
        released_s = np.array([lot.released_s for lot in lots])[:, None]
        free_s = np.array([forecast.free_s for forecast in robots.values()])
        is_overdue = (valuation.wait_s == 0) & (
            np.maximum(released_s, free_s) + self._patience_s <= now_s
        )
        is_overdue[:, me] = False
        valuation.worth[is_overdue] = 0
        return valuation
