"""From a task and a floor plan to the metres and seconds of a job, and to its price."""

import math
from functools import lru_cache
from typing import NamedTuple

from config.fleet import Fleet
from controller.routes import Edge, Routes
from energy.fleet_models import worst_case_w
from energy.model import TRIP, Plan
from market import prices
from market.tasks import Kind, Task

REMEMBERED_TASKS = 4096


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
        self._sweeps_m = {
            room: fleet.site.area_m2(room) / fleet.cleaning.swath_m for room in fleet.site.rooms
        }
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
        approach_m = self.distance_m(start, task.room)
        return self._plan(task, approach_m, self._handling_s[robot], start.blocked)

    def trip(self, start: Place, end: str) -> Plan:
        return Plan(TRIP, self.distance_m(start, end))

    def nearest_charger(self, start: Place) -> str | None:
        """None if no charger can be reached."""
        distances_m = {name: self.distance_m(start, name) for name in self._fleet.site.chargers}
        reachable = (name for name, metres in distances_m.items() if metres < math.inf)
        return min(reachable, key=distances_m.__getitem__, default=None)

    def homing_m(self, node: str) -> float:
        """The drive to the nearest charger, or 0 if there is none to go to."""
        if node not in self._homings_m:
            charger = self.nearest_charger(Place(node))
            self._homings_m[node] = self.routes.distance_m(node, charger) if charger else 0.0
        return self._homings_m[node]

    def worst_case_s(self, task: Task) -> float:
        """At the fleet's lowest speed, from the farthest node, with its longest grab and drop."""
        farthest_m = self.routes.farthest_m(task.room)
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
        if task.kind is Kind.CLEAN:
            return Plan(task.kind, approach_m, self._sweeps_m[task.room])
        if task.kind is Kind.CARRY:
            haul_m = self.routes.avoiding(blocked).distance_m(task.room, task.last_room)
            return Plan(task.kind, approach_m + haul_m, 0.0, handling_s)
        return Plan(task.kind, approach_m, 0.0, task.duration_s or 0.0)
