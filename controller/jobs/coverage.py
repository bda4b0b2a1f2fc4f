"""A path that covers a room's floor: once along every wall, then to and fro across the rest."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from config.site import Site
from controller.driving.geometry import Point, bearing, length

Stroke = list[Point]

_LANE_SHARE = 0.95  # of the swath; lanes overlap, because the robot strays
_SPARE_LANE = 0.15  # of a lane; so little is not worth one more
_SURROUNDINGS_M = 2.0  # parts of a room may be joined only by the floor outside it
_SHORTEST_STROKE_M = 0.25
_SMOOTHNESS_M = 0.015
_ARC_SEGMENTS = 3
_STRAY_M = 0.13


def plan_strokes(site: Site, room: str, swath_m: float, wall_gap_m: float) -> list[Stroke]:
    """The lines that the axle should follow, in no order. It stays `wall_gap_m` from barriers."""
    floor = _drivable(site, room, swath_m, wall_gap_m)
    strokes = [_points(ring) for part in _parts(floor) for ring in shapely.get_rings(part)]
    spacing_m = swath_m * _LANE_SHARE
    for part in _parts(floor.buffer(-spacing_m / 2, join_style="mitre")):
        strokes += _lanes(part, spacing_m)
    return [stroke for stroke in strokes if length(stroke) >= _SHORTEST_STROKE_M]


def take_nearest(strokes: list[Stroke], here: Point) -> Stroke:
    """Removes the next stroke, turned to start near the robot. Loops come first."""
    loops = [stroke for stroke in strokes if stroke[0] == stroke[-1]]
    if not loops:
        stroke = min(strokes, key=lambda s: min(math.dist(here, s[0]), math.dist(here, s[-1])))
        strokes.remove(stroke)
        is_forward = math.dist(here, stroke[0]) <= math.dist(here, stroke[-1])
        return stroke if is_forward else stroke[::-1]
    robot = shapely.Point(here)
    loop = min(loops, key=lambda points: shapely.LineString(points).distance(robot))
    strokes.remove(loop)
    points = _points(shapely.LineString(loop).segmentize(2 * _SHORTEST_STROKE_M))[:-1]
    first = min(range(len(points)), key=lambda index: math.dist(here, points[index]))
    return points[first:] + points[: first + 1]


def missed(strokes: Sequence[Stroke], trail: Sequence[Point]) -> list[Stroke]:
    """The parts of the strokes that the robot did not come close to."""
    visited = _line(trail).buffer(_STRAY_M, quad_segs=_ARC_SEGMENTS)
    left = shapely.line_merge(shapely.MultiLineString(strokes).difference(visited))
    return [_points(part) for part in _parts(left) if part.length >= _SHORTEST_STROKE_M]


def reachable_floor(site: Site, room: str, swath_m: float, turning_radius_m: float) -> BaseGeometry:
    """What the tool can touch from wherever the robot can get to and turn round."""
    return _drivable(site, room, swath_m, turning_radius_m).buffer(swath_m / 2, _ARC_SEGMENTS)


def covered_share(floor: BaseGeometry, lines: Sequence[Sequence[Point]], swath_m: float) -> float:
    swept = shapely.buffer([_line(line) for line in lines], swath_m / 2, quad_segs=_ARC_SEGMENTS)
    return floor.intersection(shapely.union_all(swept)).area / floor.area


def _drivable(site: Site, room: str, swath_m: float, wall_gap_m: float) -> BaseGeometry:
    outline = shapely.Polygon(site.outline(room)).buffer(0)
    around = outline.envelope.buffer(_SURROUNDINGS_M, join_style="mitre")
    west_m, south_m, east_m, north_m = around.bounds
    barriers = [
        shapely.LineString((start, end))
        for line in site.walls + site.forbidden
        for start, end in pairwise(line)
        if max(start[0], end[0]) > west_m
        and min(start[0], end[0]) < east_m
        and max(start[1], end[1]) > south_m
        and min(start[1], end[1]) < north_m
    ]
    too_near = shapely.union_all(shapely.buffer(barriers, wall_gap_m, quad_segs=_ARC_SEGMENTS))
    node = shapely.Point(site.nodes[room])
    reachable = min(_parts(around.difference(too_near)), key=node.distance, default=node)
    inside = outline.buffer(-swath_m / 2, join_style="mitre")
    return reachable.intersection(inside).buffer(0).simplify(_SMOOTHNESS_M)


def _lanes(floor: BaseGeometry, spacing_m: float) -> Iterator[Stroke]:
    """Along the length of the floor, which takes the fewest turns."""
    box = _points(floor.minimum_rotated_rectangle)
    angle_rad = bearing(*max(pairwise(box), key=lambda side: math.dist(*side)))
    level = affinity.rotate(floor, -angle_rad, origin=(0, 0), use_radians=True)
    west_m, south_m, east_m, north_m = level.bounds
    count = max(1, math.ceil((north_m - south_m) / spacing_m - _SPARE_LANE))
    for lane in range(count):
        y_m = south_m + (lane + 0.5) * (north_m - south_m) / count
        line = level.intersection(shapely.LineString(((west_m, y_m), (east_m, y_m))))
        for piece in _parts(affinity.rotate(line, angle_rad, origin=(0, 0), use_radians=True)):
            yield _points(piece)


def _line(trail: Sequence[Point]) -> BaseGeometry:
    return shapely.LineString([trail[0], *trail]).simplify(_SMOOTHNESS_M, preserve_topology=False)


def _parts(geometry: BaseGeometry) -> list[BaseGeometry]:
    return [part for part in shapely.get_parts(geometry) if not part.is_empty]


def _points(geometry: BaseGeometry) -> Stroke:
    return [(x_m, y_m) for x_m, y_m in shapely.get_coordinates(geometry).tolist()]
