"""A route graph, tidied until it has few nodes and long edges that keep away from walls.

Every change is judged by one measure, `Space.cost_m`, which is length weighted by tightness. So
edges cross doorways squarely and in the middle, yet cut straight across a hall.
"""

import cmath
import heapq
import math
from itertools import combinations, count

import numpy as np

from tools.maps.space import Space
from tools.maps.tracing import rounded

_WAYPOINT_COST_M = 0.4  # a waypoint has to save this much to be worth having
_JUNCTIONS_MERGE_WITHIN_M = 1.0
_SMALLEST_LOOP_M = 14.0  # a way round a chair or a table is for the driver to find
_SHORTCUT_REACH_M = 15.0
_SHORTCUT_DETOUR = 1.3
_SHORTCUT_SAVING_M = 2.0
_NUDGES_M = (0.32, 0.16, 0.08, 0.04, 0.02)
_NUDGE_DIRECTIONS = tuple(cmath.rect(1, eighth * math.tau / 8) for eighth in range(8))
_LEAST_NUDGE_SAVING_M = 0.005
_TIDYING_ROUNDS = 2


class Graph:
    """Nodes are numbered. The stops come first and are never moved or removed."""

    def __init__(self, space: Space, stops: list[complex]) -> None:
        self._space = space
        self._stops = len(stops)
        self._numbers = count(len(stops))
        self.points = dict(enumerate(stops))
        self._costs_m: dict[int, dict[int, float]] = {stop: {} for stop in self.points}

    def add_waypoint(self, point: complex) -> int:
        node = next(self._numbers)
        self.points[node], self._costs_m[node] = point, {}
        return node

    def join(self, one: int, other: int) -> None:
        cost_m = self._space.cost_m(self.points[one], self.points[other])
        self._costs_m[one][other] = self._costs_m[other][one] = cost_m

    @property
    def edges(self) -> list[tuple[int, int]]:
        return [
            (one, other) for one, ends in self._costs_m.items() for other in ends if one < other
        ]

    def tidy(self) -> None:
        self._thin_out()
        self._open_small_loops()
        for _ in range(_TIDYING_ROUNDS):
            self._thin_out()
            for waypoint in self._waypoints():
                self._nudge(waypoint)
        self._thin_out()
        self._add_shortcuts()

    def _waypoints(self) -> list[int]:
        return [node for node in self.points if node >= self._stops]

    def _thin_out(self) -> None:
        """In each pass, a waypoint whose neighbour has just gone is spared, to keep them even."""
        while True:
            spared: set[int] = set()
            before = len(self.points)
            for waypoint in self._waypoints():
                neighbours = list(self._costs_m[waypoint])
                if waypoint not in spared and self._try_removing(waypoint):
                    spared.update(neighbours)
            if len(self.points) == before:
                return

    def _try_removing(self, waypoint: int) -> bool:
        """Hand a waypoint's edges to its nearest neighbour, if they cost no more from there."""
        costs_m, point = self._costs_m[waypoint], self.points[waypoint]
        heir = min(costs_m, key=lambda node: abs(self.points[node] - point))
        if len(costs_m) > 2 and abs(self.points[heir] - point) > _JUNCTIONS_MERGE_WITHIN_M:
            return False
        others = [node for node in costs_m if node != heir]
        new_costs_m = [self._space.cost_m(self.points[heir], self.points[node]) for node in others]
        if self.points[heir] != point and any(
            cost_m == math.inf or cost_m > costs_m[heir] + costs_m[node] + _WAYPOINT_COST_M
            for node, cost_m in zip(others, new_costs_m, strict=True)
        ):
            return False
        for node in self._costs_m.pop(waypoint):
            del self._costs_m[node][waypoint]
        del self.points[waypoint]
        for node, cost_m in zip(others, new_costs_m, strict=True):
            self._costs_m[heir][node] = self._costs_m[node][heir] = cost_m
        return True

    def _nudge(self, waypoint: int) -> None:
        ends = [self.points[node] for node in self._costs_m[waypoint]]

        def cost_from(point: complex) -> float:
            return sum(self._space.cost_m(point, end) for end in ends)

        least_m = cost_from(self.points[waypoint])
        for step_m in _NUDGES_M:
            for direction in _NUDGE_DIRECTIONS:
                point = complex(rounded(np.array(self.points[waypoint] + step_m * direction)))
                if (cost_m := cost_from(point)) < least_m - _LEAST_NUDGE_SAVING_M:
                    self.points[waypoint], least_m = point, cost_m
        for node in list(self._costs_m[waypoint]):
            self.join(waypoint, node)

    def _open_small_loops(self) -> None:
        """The tightest edge of each goes. What is left hanging is thinned out afterwards."""

        def length_m(edge: tuple[int, int]) -> float:
            return abs(self.points[edge[0]] - self.points[edge[1]])

        for one, other in sorted(self.edges, key=lambda e: length_m(e) - self._costs_m[e[0]][e[1]]):
            cost_m = self._costs_m[one].pop(other)
            del self._costs_m[other][one]
            if not self._has_way(one, other, _SMALLEST_LOOP_M - length_m((one, other))):
                self._costs_m[one][other] = self._costs_m[other][one] = cost_m

    def _add_shortcuts(self) -> None:
        apart_m = {
            (one, other): abs(self.points[one] - self.points[other])
            for one, other in combinations(self.points, 2)
            if abs(self.points[one] - self.points[other]) < _SHORTCUT_REACH_M
        }
        for one, other in sorted(apart_m, key=apart_m.__getitem__):
            cost_m = self._space.cost_m(self.points[one], self.points[other])
            good_enough_m = _SHORTCUT_DETOUR * cost_m + _SHORTCUT_SAVING_M
            if cost_m < math.inf and not self._has_way(one, other, good_enough_m):
                self.join(one, other)

    def _has_way(self, start: int, end: int, most_cost_m: float) -> bool:
        queue, settled = [(0.0, start)], set()
        while queue:
            so_far_m, node = heapq.heappop(queue)
            if node == end:
                return True
            if node not in settled:
                settled.add(node)
                for neighbour, cost_m in self._costs_m[node].items():
                    if so_far_m + cost_m <= most_cost_m:
                        heapq.heappush(queue, (so_far_m + cost_m, neighbour))
        return False
