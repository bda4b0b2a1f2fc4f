"""Where robots start, charge, park, pick up and set down.

All of it follows from the fleet file alone, so every robot works out the same places, and so does
whoever lays out the floor.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from config.fleet import Fleet
from controller.driving.floor import Floats, floor_of
from controller.driving.geometry import Point, ahead, bearing, distance_to_line, position
from controller.localisation.pose import Pose

SPACING_M = 0.85  # between the axles of robots that stand side by side
RUN_UP_M = 0.75  # from where a robot lines up to the object, and so to a little behind a slot

_GRID_M = 0.1
_SEARCH_M = 3.5
_STANDING_ROOM_M = 0.5
_DRIVING_ROOM_M = 0.35
_PASSING_M = 0.75
_ASIDE_M = 0.55
_SPOT_DISTANCE_M = 1.0
_SPOT_ROOM_M = 0.6
_INSIDE_M = 0.45
_MOST_PARKING_SPOTS = 8


class Spot(NamedTuple):
    """Where an object stands, and the pose from which a robot drives straight up to it."""

    object_m: Point
    approach: Pose


class _Candidate(NamedTuple):
    point: Point
    distance_m: float  # from the node
    room_m: float  # from walls and forbidden lines
    aside_m: float  # from the route graph


class Places:
    """Each place is laid out when it is first asked for."""

    def __init__(self, fleet: Fleet) -> None:
        self._robots, self._site = fleet.robots, fleet.site
        self._barriers = floor_of(fleet.site).barriers
        nodes = fleet.site.nodes
        self._graph = shapely.GeometryCollection(
            [shapely.LineString((nodes[one], nodes[other])) for one, other in fleet.site.edges]
            + [shapely.Point(point) for point in nodes.values()]
        )
        self._starts = cache(self._lay_out_start)
        self._nearest_slots = lru_cache(len(fleet.robots))(self._find_nearest_slot)
        self._slots = cache(self._lay_out_slots)
        self._spots = cache(self._lay_out_spots)
        self._parking = cache(self._lay_out_parking)

    def start(self, robot: str) -> Pose:
        """The first robot listed for a node stands on it, and the others beside it."""
        return self._starts(robot)

    def slots(self, charger: str) -> tuple[Pose, ...]:
        """Where a robot stands to charge. There are fewer than asked for if no more fit."""
        return self._slots(charger)

    def nearest_slot(self, point: Point) -> tuple[float, str, int] | None:
        """How far off it is, its charger and its number."""
        return self._nearest_slots(point)

    def pick_up(self, room: str) -> Spot:
        return self._spots(room)[0]

    def drop_off(self, room: str) -> Spot:
        return self._spots(room)[1]

    def parking(self, node: str) -> tuple[Point, ...]:
        """Places to stand out of the way, nearest first; inside the room, if the node has one."""
        return self._parking(node)

    def is_off_the_routes(self, point: Point) -> bool:
        """Whether a robot can keep to the route graph and pass something small that stands here."""
        return bool(self._graph.distance(shapely.Point(point)) >= _ASIDE_M)

    def _lay_out_start(self, robot: str) -> Pose:
        node = self._robots[robot].start
        sharing = [name for name, other in self._robots.items() if other.start == node]
        points = [self._site.nodes[node]]
        if order := sharing.index(robot):
            points += self.parking(node)[:order]
            for candidate in self._candidates(node, lambda c: c.distance_m):
                if len(points) <= order and _is_apart(candidate.point, points, SPACING_M):
                    points.append(candidate.point)
        point = points[min(order, len(points) - 1)]
        return Pose(*point, math.radians(self._robots[robot].start_heading_deg))

    def _find_nearest_slot(self, point: Point) -> tuple[float, str, int] | None:
        slots = (
            (math.dist(point, position(pose)), charger, number)
            for charger in self._site.chargers
            for number, pose in enumerate(self.slots(charger))
        )
        return min(slots, key=lambda slot: slot[0], default=None)

    def _lay_out_slots(self, charger: str) -> tuple[Pose, ...]:
        wanted, node = self._site.chargers[charger], self._site.nodes[charger]
        if wanted.poses:
            return tuple(
                Pose(x, y, math.radians(heading_deg)) for x, y, heading_deg in wanted.poses
            )
        lanes: list[tuple[Point, Point]] = []  # from the graph to each slot
        if wanted.slots > 1:
            # Near the node and against a wall, so that the aisle stays wide.
            for candidate in self._candidates(charger, lambda c: c.distance_m + 2 * c.room_m):
                if candidate.aside_m < SPACING_M or candidate.room_m < _STANDING_ROOM_M:
                    continue
                lane = self._nearest_on_graph(candidate.point), candidate.point
                if len(lanes) < wanted.slots and self._fits_among(lane, lanes):
                    lanes.append(lane)
        lanes = lanes or [(self._neighbour(charger), node)]
        return tuple(Pose(*slot, bearing(entry, slot)) for entry, slot in lanes)

    def _fits_among(self, lane: tuple[Point, Point], lanes: list[tuple[Point, Point]]) -> bool:
        return all(
            math.dist(lane[1], other[1]) >= SPACING_M
            and distance_to_line(lane[1], other) >= _PASSING_M
            and distance_to_line(other[1], lane) >= _PASSING_M
            for other in lanes
        ) and self._barriers.allows(*lane, _DRIVING_ROOM_M)

    def _lay_out_spots(self, room: str) -> tuple[Spot, Spot]:
        def drawback(candidate: _Candidate) -> float:
            return (
                abs(candidate.distance_m - _SPOT_DISTANCE_M)
                + 2 * max(_SPOT_ROOM_M - candidate.room_m, 0)
                + max(_SPOT_DISTANCE_M - candidate.aside_m, 0)
            )

        node = self._site.nodes[room]
        taken = self._slot_points(node)
        spots: list[Spot] = []
        for point, *_ in self._candidates(room, drawback, inside=True):
            at_object = Pose(*point, bearing(node, point))
            approach = Pose(*ahead(at_object, -RUN_UP_M), at_object.heading_rad)
            has_run_up = self._barriers.allows(position(approach), point, _DRIVING_ROOM_M)
            if has_run_up and _is_apart(point, taken, 2 * _PASSING_M):
                spots.append(Spot(point, approach))
                taken.append(point)
            if len(spots) == 2:
                return spots[0], spots[1]
        # A room too small for two spots has one, at worst on its node.
        at_node = Pose(*node, bearing(self._neighbour(room), node))
        only = spots[0] if spots else Spot(node, Pose(*ahead(at_node, -RUN_UP_M), at_node[2]))
        return only, only

    def _lay_out_parking(self, node: str) -> tuple[Point, ...]:
        taken = self._slot_points(self._site.nodes[node])
        if node in self._site.rooms:
            for spot in self._spots(node):
                taken += [spot.object_m, position(spot.approach)]
        spots: list[Point] = []
        for point, _, room_m, aside_m in self._candidates(
            node, lambda c: c.distance_m, inside=True
        ):
            is_roomy = room_m >= _STANDING_ROOM_M and aside_m >= SPACING_M
            if is_roomy and _is_apart(point, taken + spots, SPACING_M):
                spots.append(point)
            if len(spots) == _MOST_PARKING_SPOTS:
                break
        return tuple(spots)

    def _candidates(
        self, node: str, drawback: Callable[[_Candidate], float], *, inside: bool = False
    ) -> Iterator[_Candidate]:
        """The points that a robot can drive to straight from a node, best first."""
        centre = self._site.nodes[node]
        steps = np.arange(-_SEARCH_M, _SEARCH_M + _GRID_M / 2, _GRID_M)
        x_m, y_m = (axis.ravel().round(3) for axis in np.meshgrid(*(steps + c for c in centre)))
        room_m = self._barriers.at_each(x_m, y_m)
        keep = room_m >= _DRIVING_ROOM_M
        if inside and node in self._site.rooms:
            outline = shapely.Polygon(self._site.outline(node)).buffer(-_INSIDE_M)
            keep &= shapely.contains_xy(outline, x_m, y_m)
        x_m, y_m, room_m = x_m[keep], y_m[keep], room_m[keep]
        distance_m = np.hypot(x_m - centre[0], y_m - centre[1]).round(3)
        aside_m = self._distances_from_graph(centre, x_m, y_m)
        points = zip(x_m.tolist(), y_m.tolist(), strict=True)
        candidates = map(_Candidate, points, distance_m.tolist(), room_m.tolist(), aside_m.tolist())
        for candidate in sorted(candidates, key=drawback):
            if self._barriers.allows(centre, candidate.point, _DRIVING_ROOM_M):
                yield candidate

    def _distances_from_graph(self, centre: Point, x_m: Floats, y_m: Floats) -> Floats:
        parts = shapely.get_parts(self._graph)
        near = parts[shapely.distance(parts, shapely.Point(centre)) < 2 * _SEARCH_M]
        graph = shapely.GeometryCollection(near.tolist())
        return np.round(shapely.distance(graph, shapely.points(x_m, y_m)), 3)

    def _nearest_on_graph(self, point: Point) -> Point:
        x_m, y_m = shapely.shortest_line(self._graph, shapely.Point(point)).coords[0]
        return x_m, y_m

    def _neighbour(self, node: str) -> Point:
        """A point from which the graph leads into a node."""
        x_m, y_m = self._site.nodes[node]
        others = (end for edge in self._site.edges if node in edge for end in edge if end != node)
        return next((self._site.nodes[other] for other in others), (x_m - 1, y_m))

    def _slot_points(self, near: Point) -> list[Point]:
        return [
            position(slot)
            for name, charger in self._site.chargers.items()
            if charger.poses or math.dist(self._site.nodes[name], near) < 3 * _SEARCH_M
            for slot in self.slots(name)
        ]


_shared: list[tuple[Fleet, Places]] = []


def places_of(fleet: Fleet) -> Places:
    """The robots of one simulation share them."""
    if not (_shared and _shared[0][0] is fleet):
        _shared[:] = [(fleet, Places(fleet))]
    return _shared[0][1]


def _is_apart(point: Point, others: Sequence[Point], distance_m: float) -> bool:
    return all(math.dist(point, other) >= distance_m for other in others)
