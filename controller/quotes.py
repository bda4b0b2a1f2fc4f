"""Whether one robot can take a task from where it is, and what that would cost."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from config.fleet import Fleet
from controller.body import Body, Physical, physical_side
from controller.estimates import Estimator, Place
from controller.routes import Edge
from energy.model import TRIP, EnergyModel, Expense, Plan
from market.tasks import CHARGE, Kind, Task
from market.worker import Decline, Load, Quote

if TYPE_CHECKING:
    from controller.orders.closures import Closures

# How long an idle robot must be able to wait at a charger, where it draws power all the while.
DOCKING_WAIT_S = 60.0
QUEUEING_WAIT_S = 600.0  # if there are fewer slots than robots

_LEAST_PROFIT_SHARE = 1e-3
_GIVE_UP_RESERVE_SHARE = 0.5  # less than a job began with, or noise alone would end it


@dataclass(frozen=True, slots=True)
class Margins:
    """What a real robot allows for beyond its estimates. An ideal one needs none of it."""

    reserve_j: float = 0.0  # to be left on reaching a charger
    energy_share: float = 0.0  # 0.2 plans for 20 % more energy than expected
    time_share: float = 0.0  # likewise for the time that a deadline must leave
    time_s: float = 0.0  # and this much on top
    carry_share: float = 0.0  # more again, since a carry cannot be given back half done


def wait_for_slot_s(fleet: Fleet) -> float:
    slots = sum(charger.slots for charger in fleet.site.chargers.values())
    return QUEUEING_WAIT_S if 0 < slots < len(fleet.robots) else DOCKING_WAIT_S


def reserve_for(fleet: Fleet, robot: str, margins: Margins, idle_w: float) -> float:
    """What a robot means to have left on reaching a charger."""
    return _floor_j(fleet, robot, margins) + idle_w * wait_for_slot_s(fleet)


def _floor_j(fleet: Fleet, robot: str, margins: Margins) -> float:
    share = fleet.battery.reserve if fleet.market.clearing == "lookahead" else 0.0
    return max(margins.reserve_j, share * fleet.capacity_j(robot))


class Quoter:
    """Keeps no joules between calls, because a model on board learns."""

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        body: Body,
        model: EnergyModel,
        estimator: Estimator,
        margins: Margins,
        faulty_chargers: Collection[str] = (),
    ) -> None:
        self.model = model
        self.margins = margins
        self.estimator = estimator
        self.closures: Closures | None = None
        self._name = name
        self._body = body
        self._physical = physical_side(body)
        self._chargers, self._faulty_chargers = fleet.site.chargers, faulty_chargers
        self._is_physical = isinstance(body, Physical)
        self._wait_s, self._floor_j = wait_for_slot_s(fleet), _floor_j(fleet, name, margins)

    @property
    def here(self) -> Place:
        body = self._body
        blocked = body.blocked_edges | self.closures.edges if self.closures else body.blocked_edges
        return self.estimator.place(body.node, body.position_m, blocked)

    @property
    def closed(self) -> frozenset[Edge]:
        return self.closures.edges if self.closures else frozenset()

    @property
    def reserve_j(self) -> float:
        return self._floor_j + self.model.idle_w * self._wait_s

    @property
    def doubt_j(self) -> float:
        """The part of the reserve that a wrong gauge and a wait for a slot may take."""
        return self.margins.reserve_j + self.model.idle_w * self._wait_s

    @property
    def drains(self) -> bool:
        """Whether standing still eats into the way back. Only the paper's robots rest for free."""
        return self.doubt_j > 0

    def quote(self, task: Task, time_left_s: float | None) -> Quote | Decline:
        plan = self._plan_now(task, here := self.here)
        if plan.travel_m == math.inf:
            unblocked = self.estimator.plan(self._name, task, Place(here.node))
            return Decline.NO_ROUTE if unblocked.travel_m == math.inf else Decline.BLOCKED
        cost_j, duration_s = self.model.expect(plan)
        is_affordable = self._with_way_back_j(cost_j, task) <= self._body.energy_j
        is_affordable = is_affordable or task.kind == CHARGE
        # What is closed will be opened again, so it rules out nothing for good.
        if (
            not (is_affordable or self.closures)
            and self._least_need_j(task) > self._body.full_energy_j
        ):
            return Decline.OUT_OF_RANGE
        allowed_s = duration_s * (1 + self.margins.time_share) + self.margins.time_s
        if time_left_s is not None and allowed_s > time_left_s:
            return Decline.TOO_LATE
        if not is_affordable:
            return Decline.LOW_ENERGY
        price_j = self.estimator.price_j(task, has_deadline=time_left_s is not None)
        return Quote(_kept_below(cost_j, price_j), duration_s)

    def is_barred_by_reserve(self, task: Task) -> bool:
        """Whether a full battery would do, but for `battery.reserve`."""
        if self.closures or (set_aside_j := self._floor_j - self.margins.reserve_j) <= 0:
            return False
        return 0 < self._least_need_j(task) - self._body.full_energy_j <= set_aside_j

    def job(self, task: Task, start: Place) -> Expense:
        return self._expect(self._plan(task, start))

    def job_now(self, task: Task) -> Expense:
        return self._expect(self._plan_now(task, self.here))

    def trip(self, start: Place, end: str) -> Expense:
        return self._expect(self.estimator.trip(start, end))

    def need_j(self, task: Task, start: Place) -> float:
        """The charge with which the robot would take the task."""
        if self.closures:
            start = start._replace(blocked=start.blocked | self.closed)
        return self._with_way_back_j(self.job(task, start).energy_j, task)

    def padded_j(self, energy_j: float) -> float:
        return energy_j * (1 + self.margins.energy_share)

    def way_back_j(self, start: Place) -> float:
        """To the nearest charger that works. Blocked edges are taken to have cleared by then."""
        return self._trip_j(start.offset_m + self._homing_m(start.node))

    def is_too_little(self, energy_j: float, task: Task, load: Load, load_before: Load) -> bool:
        """To go on with. A carry ends before its object is touched, or else only if it must."""
        if load_before is Load.UNTOUCHED and load is Load.UNKNOWN:
            need_j = self.need_j(task, Place(task.room))
            return energy_j < need_j - self.reserve_j * (1 - _GIVE_UP_RESERVE_SHARE)
        if energy_j >= self.way_back_j(self.here) + self.reserve_j * _GIVE_UP_RESERVE_SHARE:
            return False
        is_loaded = task.kind is Kind.CARRY and load is not Load.UNTOUCHED
        return not is_loaded or energy_j < self.rest_of_carry_j(task)

    def rest_of_carry_j(self, task: Task) -> float:
        """To deliver what the robot holds and then reach a charger, with nothing to spare."""
        haul_j = self.trip(self.here._replace(blocked=self.closed), task.last_room).energy_j
        return haul_j + self.way_back_j(Place(task.last_room))

    def _plan(self, task: Task, start: Place) -> Plan:
        plan = self.estimator.plan(self._name, task, start)
        return self.estimator.as_driven(plan, task) if self._is_physical else plan

    def _plan_now(self, task: Task, here: Place) -> Plan:
        plan, warm_up_s = self._plan(task, here), self._physical.warm_up_s
        return plan._replace(standing_s=plan.standing_s + warm_up_s) if warm_up_s else plan

    def _trip_j(self, metres: float) -> float:
        return self.padded_j(self.model.expect(Plan(TRIP, metres)).energy_j) if metres else 0.0

    def _homing_m(self, node: str) -> float:
        if self._faulty_chargers:
            sound = (name for name in self._chargers if name not in self._faulty_chargers)
            routes = self.estimator.routes.avoiding(self.closed)
            metres = min((routes.distance_m(node, name) for name in sound), default=math.inf)
            if metres < math.inf:
                return metres
        return self.estimator.homing_m(node, self.closed)

    def _with_way_back_j(self, cost_j: float, task: Task) -> float:
        if task.kind is Kind.CARRY:
            cost_j *= 1 + self.margins.carry_share
        way_back_j = self._trip_j(self._homing_m(self.estimator.last_node(task)))
        return self.padded_j(cost_j) + way_back_j + self.reserve_j

    def _least_need_j(self, task: Task) -> float:
        """From the best place in which the battery could be filled."""
        first = Place(task.room or self.estimator.last_node(task))
        return self.need_j(task, Place(self.estimator.nearest_charger(first) or self._body.node))

    def _expect(self, plan: Plan) -> Expense:
        return self.model.expect(plan) if plan.travel_m < math.inf else Expense(math.inf, math.inf)


def _kept_below(cost_j: float, price_j: float) -> float:
    """The cost, or just under the price if it is more, so that no task starves for its price.

    A real robot can cost more than the fleet file's worst case. Dearer robots still bid less.
    """
    if cost_j <= price_j * (1 - _LEAST_PROFIT_SHARE):
        return cost_j
    return price_j * (1 - _LEAST_PROFIT_SHARE * price_j / (cost_j + price_j))
