"""Paths that cover a room's floor: once along every wall, then to and fro across the rest."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from config.site import Site
from controller.driving.geometry import Point, bearing, between, densified, length
from controller.driving.hazards import MARK_M
from firmware_bridge import p3dx

Stroke = list[Point]

WALL_GAP_M = p3dx.REAR_M + 0.04  # a little more than the tail needs in a turn

_LANE_SHARE = 0.95  # of the swath; lanes overlap, because the robot strays
_TRIM_SHARE = 0.2  # of a lane's width
_SMALL_M2 = 7.0  # inside the ring along the walls
_SPARE_LANE = 0.25  # of a lane; so little is not worth one more
_OPEN_SIDE_SHARE = 0.35  # of the swath, between the path and a side of the room that is no wall
_PLAIN_SHARE = 0.95  # of its convex hull
_TURNING_M = 0.5  # could be driven while the robot turns onto a stroke
_BULGES_M = (0.2, 0.16, 0.12, 0.08)
_BULGE_SHARE = 0.01
_SURROUNDINGS_M = 2.0  # parts of a room may be joined only by the floor outside it
_SHORTEST_STROKE_M = 0.25
_SMOOTHNESS_M = 0.015
_ARC_SEGMENTS = 3
_SLIVER_M = 0.03  # half the width of a strip that is too thin to go back for
_SMALLEST_PATCH_M2 = 0.02
_MOST_PATCHES = 25
_FURNITURE_GAP_M = MARK_M  # any nearer, and the driver would go round
_ECHO_ERROR_M = 0.04  # by which a thing may seem larger than it is
_MOST_FURNISHED = 0.1  # of the floor; with more, the map is wrong or the room is not ready


class Coverage:
    """`floor` is what the tool could touch from wherever the robot can get to and turn round."""

    def __init__(self, site: Site, room: str, swath_m: float) -> None:
        self._swath_m = swath_m
        outline = shapely.Polygon(site.outline(room)).buffer(0)
        around = outline.envelope.buffer(_SURROUNDINGS_M, join_style="mitre")
        node, barriers = shapely.Point(site.nodes[room]), _barriers_in(site, around)

        def reachable(gap_m: float) -> BaseGeometry:
            too_near = shapely.union_all(shapely.buffer(barriers, gap_m, quad_segs=_ARC_SEGMENTS))
            return min(_parts(around - too_near), key=node.distance, default=node)

        self._outline, self._node, self._turnable = outline, node, reachable(p3dx.REAR_M)
        self.floor = self._swept(self._turnable & outline) & outline
        inside = outline.buffer(-swath_m * _OPEN_SIDE_SHARE, join_style="mitre")
        self._drivable = (reachable(WALL_GAP_M) & inside).buffer(0).simplify(_SMOOTHNESS_M)

    def strokes(self, door: Point | None = None) -> list[Stroke]:
        """The lines that the axle should follow, in no order, for a robot that enters at `door`."""
        spacing_m = self._swath_m * _LANE_SHARE
        lines = [_points(it) for part in _parts(self._drivable) for it in shapely.get_rings(part)]
        for part in _parts(self._drivable.buffer(-spacing_m / 2, join_style="mitre")):
            lines += _to_and_fro(part, spacing_m, door or (self._node.x, self._node.y))
        return [line for line in lines if length(line) >= _SHORTEST_STROKE_M]

    def touch_ups(
        self, trail: Sequence[Point], furniture: Sequence[Point] = (), wanted: float = math.inf
    ) -> list[Stroke]:
        """Strokes over the largest patches that a trail has left, and close round furniture.

        If only a share of the floor is `wanted`, they are those that gain it with least driving.
        """
        drivable = self._drivable
        if furniture:
            drivable = drivable - _around(furniture, _FURNITURE_GAP_M)
            drivable = max(_parts(drivable), key=lambda part: part.area, default=drivable)
        left = (self._swept(drivable) & self.floor) - self._swept(_line(trail))
        patches = _parts(left.buffer(-_SLIVER_M, _ARC_SEGMENTS).buffer(_SLIVER_M, _ARC_SEGMENTS))
        patches.sort(key=lambda patch: -patch.area)
        gains = [
            (stroke, (patch & self._swept(_line(stroke))).area)
            for patch in patches[:_MOST_PATCHES]
            if patch.area >= _SMALLEST_PATCH_M2
            for lane in _lanes(patch, self._swath_m * _LANE_SHARE, _lengthwise_rad(patch))
            for stroke in _moved_onto(drivable, lane)
        ]
        return _most_rewarding(gains, trail[-1], wanted * self.floor.area)

    def share(self, trail: Sequence[Point], furniture: Sequence[Point] = ()) -> float:
        """Floor that is under furniture, or shut in by it, does not count."""
        floor = self.floor
        if furniture:
            free = self._turnable - _around(furniture, p3dx.REAR_M - _ECHO_ERROR_M)
            free = min(_parts(free), key=self._node.distance, default=free)
            floor = self._swept(free & self._outline) & floor
        area_m2 = max(floor.area, (1 - _MOST_FURNISHED) * self.floor.area)
        return (floor & self._swept(_line(trail))).area / area_m2

    @property
    def best_share(self) -> float:
        """What a perfect driver would cover, at the gap that this one keeps from walls."""
        return (self.floor & self._swept(self._drivable)).area / self.floor.area

    def _swept(self, places: BaseGeometry) -> BaseGeometry:
        return places.buffer(self._swath_m / 2, _ARC_SEGMENTS + 1)


def take_nearest(strokes: list[Stroke], here: Point, *, close_loop: bool = True) -> Stroke:
    """Removes the next stroke, turned to start near the robot. Loops come first."""
    loops = [line for line in strokes if line[0] == line[-1] and length(line) > _SHORTEST_STROKE_M]
    if not loops:
        stroke = min(strokes, key=lambda s: min(math.dist(here, s[0]), math.dist(here, s[-1])))
        strokes.remove(stroke)
        is_forward = math.dist(here, stroke[0]) <= math.dist(here, stroke[-1])
        return stroke if is_forward else stroke[::-1]
    robot = shapely.Point(here)
    loop = min(loops, key=lambda points: shapely.LineString(points).distance(robot))
    strokes.remove(loop)
    points = densified(loop, _SHORTEST_STROKE_M)[:-1]
    first = min(range(len(points)), key=lambda index: math.dist(here, points[index]))
    return points[first:] + points[: first + close_loop]


def _most_rewarding(
    gains: list[tuple[Stroke, float]], here: Point, wanted_m2: float
) -> list[Stroke]:
    """Each stroke comes with the square metres that it would gain."""

    def reward(gain: tuple[float, float, Stroke]) -> float:
        length_m, area_m2, stroke = gain
        approach_m = min(math.dist(here, stroke[0]), math.dist(here, stroke[-1]))
        return area_m2 / (approach_m + _TURNING_M + length_m)

    chosen, left = [], [(length(stroke), area_m2, stroke) for stroke, area_m2 in gains]
    while left and wanted_m2 > 0:
        left.remove(best := max(left, key=reward))
        _, area_m2, stroke = best
        chosen.append(stroke)
        wanted_m2 -= area_m2
        here = max(stroke[0], stroke[-1], key=partial(math.dist, here))
    return chosen


def _moved_onto(drivable: BaseGeometry, lane: Stroke) -> Iterator[Stroke]:
    wanted = shapely.points(densified(lane, _SHORTEST_STROKE_M / 2))
    points = [_points(line)[0] for line in shapely.shortest_line(drivable, wanted)]
    stroke = points[:1]
    for point in points[1:]:
        if math.dist(point, stroke[-1]) > _SHORTEST_STROKE_M:  # round the end of a wall
            yield stroke
            stroke = []
        stroke.append(point)
    yield stroke


def _around(points: Sequence[Point], radius_m: float) -> BaseGeometry:
    return shapely.MultiPoint(points).buffer(radius_m, _ARC_SEGMENTS)


def _barriers_in(site: Site, area: BaseGeometry) -> list[BaseGeometry]:
    lines = [shapely.LineString(line) for line in site.walls + site.forbidden if len(line) > 1]
    return _parts(
        shapely.GeometryCollection([line & area for line in lines if line.intersects(area)])
    )


def _to_and_fro(floor: BaseGeometry, spacing_m: float, door: Point) -> list[Stroke]:
    """One stroke if the floor allows, laid so as to begin and end near the door."""
    along_rad, roomy = _lengthwise_rad(floor), floor.buffer(spacing_m / 2 - _SMOOTHNESS_M)
    # In a small room the strip along the walls leaves no share to spare.
    trim_m = spacing_m * _TRIM_SHARE if floor.area > _SMALL_M2 else 0.0
    choices = [
        [_trimmed(it, trim_m) for it in _lanes(floor, spacing_m, angle_rad)]
        for angle_rad in (along_rad, along_rad + math.pi / 2)
    ]
    tours = [
        [point for index, lane in enumerate(lanes) for point in lane[:: (-1) ** (index + parity)]]
        for lanes in choices
        for parity in (0, 1)
        if len(lanes) > 1
    ]

    def cost_m(tour: Stroke) -> float:
        return length([door, *tour, door]) + len(tour) * _TURNING_M / 4

    is_plain = floor.area >= _PLAIN_SHARE * floor.convex_hull.area
    tours = [tour for tour in tours if is_plain and roomy.covers(shapely.LineString(tour))]
    return [min(tours, key=cost_m)] if tours else list(_lanes(floor, spacing_m, along_rad))


def _trimmed(lane: Stroke, margin_m: float) -> Stroke:
    """The turn into the next lane sweeps what is cut off each end."""
    share = margin_m / max(length(lane), 4 * margin_m, _SMOOTHNESS_M)
    return [between(lane[0], lane[-1], share), between(lane[-1], lane[0], share)]


def _lengthwise_rad(floor: BaseGeometry) -> float:
    box = _points(floor.minimum_rotated_rectangle)
    return bearing(*max(pairwise(box), key=lambda side: math.dist(*side)))


def _lanes(floor: BaseGeometry, spacing_m: float, angle_rad: float) -> Iterator[Stroke]:
    """Side by side, and all in one direction."""
    level = affinity.rotate(floor, -angle_rad, origin=(0, 0), use_radians=True)
    west_m, south_m, east_m, north_m = _without_bulges(level)
    count = max(1, math.ceil((north_m - south_m) / spacing_m - _SPARE_LANE))
    for lane in range(count):
        y_m = south_m + (lane + 0.5) * (north_m - south_m) / count
        line = level & shapely.LineString(((west_m, y_m), (east_m, y_m)))
        for piece in _parts(affinity.rotate(line, angle_rad, origin=(0, 0), use_radians=True)):
            yield _points(piece)


def _without_bulges(floor: BaseGeometry) -> tuple[float, float, float, float]:
    """The bounds of a floor, less the like of a doorway, which would add a lane for nothing."""
    west_m, south_m, east_m, north_m = floor.bounds

    def bulge_m(edge_m: float, inwards: int) -> float:
        for depth_m in _BULGES_M:
            strip = shapely.box(west_m, edge_m, east_m, edge_m + inwards * depth_m)
            if (floor & strip).area < _BULGE_SHARE * floor.area:
                return depth_m
        return 0.0

    return west_m, south_m + bulge_m(south_m, 1), east_m, north_m - bulge_m(north_m, -1)


def _line(trail: Sequence[Point]) -> BaseGeometry:
    return shapely.LineString([trail[0], *trail]).simplify(_SMOOTHNESS_M, preserve_topology=False)


def _parts(geometry: BaseGeometry) -> list[BaseGeometry]:
    return [part for part in shapely.get_parts(geometry) if not part.is_empty]


def _points(geometry: BaseGeometry) -> Stroke:
    return [(x_m, y_m) for x_m, y_m in shapely.get_coordinates(geometry).tolist()]
