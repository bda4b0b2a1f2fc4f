"""What closed rooms and corridors mean for the route graph and for the open floor."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from config.site import Site
from controller.driving.floor import OPEN_M, Clearance, Floats, floor_of
from controller.driving.geometry import Point
from controller.routes import Edge, Routes, edge_between

_GRAZING_M = 0.05  # an edge that only skirts a room stays open
_CORRIDOR_M = 1.0  # to each side of its edge
_JUNCTION_M = 0.9  # this near to an open edge, a corridor's floor is open
_LANE_M = 0.45  # and this near, a room's


class Closures:
    """`rooms` may hold any node. Names that the site lacks are passed over."""

    def __init__(
        self, site: Site, routes: Routes, rooms: Iterable[str], edges: Iterable[Edge]
    ) -> None:
        self._site = site
        lines = {
            edge_between(*edge): shapely.LineString([site.nodes[end] for end in edge])
            for edge in site.edges
        }
        floors = {room: shapely.Polygon(site.outline(room)).buffer(0) for room in site.rooms}
        names = site.nodes.keys() & rooms
        self._closed_floors = {room: floors[room] for room in sorted(names) if room in floors}
        closed_floor = shapely.union_all(list(self._closed_floors.values()))
        core = closed_floor.buffer(-_GRAZING_M)
        shapely.prepare(core)
        corridors = lines.keys() & {edge_between(*edge) for edge in edges}
        corridors |= {edge for edge in lines if (names - floors.keys()).intersection(edge)}
        self.edges: frozenset[Edge] = frozenset(
            edge
            for edge, line in lines.items()
            if edge in corridors or names.intersection(edge) or core.intersects(line)
        )
        open_edges = frozenset(lines) - self.edges
        ends = {end for edge in self.edges for end in edge}
        places = {end for edge in open_edges for end in edge}.union(site.rooms, site.chargers)
        # Those at which no robot may be.
        self.nodes = frozenset(
            names.union(
                end
                for end in ends
                if end not in places or shapely.contains_xy(core, *site.nodes[end])
            )
        )
        self._exits = sorted(ends - self.nodes)
        self._inner_routes, self._routes = Routes(site, open_edges), routes
        self._corridors = shapely.MultiLineString([lines[edge] for edge in sorted(corridors)])
        self._open_graph = shapely.GeometryCollection(
            [lines[edge] for edge in sorted(open_edges)]
            + [shapely.Point(site.nodes[node]) for node in self._exits]
        )
        self._open_floor = shapely.union_all([floors[it] for it in floors if it not in self.nodes])
        corridor_floor = self._corridors.buffer(_CORRIDOR_M, cap_style="flat") - self._open_floor
        self._zone = self._less_lanes(closed_floor, _LANE_M) | self._less_lanes(
            corridor_floor, _JUNCTION_M
        )
        shapely.prepare(self._zone)

    def holds(self, point: Point, margin_m: float = 0.0) -> bool:
        """Whether a robot that stands here is inside what is closed."""
        spot = shapely.Point(point)
        if self._zone.distance(spot) <= margin_m:
            return True
        if self._corridors.is_empty or self._open_floor.intersects(spot):
            return False
        # A corridor may be wider than its zone.
        return bool(self._open_graph.distance(spot) > max(self._corridors.distance(spot), OPEN_M))

    def exit_from(self, here: Point, ends: Iterable[str]) -> str | None:
        """The nearest open node, for a robot on the edge with these ends.

        One from which a charger can be reached comes first.
        """
        nodes, outer = self._site.nodes, self._routes.avoiding(self.edges)
        firsts_m = {end: math.dist(here, nodes[end]) for end in ends}
        chargers = self._site.chargers.keys() - self.nodes
        choices = []
        for node in {*self._exits, *(firsts_m.keys() - self.nodes)}:
            way_m = min(m + self._inner_routes.distance_m(node, end) for end, m in firsts_m.items())
            if way_m < math.inf:
                is_cut_off = all(math.isinf(outer.distance_m(node, it)) for it in chargers)
                choices.append((is_cut_off, way_m, node))
        return min(choices)[2] if choices else None

    def room_at(self, point: Point) -> str | None:
        floors = self._closed_floors.items()
        return next((room for room, it in floors if shapely.intersects_xy(it, *point)), None)

    @cached_property
    def barriers(self) -> Clearance:
        """The site's, with the rim of what is closed as one more forbidden line."""
        barriers = floor_of(self._site).barriers
        return barriers if self._zone.is_empty else _Fenced(barriers, self._zone)

    def _less_lanes(self, floor: BaseGeometry, lane_m: float) -> BaseGeometry:
        parts = shapely.get_parts(self._open_graph)
        near = parts[shapely.distance(parts, floor) < lane_m]
        return floor - shapely.union_all(shapely.buffer(near, lane_m))


class _Fenced(Clearance):
    """Only the floor round each closed part is drawn, since this is done on the robot's loop."""

    def __init__(self, barriers: Clearance, zone: BaseGeometry) -> None:
        self._layers = [barriers] + [
            Clearance(
                [tuple((x_m, y_m) for x_m, y_m in ring.coords) for ring in shapely.get_rings(part)],
                part.envelope.buffer(OPEN_M + _LANE_M).bounds,
            )
            for part in shapely.get_parts(zone)
        ]

    def at(self, x_m: float, y_m: float) -> float:
        return min(layer.at(x_m, y_m) for layer in self._layers)

    def at_each(self, x_m: Floats, y_m: Floats) -> Floats:
        room_m: Floats = np.min([layer.at_each(x_m, y_m) for layer in self._layers], axis=0)
        return room_m
