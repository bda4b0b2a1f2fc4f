"""The plan that every robot draws up for the whole fleet: who should do which task next.

A pair of task and robot is valued as the task's claim over the robot's outlay in joules, and the
plan is the assignment with the greatest total. Busy robots are in it too, from where and when they
will be free. Robots that have heard the same news draw the same plan, so they seldom bid against
each other.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from config.fleet import Fleet
from market.lookahead.foresight import Estimates, Forecast
from market.strategy import Lot, Matrix
from market.tasks import Priority

PRIORITY_CLAIMS = {Priority.LOW: 0.9, Priority.NORMAL: 1.0, Priority.HIGH: 3.0}
AGEING_S = 7200.0  # each wait of this length adds a task's first claim to it again
URGENCY = 0.8  # what a claim gains at the last moment at which the task can be started
URGENCY_S = 600.0  # how long before that moment it begins to tell

WAITING_WEIGHT = 0.6  # of a second before the robot is free, beside a second of the job
APPROACH_WEIGHT = 0.5  # extra, for a second of driving to the room: a nearer task may come up
OVERHEAD_S = 20.0
SCARCITY_EXPONENT = 0.2

_NEVER_S = 1e12
_LEAST_RENT_W = 5.0
_FAILED_BEFORE = 1e-3  # a robot that failed at a task is the last to try it again


@dataclass(frozen=True, slots=True)
class Valuation:
    """Lots × robots matrices."""

    worth: Matrix  # 0 where the robot cannot do the task in time
    wait_s: Matrix  # until the robot could start it


def value(
    fleet: Fleet,
    lots: Sequence[Lot],
    robots: Mapping[str, Forecast],
    estimates: Estimates,
    now_s: float,
) -> Valuation:
    claim, waited_s, due_in_s, is_high = np.array([_terms(lot, now_s) for lot in lots]).T[..., None]
    free_in_s, rested_in_s = np.maximum(
        np.array([(it.free_s, it.rested_s) for it in robots.values()]).T - now_s, 0
    )
    # Only a task of high priority takes a robot off its charger early.
    wait_s = np.maximum(np.where(is_high, free_in_s, rested_in_s), free_in_s + estimates.charging_s)
    duration_s = np.minimum(estimates.duration_s, _NEVER_S)
    kept_for_s = (fleet.market.max_wait_s or math.inf) - waited_s
    slack_s = np.minimum(due_in_s - duration_s, kept_for_s) - wait_s
    urgency = 1 + URGENCY * np.exp(-np.abs(slack_s) / URGENCY_S)
    tied_s = (
        OVERHEAD_S + duration_s + WAITING_WEIGHT * wait_s + APPROACH_WEIGHT * estimates.approach_s
    )
    outlay_j = (estimates.cost_j + rent_w(fleet) * tied_s) * _scarcities(fleet, list(robots))
    is_possible = (slack_s >= 0) & (duration_s < _NEVER_S)
    worth = np.where(is_possible, claim * urgency / outlay_j, 0)
    for row, lot in enumerate(lots):
        if lot.failed_by:
            worth[row, [name in lot.failed_by for name in robots]] *= _FAILED_BEFORE
    return Valuation(worth, wait_s)


def assign(worth: Matrix) -> dict[int, int]:
    """The lot of each robot that gets one, by their indices."""
    lots, robots = linear_sum_assignment(worth, maximize=True)
    pairs = zip(robots.tolist(), lots.tolist(), strict=True)
    return {robot: lot for robot, lot in pairs if worth[lot, robot] > 0}


def rent_w(fleet: Fleet) -> float:
    """What a second of a robot's time is worth: the joules that it could have charged in it."""
    chargers = fleet.site.chargers.values()
    best_w = max((charger.power_w for charger in chargers), default=0)
    return max(best_w - fleet.power.idle_w, _LEAST_RENT_W)


def _terms(lot: Lot, now_s: float) -> tuple[float, float, float, bool]:
    waited_s = max(now_s - lot.released_s, 0)
    claim = PRIORITY_CLAIMS[lot.task.priority] * (1 + waited_s / AGEING_S)
    due_in_s = math.inf if lot.due_s is None else lot.due_s - now_s
    return claim, waited_s, due_in_s, lot.task.priority is Priority.HIGH


def _scarcities(fleet: Fleet, names: list[str]) -> Matrix:
    """A robot's time is dearer the fewer others share its skills."""
    skills = [fleet.robots[name].skills for name in names]
    holders = Counter(skill for own in skills for skill in own)
    rarities = [sum(holders[skill] ** -2 for skill in own) or 1 for own in skills]
    return np.power(rarities, SCARCITY_EXPONENT)
