"""From a task and a floor plan to the metres and seconds of a job, and to its price."""

import math
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from config.fleet import Fleet
from controller.kinds.catalogue import REMEMBERED_TASKS, Catalogue
from controller.routes import Edge, Routes
from energy.fleet_models import worst_case_w
from energy.model import TRIP, Plan
from market import prices
from market.tasks import BUILT_IN_KINDS, Delicacy, Task

if TYPE_CHECKING:
    from controller.driving.roads import Roads
    from controller.orders.destinations import Destination

_SETTING_OFF_S = 10.0  # so that a task with no driving in it still has a price


class Place(NamedTuple):
    """Where a drive begins."""

    node: str
    offset_m: float = 0.0  # still to be driven before the node is reached
    blocked: frozenset[Edge] = frozenset()


class Estimator:
    """The geometry of jobs, for any robot of one fleet. An energy model turns plans into joules."""

    def __init__(self, fleet: Fleet) -> None:
        self.routes = Routes(fleet.site)
        self._fleet = fleet
        self.catalogue = Catalogue(fleet)
        self.destination = lru_cache(REMEMBERED_TASKS)(self._destination)
        self._handling_s = {name: it.grab_s + it.drop_s for name, it in fleet.robots.items()}
        self._longest_handling_s = max(self._handling_s.values())
        self._lowest_speed_m_s = min(robot.speed_m_s for robot in fleet.robots.values())
        self._worst_case_w = worst_case_w(fleet)
        self._homings_m: dict[str, float] = {}
        self.price_j = lru_cache(REMEMBERED_TASKS)(self._price_j)

    def place(
        self, node: str, position_m: tuple[float, float], blocked: frozenset[Edge] = frozenset()
    ) -> Place:
        return Place(node, math.dist(position_m, self._fleet.site.nodes[node]), blocked)

    def distance_m(self, start: Place, end: str) -> float:
        """Infinite if there is no route."""
        return start.offset_m + self.routes.avoiding(start.blocked).distance_m(start.node, end)

    def plan(self, robot: str, task: Task, start: Place) -> Plan:
        """The whole job, from the drive to its room. With no route, `travel_m` is infinite."""
        approach_m = self.approach_m(start, task)
        return self._plan(task, approach_m, self._handling_s[robot], start.blocked)

    def delicate_factor(self) -> float:
        """How much longer a real robot takes over a delicate sweep or haul."""
        return 1 / self._fleet.driving.delicate_speed_share

    def as_driven(self, plan: Plan, task: Task) -> Plan:
        """A real robot's plan, in which a metre at the delicate speed counts for more."""
        if task.delicacy is not Delicacy.HIGH or not task.skill or plan.travel_m == math.inf:
            return plan
        more = self.delicate_factor() - 1
        haul_m = self.routes.distance_m(task.room, task.to_room) if task.to_room else 0.0
        return plan._replace(
            travel_m=plan.travel_m + more * haul_m, sweep_m=plan.sweep_m * (1 + more)
        )

    def approach_m(self, start: Place, task: Task) -> float:
        """To where a task begins: its room, its point or the nearest charger."""
        if task.room:
            return self.distance_m(start, task.room)
        ways_m = (self.distance_m(start, end) + m for end, m in self._ends_m(task).items())
        return min(ways_m, default=math.inf)

    def last_node(self, task: Task) -> str:
        """Where a task ends, or near enough."""
        if task.room:
            return task.last_room
        ends_m = self._ends_m(task)
        return min(ends_m, key=ends_m.__getitem__, default=next(iter(self._fleet.site.nodes)))

    def trip(self, start: Place, end: str) -> Plan:
        return Plan(TRIP, self.distance_m(start, end))

    def nearest_charger(self, start: Place) -> str | None:
        """None if no charger can be reached."""
        distances_m = {name: self.distance_m(start, name) for name in self._fleet.site.chargers}
        reachable = (name for name, metres in distances_m.items() if metres < math.inf)
        return min(reachable, key=distances_m.__getitem__, default=None)

    def homing_m(self, node: str, closed: frozenset[Edge] = frozenset()) -> float:
        """The drive to the nearest charger, or 0 if there is none to go to."""
        if closed and (charger := self.nearest_charger(start := Place(node, blocked=closed))):
            return self.distance_m(start, charger)
        if node not in self._homings_m:
            charger = self.nearest_charger(Place(node))
            self._homings_m[node] = self.routes.distance_m(node, charger) if charger else 0.0
        return self._homings_m[node]

    def worst_case_s(self, task: Task) -> float:
        """At the fleet's lowest speed, from the farthest node, with its longest grab and drop."""
        farthest_m = self.routes.farthest_m(task.room or self.last_node(task))
        if not task.skill:
            return self._worst_unskilled_s(task, farthest_m)
        plan = self._plan(task, farthest_m, self._longest_handling_s, frozenset())
        # A carry between rooms that nothing joins needs a finite price, to be refused at.
        travel_m = plan.travel_m if plan.travel_m < math.inf else farthest_m
        return (travel_m + plan.sweep_m) / self._lowest_speed_m_s + plan.standing_s

    def worst_case_j(self, task: Task) -> float:
        return self.worst_case_s(task) * self._worst_case_w

    def _price_j(self, task: Task, *, has_deadline: bool) -> float:
        factors = self._fleet.market.price_factors
        return prices.price_j(self.worst_case_j(task), task, has_deadline, factors)

    def _plan(
        self, task: Task, approach_m: float, handling_s: float, blocked: frozenset[Edge]
    ) -> Plan:
        sweep_m, standing_s, _ = self.catalogue.work(task)
        if task.to_room:
            approach_m += self.routes.avoiding(blocked).distance_m(task.room, task.to_room)
            standing_s += handling_s
        # Energy models and logs know the paper's kinds, and take any other for plain driving.
        return Plan(task.kind if task.skill else TRIP, approach_m, sweep_m, standing_s)

    def _worst_unskilled_s(self, task: Task, farthest_m: float) -> float:
        """No package has a say in it, so robots with and without one set the same price."""
        fleet, metres = self._fleet, farthest_m
        if task.kind not in BUILT_IN_KINDS:
            metres += fleet.site.area_m2(task.room) / fleet.cleaning.swath_m
        elif task.point:
            metres += min(self._ends_m(task).values(), default=0.0)
        return metres / self._lowest_speed_m_s + (task.duration_s or 0.0) + _SETTING_OFF_S

    def _ends_m(self, task: Task) -> dict[str, float]:
        """For a task with no room: the nodes that lead to it, and how far it is from each."""
        if task.point:
            return self.destination(task.point).ends_m
        return dict.fromkeys(self._fleet.site.chargers, 0.0)

    # The open floor takes a while to load, and ideal runs with no points do without it.
    def _destination(self, point: tuple[float, float]) -> "Destination":
        from controller.orders.destinations import destination_of

        return destination_of(point, self._fleet.site, self._roads)

    @cached_property
    def _roads(self) -> "Roads":
        from controller.driving.roads import Roads

        return Roads(self._fleet.site, self.routes)
