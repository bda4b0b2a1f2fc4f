"""The plan that every robot draws up for the whole fleet: who should do which task next.

A pair of task and robot is worth the task's claim over the robot's outlay in joules, and the plan
is the assignment with the greatest total. Busy robots are in it too, from where and when they will
be free. Robots that have heard the same news draw the same plan, so they seldom bid against each
other. docs/reference/lookahead.md says how the constants were found.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from config.fleet import Fleet
from market.lookahead.foresight import Estimates, Forecast
from market.strategy import Lot, Matrix
from market.tasks import NO_SKILL, Priority

# A task's claim.
PRIORITY_CLAIMS = {Priority.LOW: 0.9, Priority.NORMAL: 1.0, Priority.HIGH: 3.0}
AGEING_S = 7200.0  # each wait of this length adds a task's first claim to it again
DEADLINE_CLAIM = 1.35  # a task with a deadline cannot be caught up on later
URGENCY = 0.8  # the share that it gains by the last moment at which the task can be started
URGENCY_S = 850.0  # how long before that moment this begins to tell
LAST_CALL_S = 30.0  # this long before it, the task takes a robot off its charger

# A robot's outlay: the job's joules, and a rent on its time.
RENT_SHARE = 0.8  # of the joules that it could have charged in that time
WAITING_WEIGHT = 0.25  # of a second before it can set off, beside a second of the job
URGENT_WAITING_WEIGHT = 0.6  # the same, for a task of high priority
APPROACH_WEIGHT = 1.75  # extra, for a second's drive to the room: a nearer task may come up
QUEUEING_WEIGHT = 4.0  # extra, for a second at a room's door: the peer inside may overrun
HOMING_WEIGHT = 1.7  # for a second's drive to a charger, if that must follow the job
HOMING_SOON_S = 400.0  # with this much driving to spare, it need not
OVERHEAD_S = 10.0
SCARCITY_EXPONENT = 0.2
FULLNESS_EXPONENT = 2.0  # a robot whose battery fills up has time to spare

_LEAST_RENT_W = 5.0
_NEVER_S = 1e12
_FAILED_BEFORE = 1e-3  # a robot that failed at a task is the last to try it again


class Valuation(NamedTuple):
    """Lots × robots matrices."""

    worth: Matrix  # 0 where the robot cannot do the task in time
    wait_s: Matrix  # until the robot could set off


class Rivals:
    """One robot and those linked to it by a chain of shared skills. No other affects its plan."""

    def __init__(
        self,
        fleet: Fleet,
        robot: str,
        available: Iterable[str],
        *,
        has_unskilled_work: bool = False,
    ) -> None:
        common = {NO_SKILL} if has_unskilled_work else set()
        others = {name: common.union(fleet.robots[name].skills) for name in available}
        members, self.skills = {robot}, common.union(fleet.robots[robot].skills)
        while linked := {name for name in others.keys() - members if others[name] & self.skills}:
            members |= linked
            self.skills.update(*(others[name] for name in linked))
        self.names = sorted(members)
        self._max_wait_s = fleet.market.max_wait_s
        best_w = max((charger.power_w for charger in fleet.site.chargers.values()), default=0)
        self._rent_w = max(RENT_SHARE * (best_w - fleet.power.idle_w), _LEAST_RENT_W)
        self._scarcities = _scarcities([fleet.robots[name].skills for name in self.names])

    def value(
        self, lots: Sequence[Lot], forecasts: Iterable[Forecast], estimates: Estimates, now_s: float
    ) -> Valuation:
        terms = np.array([_terms(lot, now_s) for lot in lots])
        claim, waited_s, due_in_s, patience_s, waiting_weight = terms.T[..., None]
        times_s = np.array(list(chain.from_iterable([it[:2] for it in forecasts])))
        free_in_s, rested_in_s = np.maximum(times_s - now_s, 0).reshape(-1, 2).T
        duration_s = np.minimum(estimates.duration_s + estimates.queueing_s, _NEVER_S)
        latest_s = due_in_s - duration_s - estimates.margin_s
        if self._max_wait_s:
            latest_s = np.minimum(latest_s, self._max_wait_s - waited_s)
        # A robot leaves its charger early only for high priority, or for what would else be lost.
        ready_in_s = np.minimum(np.minimum(rested_in_s, patience_s), latest_s - LAST_CALL_S)
        wait_s = np.maximum(ready_in_s, free_in_s + estimates.charging_s)
        slack_s = latest_s - wait_s
        urgency = 1 + URGENCY * np.exp(np.abs(slack_s) / -URGENCY_S)
        must_home = np.minimum(np.maximum(1 - estimates.spare_s / HOMING_SOON_S, 0), 1)
        tied_s = (
            duration_s
            + waiting_weight * wait_s
            + APPROACH_WEIGHT * estimates.approach_s
            + QUEUEING_WEIGHT * estimates.queueing_s
            + HOMING_WEIGHT * must_home * estimates.homing_s
        )
        dearness = self._scarcities * np.exp(-FULLNESS_EXPONENT * estimates.fullness)
        outlay_j = (estimates.cost_j + self._rent_w * (OVERHEAD_S + tied_s)) * dearness
        worth = np.where((slack_s >= 0) & (duration_s < _NEVER_S), claim * urgency / outlay_j, 0)
        for row, lot in enumerate(lots):
            if lot.failed_by:
                worth[row, [name in lot.failed_by for name in self.names]] *= _FAILED_BEFORE
        return Valuation(worth, wait_s)


def assign(worth: Matrix) -> dict[int, int]:
    """The lot of each robot that gets one, by their indices."""
    lots, robots = linear_sum_assignment(worth, maximize=True)
    is_possible = worth[lots, robots] > 0
    return dict(zip(robots[is_possible].tolist(), lots[is_possible].tolist(), strict=True))


def _terms(lot: Lot, now_s: float) -> tuple[float, float, float, float, float]:
    """Its claim, age and time left, how long it lets a robot rest, and its waiting weight."""
    priority, waited_s, due_in_s = lot.task.priority, max(now_s - lot.released_s, 0), math.inf
    claim = PRIORITY_CLAIMS[priority] * (1 + waited_s / AGEING_S)
    if lot.due_s is not None:
        claim, due_in_s = claim * DEADLINE_CLAIM, lot.due_s - now_s
    if priority is Priority.HIGH:
        return claim, waited_s, due_in_s, 0.0, URGENT_WAITING_WEIGHT
    return claim, waited_s, due_in_s, math.inf, WAITING_WEIGHT


def _scarcities(skills_by_robot: Sequence[Sequence[str]]) -> Matrix:
    """A robot's time is dearer the fewer others share its skills."""
    holders = Counter(skill for skills in skills_by_robot for skill in skills)
    rarities = [sum(holders[skill] ** -2 for skill in skills) or 1 for skills in skills_by_robot]
    return np.power(rarities, SCARCITY_EXPONENT)
