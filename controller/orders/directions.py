"""What keeps a robot from a task besides its battery: a pause, a closure or a missing package."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from config.fleet import Fleet
from controller.estimates import Place
from controller.kinds.catalogue import REMEMBERED_TASKS
from controller.quotes import Quoter
from controller.routes import Edge
from market.quantities import sentence
from market.tasks import Kind, Task
from market.worker import Decline

_PAUSED = "is paused"
# Robots of the first release know of no pause, but do not count on a peer that is unable.
WHILE_PAUSED = dict.fromkeys(map(str, Kind), _PAUSED)

_CUT_OFF = "what is closed cuts it off from every charger: open a way, or charge it by hand"


class Hindrance(NamedTuple):
    decline: Decline  # one that the first release knows too, and that lets a task wait if it can
    excuse: str  # follows the robot's name


class Directions:
    def __init__(self, name: str, fleet: Fleet, quoter: Quoter) -> None:
        self.is_paused = False
        self._name, self._site = name, fleet.site
        self._quoter, self._estimator = quoter, quoter.estimator
        self._turn_off: Callable[[tuple[float, float]], tuple[Edge, object] | None]

    @property
    def notices(self) -> tuple[str, ...]:
        quoter, nearest = self._quoter, self._estimator.nearest_charger
        if not quoter.closures:
            return ()
        is_cut_off = nearest(Place(quoter.here.node)) and not any(
            map(self.can_reach, self._site.chargers)
        )
        return (_CUT_OFF,) if is_cut_off else ()

    def close(self, rooms: frozenset[str], edges: frozenset[Edge]) -> None:
        """These, and no others."""
        self._quoter.closures = None
        if rooms or edges:  # ideal runs do without the open floor
            from controller.driving.roads import Roads
            from controller.orders.closures import Closures

            site, routes = self._site, self._estimator.routes
            self._quoter.closures = closures = Closures(site, routes, rooms, edges)
            self._turn_off = lru_cache(REMEMBERED_TASKS)(Roads(site, routes, closures).turn_off_for)

    def hindrance(self, task: Task) -> Hindrance | None:
        if not task.skill and (lasting := self._lasting_hindrance(task)):
            return lasting
        if self.is_paused and task.robot != self._name:
            return Hindrance(Decline.UNFIT, _PAUSED)
        if self._quoter.closures and (excuse := self.closed_off(task)):
            return Hindrance(Decline.UNFIT, excuse)
        return None

    def objection(self, task: Task) -> str | None:
        """Why no robot could do a task, as far as this one can tell."""
        if task.point:
            return self._estimator.destination(task.point).flaw
        if not (task.room or self._site.chargers):
            return "the fleet file has no charger"
        return self._estimator.catalogue.work(task).refusal

    def can_reach(self, node: str) -> bool:
        """As far as closures go."""
        if not (closures := self._quoter.closures):
            return True
        start = Place(self._quoter.here.node, blocked=closures.edges)
        return node not in closures.nodes and self._estimator.distance_m(start, node) < math.inf

    def closed_off(self, task: Task) -> str | None:
        """The excuse, if a closure is all that keeps the robot from a task."""
        if not (closures := self._quoter.closures):
            return None
        if closed := next((it for it in (task.room, task.to_room) if it in closures.nodes), None):
            return f"may not enter {closed}, which is closed"
        if task.point and closures.holds(task.point):
            return (
                f"may not enter {closures.room_at(task.point) or 'the corridor'}, which is closed"
            )
        node = self._quoter.here.node

        def has_way(start: Place) -> bool:
            return self._estimator.plan(self._name, task, start).travel_m < math.inf

        is_open = has_way(Place(node, blocked=closures.edges))
        if is_open and task.point:  # it may lie on the far side of the closed edge that leads to it
            turn_off = self._turn_off(task.point)
            is_open = turn_off is not None and self.can_reach(turn_off[0][0])
        if is_open or not has_way(Place(node)):
            return None
        return f"has no way to {task.last_room or task.where or 'a charger'} that is not closed"

    def _lasting_hindrance(self, task: Task) -> Hindrance | None:
        if lack := self._estimator.catalogue.lack(self._name, task.kind):
            return Hindrance(Decline.NO_SKILL, sentence(lack))
        if objection := self.objection(task):
            return Hindrance(Decline.NO_SKILL, sentence(f"refuses it: {objection}"))
        return None
