"""How much of a room's floor a cleaning tool really passed over."""

from collections.abc import Iterable
from itertools import groupby

import shapely
from shapely.geometry.base import BaseGeometry

from config.site import Site
from firmware_bridge import p3dx
from firmware_bridge.mock.world import Footprint

TURNING_ROOM_M = p3dx.REAR_M

_SURROUNDINGS_M = 1.5  # a way round, from one part of a room to another, may lead this far outside
_SMOOTHING_M = 0.005


def reachable_floor(site: Site, room: str, swath_m: float) -> BaseGeometry:
    """What the tool can touch from wherever a robot can get to and turn round."""
    outline = shapely.Polygon(site.outline(room)).buffer(0)
    surroundings = outline.buffer(_SURROUNDINGS_M)
    lines = [shapely.LineString(line) for line in (*site.walls, *site.forbidden) if len(line) > 1]
    near = [line for line in lines if line.intersects(surroundings)]
    free = surroundings - shapely.union_all([line.buffer(TURNING_ROOM_M) for line in near])
    if free.is_empty:
        return free
    parts = shapely.get_parts(free).tolist()
    connected: BaseGeometry = min(parts, key=shapely.Point(site.nodes[room]).distance)
    return (connected & outline).buffer(swath_m / 2) & outline


def covered_share(
    floor: BaseGeometry, trail: Iterable[Footprint], swath_m: float, tool_output: int | None
) -> float:
    """A tool with no output of its own is always on."""

    def is_working(footprint: Footprint) -> bool:
        return tool_output is None or bool(footprint.outputs >> tool_output & 1)

    swept = []
    for working, footprints in groupby(trail, is_working):
        if working:
            points = [(footprint.x_m, footprint.y_m) for footprint in footprints]
            path = shapely.LineString(points + points[-1:])
            swept.append(path.simplify(_SMOOTHING_M).buffer(swath_m / 2))
    return (shapely.union_all(swept) & floor).area / floor.area if floor.area else 0.0
