"""Whether a robot can be sent to a point, and where the way there leaves the route graph."""

import math
from typing import NamedTuple

import shapely

from config.fleet import Fleet
from config.site import Site
from controller.driving.floor import floor_of
from controller.driving.geometry import Point, length, shown
from controller.driving.roads import Roads
from controller.driving.search import LEAST_ROOM_M
from controller.routes import Routes

_STANDING_ROOM_M = LEAST_ROOM_M + 0.05
_ON_A_ROUTE_M = 0.5


class Destination(NamedTuple):
    ends_m: dict[str, float]  # the nodes from which it is reached, and how far it is from each
    flaw: str | None = None  # why there are none


def destination_of(point: Point, site: Site, roads: Roads) -> Destination:
    """`roads` must have nothing closed."""
    floor = floor_of(site)
    if floor.barriers.at(*point) < _STANDING_ROOM_M:
        what = "wall" if floor.walls.at(*point) < _STANDING_ROOM_M else "forbidden line"
        return Destination({}, f"{shown(point)} is on a {what}, or too near one for a robot")
    edge, way = roads.turn_off_for(point) or ((), [])
    if not way:
        return Destination({}, f"{shown(point)} is out of reach: no way leads there from a route")
    if not floor.is_mapped and length(way) > _ON_A_ROUTE_M and not _is_in_a_room(point, site):
        flaw = "the site has no walls, so only its rooms and routes are known to be free"
        return Destination({}, f"{shown(point)} is out of reach: {flaw}")
    return Destination({end: length(way) + math.dist(way[-1], site.nodes[end]) for end in edge})


def flaw_in_point(fleet: Fleet, point: Point) -> str | None:
    """Why no robot could go there, if none could."""
    return destination_of(point, fleet.site, Roads(fleet.site, Routes(fleet.site))).flaw


def _is_in_a_room(point: Point, site: Site) -> bool:
    outlines = (shapely.Polygon(site.outline(room)) for room in site.rooms)
    return any(shapely.intersects_xy(outline, *point) for outline in outlines)
