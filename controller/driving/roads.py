"""From anywhere on the floor, along the route graph, to anywhere else."""

import copy
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from config.site import Site
from controller.driving.floor import floor_of
from controller.driving.geometry import Point, between, distance_to_line
from controller.driving.search import FAR_M, LEAST_ROOM_M, Search
from controller.orders.closures import Closures
from controller.routes import Edge, Routes, edge_between

_DIRECT_M = 4.0  # a goal this near, and in plain view, needs no route
_SHORT_CUT_ROOM_M = 0.55
_CORNER_CUTS_M = (1.4, 0.9, 0.5)
_CUTTING_PASSES = 2
_JOINING_ROOM_M = 0.38
_GRAZING_M = 0.04
_EDGES_TRIED = 12
_ON_EDGE_M = 1.3
_SAME_POINT_M = 0.01
_WELL_OUT_M = 0.4
_FARTHEST_VIEW_M = 1000.0  # each metre of a line takes time to check, and a point may be anywhere


class Roads:
    """The route graph as one robot knows it, with the edges that it has lately found blocked.

    What is closed is left out, and fenced off on its `floor`, except while the robot is inside it.
    """

    def __init__(self, site: Site, routes: Routes, closures: Closures | None = None) -> None:
        self._site, self._nodes, self._routes = site, site.nodes, routes
        self.floor = copy.copy(floor_of(site))
        self._unfenced, self.closures = self.floor.barriers, closures
        self.way_out: str | None = None  # the node to make for, while the robot is inside
        self._is_shut_in = False  # with no open node to make for
        self._heed(closures)
        self._blockages: dict[Edge, tuple[Point, float]] = {}  # where, and until when
        self._last_route: list[Edge] = []
        self.blocked_edges: frozenset[Edge] = frozenset()
        self.takes_blocked_edge = False  # of the last plan

    @property
    def impassable(self) -> list[Point]:
        """Where the way was lately found blocked, with no way round."""
        blockages = self._blockages.items()
        return [
            at
            for edge, (at, _) in blockages
            if edge not in self._closed and math.isinf(self.distance_m(*edge))
        ]

    def distance_m(self, start: str, end: str) -> float:
        """Along the edges that are open."""
        closed = self.closures.edges if self.closures else frozenset()
        return self._routes.avoiding(self.blocked_edges | closed).distance_m(start, end)

    def point_of(self, node: str) -> Point:
        return self._nodes[node]

    def is_closed(self, point: Point, margin_m: float = 0.0) -> bool:
        return self.closures is not None and self.closures.holds(point, margin_m)

    def is_closed_off(self, node: str, here: Point) -> bool:
        if not (closures := self.closures):
            return False
        start, routes = self.nearest_node(here), self._routes
        return node in closures.nodes or (
            math.isinf(routes.avoiding(closures.edges).distance_m(start, node))
            and math.isfinite(routes.distance_m(start, node))
        )

    def keep_out_of(self, closures: Closures | None, here: Point) -> None:
        self.closures, self.way_out, self._is_shut_in = closures, None, False
        self._heed(closures)
        self.note_position(here)

    def note_position(self, here: Point) -> None:
        if not (closures := self.closures) or self._is_shut_in:
            return
        if self.way_out and not closures.holds(here, _WELL_OUT_M):
            self.way_out = None
            self._heed(closures)
        elif not self.way_out and closures.holds(here):
            self._heed(None)
            self.way_out = closures.exit_from(here, self._nearest_edge(here)[0])
            self._is_shut_in = self.way_out is None
            self._heed(closures if self._is_shut_in else None)

    def nearest_node(self, here: Point) -> str:
        """An open end of the nearest edge; of each, one that no wall hides if there is one."""
        if self.way_out:
            return self.way_out
        ends = self._open_ends(*self._nearest_edge(here))
        in_view = [end for end in ends if self.in_view(here, self._nodes[end])]
        return min(in_view or ends, key=lambda end: math.dist(here, self._nodes[end]))

    def plan(self, here: Point, node: str, goal: Point) -> list[Point] | None:
        """A path to `goal`, which is near `node`, or None if there is none.

        It takes a blocked edge only if there is no other way: the blockage may have gone.
        """
        self._last_route, self.takes_blocked_edge = [], False
        is_near = math.dist(here, goal) < _DIRECT_M and not self._blockage_on([here, goal])
        if self.floor.is_mapped and is_near and self.in_view(here, goal):
            return [here, goal]
        joining, leaving = self.join(here), self.across(self._nodes[node], goal)
        if joining is None or leaving is None:
            return None
        edge, lead_in = joining
        foot = lead_in[-1]
        names = self._shortest(foot, self._open_ends(edge, foot), node, self.blocked_edges)
        self.takes_blocked_edge = names is None
        if not (names := names or self._shortest(foot, edge, node, frozenset())):
            return None
        self._last_route = [edge, *(edge_between(*pair) for pair in pairwise(names))]
        path = lead_in + [self._nodes[name] for name in names] + leaving[1:]
        for _ in range(_CUTTING_PASSES if self.floor.is_mapped else 0):
            path = self._with_corners_cut(path)
        return path

    def across(self, start: Point, goal: Point) -> list[Point] | None:
        """A path over the open floor, for a goal that is not far off."""
        if self.in_view(start, goal):
            return [start, goal]
        return Search(self.floor.barriers, start, reach_m=FAR_M).path_to(goal)

    def block(self, point: Point, until_s: float) -> bool:
        """Closes the edge of the last plan that passes a point, if one does."""
        distances_m = {
            edge: distance_to_line(point, [self._nodes[end] for end in edge])
            for edge in self._last_route
            if edge[0] != edge[1]
        }
        if min(distances_m.values(), default=math.inf) > _ON_EDGE_M:
            return False
        self._blockages[min(distances_m, key=distances_m.__getitem__)] = point, until_s
        self.blocked_edges = frozenset(self._blockages)
        return True

    def reopen_last_route(self) -> None:
        """For a robot that has got through, though it took blocked edges."""
        for edge in self._last_route if self.takes_blocked_edge else ():
            self._blockages.pop(edge, None)
        self.blocked_edges = frozenset(self._blockages)

    def pass_time(self, now_s: float) -> None:
        if self._blockages:
            self._blockages = {e: b for e, b in self._blockages.items() if b[1] > now_s}
            self.blocked_edges = frozenset(self._blockages)

    def _heed(self, closures: Closures | None) -> None:
        self._closed = closures.edges if closures else frozenset()
        self.floor.barriers = closures.barriers if closures else self._unfenced
        edges = sorted({edge_between(*edge) for edge in self._site.edges} - self._closed)
        listed = {node for edge in edges for node in edge}.union(closures.nodes if closures else ())
        edges += [(node, node) for node in self._nodes if node not in listed]
        self._edges = edges or [(node, node) for node in self._nodes]  # all may be closed
        ends = np.array([[self._nodes[node] for node in edge] for edge in self._edges])
        self._starts, self._spans = ends[:, 0], ends[:, 1] - ends[:, 0]
        self._squared_lengths = np.maximum((self._spans**2).sum(axis=1), _SAME_POINT_M**2)

    def _nearest_edge(self, here: Point) -> tuple[Edge, Point]:
        feet = list(self._feet(here))
        return next((f for f in feet if self.in_view(here, f[1])), feet[0])

    def _shortest(
        self, foot: Point, firsts: tuple[str, ...], last: str, blocked: frozenset[Edge]
    ) -> list[str] | None:
        routes = self._routes.avoiding(blocked | self._closed)
        first = min(
            firsts, key=lambda n: math.dist(foot, self._nodes[n]) + routes.distance_m(n, last)
        )
        return routes.path(first, last)

    def _blockage_on(self, line: list[Point]) -> bool:
        return any(distance_to_line(at, line) < _ON_EDGE_M for at, _ in self._blockages.values())

    def join(self, here: Point) -> tuple[Edge, list[Point]] | None:
        """A near edge, and the way from a point onto it."""
        feet = list(self._feet(here))
        for edge, foot in feet:
            if self.in_view(here, foot):
                return edge, [here, foot]
        search = Search(self.floor.barriers, here, reach_m=FAR_M)
        ends = [(edge, self._nodes[end]) for edge, _ in feet for end in edge]
        edge, point = min(feet + ends, key=lambda join: search.cost_to(join[1]))
        return (edge, way) if (way := search.path_to(point)) else None

    def turn_off_for(self, point: Point) -> tuple[Edge, list[Point]] | None:
        """As `join`, for a point that a robot is to stand on. None if it could not get there."""
        is_near = math.dist(point, next(self._feet(point))[1]) <= FAR_M
        if not is_near or self.floor.barriers.at(*point) < LEAST_ROOM_M:
            return None
        joining = self.join(point)
        return joining if joining and math.dist(point, joining[1][-1]) <= FAR_M else None

    def _feet(self, here: Point) -> Iterator[tuple[Edge, Point]]:
        """The nearest edges, each with its point nearest to the robot."""
        shares = ((here - self._starts) * self._spans).sum(axis=1) / self._squared_lengths
        feet = self._starts + np.clip(shares, 0, 1)[:, None] * self._spans
        for index in np.argsort(((feet - here) ** 2).sum(axis=1), kind="stable")[:_EDGES_TRIED]:
            yield self._edges[index], (float(feet[index, 0]), float(feet[index, 1]))

    def _open_ends(self, edge: Edge, foot: Point) -> tuple[str, ...]:
        if edge not in self._blockages:
            return edge
        start, blockage = self._nodes[edge[0]], self._blockages[edge][0]
        return (edge[0],) if math.dist(start, foot) <= math.dist(start, blockage) else (edge[1],)

    def in_view(self, start: Point, end: Point) -> bool:
        """Whether the straight line is roomy, or at least about as roomy as its ends."""
        barriers = self.floor.barriers
        ends_m = min(barriers.at(*start), barriers.at(*end))
        room_m = min(_JOINING_ROOM_M, max(ends_m - _GRAZING_M, min(ends_m, LEAST_ROOM_M)))
        return math.dist(start, end) < _FARTHEST_VIEW_M and barriers.allows(start, end, room_m)

    def _with_corners_cut(self, path: list[Point]) -> list[Point]:
        allows, cut = self.floor.barriers.allows, [path[0]]
        for corner, after in pairwise(path[1:]):
            before = cut[-1]
            in_m, out_m = math.dist(before, corner), math.dist(corner, after)
            if min(in_m, out_m) < _SAME_POINT_M:
                continue
            for cut_m in _CORNER_CUTS_M:
                start = between(corner, before, min(cut_m / in_m, 1))
                end = between(corner, after, min(cut_m / out_m, 1))
                if allows(start, end, _SHORT_CUT_ROOM_M):
                    cut += [start] * (cut_m < in_m) + [end] * (cut_m < out_m)
                    break
            else:
                cut.append(corner)
        return [*cut, path[-1]]
