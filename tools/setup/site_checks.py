"""Whether robots can get everywhere, and fit wherever they are sent."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise

import shapely

from config.document import KeyPath
from config.fleet import Fleet
from config.site import Polyline, Site
from config.wording import counted
from controller.places import Places
from controller.routes import Routes
from firmware_bridge import p3dx
from tools.setup.findings import Finding, error, listed, warning

# What a robot needs between its axle and a wall: to turn on the spot, and to drive with the error
# that its position usually has.
TURNING_ROOM_M = p3dx.REAR_M
DRIVING_ROOM_M = 0.35

_LARGEST_SITE_M = 1000
_SMALLEST_AREA_CORNERS = 4  # a triangle, closed


def site_findings(fleet: Fleet) -> Iterator[Finding]:
    yield from _routes(fleet)
    yield from _rooms(fleet.site)
    if fleet.driving.localise and not fleet.site.walls:
        yield warning(
            "no-walls",
            ["site"],
            "the site has no walls, so robots have only odometry, which drifts within minutes",
            "add site.walls, or make the site with `pioneer-market import-map`",
        )
    span_m = max(max(axis) - min(axis) for axis in zip(*fleet.site.nodes.values(), strict=True))
    if span_m > _LARGEST_SITE_M:
        yield warning(
            "huge-site",
            ["site", "nodes"],
            f"the site is {span_m:,.0f} m across",
            "give positions in metres, not millimetres",
        )
    obstacles = _Obstacles(fleet.site)
    yield from _edges(fleet.site, obstacles)
    yield from _standing_places(fleet, obstacles)


class _Obstacles:
    """Walls, forbidden lines and the insides of forbidden areas."""

    def __init__(self, site: Site) -> None:
        walls, forbidden = _segments(site.walls), _segments(site.forbidden)
        forbidden += [
            shapely.make_valid(shapely.Polygon(line))
            for line in site.forbidden
            if len(line) >= _SMALLEST_AREA_CORNERS and line[0] == line[-1]
        ]
        self._wall_count = len(walls)
        self._shapes = walls + forbidden
        self._tree = shapely.STRtree(self._shapes)

    def nearest(self, shape: shapely.Geometry) -> tuple[float, str]:
        """The gap to the nearest obstacle, and what and where that is."""
        if (index := self._tree.nearest(shape)) is None:
            return math.inf, ""
        gap = shapely.shortest_line(self._shapes[index], shape)
        x_m, y_m = gap.coords[0]
        what = "a wall" if index < self._wall_count else "a forbidden line or area"
        return gap.length, f"{what} at ({x_m:.2f}, {y_m:.2f})"


def _segments(lines: tuple[Polyline, ...]) -> list[shapely.Geometry]:
    return [shapely.LineString(ends) for line in lines for ends in pairwise(line)]


def _routes(fleet: Fleet) -> Iterator[Finding]:
    routes, rooms = Routes(fleet.site), fleet.site.rooms
    reached = {
        name: {room for room in rooms if math.isfinite(routes.distance_m(room, robot.start))}
        for name, robot in fleet.robots.items()
    }
    reached_by_any = set().union(*reached.values())
    for room in rooms:
        if room not in reached_by_any:
            yield error(
                "no-route",
                ["site", "rooms", room],
                f"no robot has a route to room {room}",
                f"join the node {room} to the others in site.edges, or remove the room",
            )
    for name, robot in fleet.robots.items():
        path, remedy = ["robots", name, "start"], "add the missing edge to site.edges"
        if not reached[name]:
            problem = f"{name} starts at {robot.start}, which has no route to any room"
            yield error("stranded", path, problem, remedy)
        elif missed := sorted(reached_by_any - reached[name]):
            problem = f"{name} has no route from {robot.start} to {listed(missed, 'or')}"
            yield warning("split-site", path, problem, f"{remedy}, unless it is on another floor")


def _rooms(site: Site) -> Iterator[Finding]:
    for room in site.rooms:
        path, outline = ["site", "rooms", room], shapely.Polygon(site.outline(room))
        if not outline.is_valid:
            problem = f"the outline of room {room} crosses itself or has no area"
            yield error("room-outline", path, problem, "list its corners in order, round the room")
        elif not outline.intersects(shapely.Point(site.nodes[room])):
            problem = f"the node {room} lies outside the room of that name"
            yield error("room-outline", path, problem, "give the corners in the site's coordinates")
        elif outline.buffer(-p3dx.RADIUS_M).is_empty:
            problem = f"room {room} is narrower than a robot"
            yield warning("small-room", path, problem, "give its size in metres")


def _edges(site: Site, obstacles: _Obstacles) -> Iterator[Finding]:
    for index, (one, other) in enumerate(site.edges):
        path: KeyPath = ["site", "edges", index]
        edge, remedy = f"the edge from {one} to {other}", "move a node, or add one to go round it"
        if site.nodes[one] == site.nodes[other]:
            yield warning("empty-edge", path, f"{edge} has no length", "correct its ends")
            continue
        gap_m, obstacle = obstacles.nearest(
            shapely.LineString((site.nodes[one], site.nodes[other]))
        )
        close = f"{edge} passes {gap_m:.2f} m from {obstacle}"
        if gap_m == 0:
            yield error("blocked-edge", path, f"{edge} runs through {obstacle}", remedy)
        elif gap_m < p3dx.RADIUS_M:
            yield error("blocked-edge", path, f"{close}, and a robot does not fit", remedy)
        elif round(gap_m, 2) < DRIVING_ROOM_M:
            yield warning("tight-edge", path, close, f"leave {DRIVING_ROOM_M} m on each side")


def _standing_places(fleet: Fleet, obstacles: _Obstacles) -> Iterator[Finding]:
    site, places = fleet.site, Places(fleet)
    starts = (robot.start for robot in fleet.robots.values())
    for node in dict.fromkeys([*site.rooms, *starts]):
        gap_m, obstacle = obstacles.nearest(shapely.Point(site.nodes[node]))
        if gap_m < TURNING_ROOM_M:
            yield error(
                "no-room-to-turn",
                ["site", "nodes", node],
                f"the node {node} is {gap_m:.2f} m from {obstacle}, and a robot cannot turn there",
                f"leave {DRIVING_ROOM_M} m all round",
            )
    for charger in site.chargers:
        yield from _slots(site, charger, places, obstacles)
    points = {name: places.start(name)[:2] for name in fleet.robots}
    for one, other in combinations(points, 2):
        if math.dist(points[one], points[other]) < 2 * p3dx.RADIUS_M:
            yield error(
                "crowded-start",
                ["robots", other, "start"],
                f"there is no room for {other} to start beside {one}",
                "start it at another node",
            )


def _slots(site: Site, charger: str, places: Places, obstacles: _Obstacles) -> Iterator[Finding]:
    path, wanted = ["site", "chargers", charger], site.chargers[charger].slots
    slots = places.slots(charger)
    if len(slots) < wanted:
        yield warning(
            "missing-slots",
            path,
            f"charger {charger} has {counted(wanted, 'slot')}, and a place for only {len(slots)}",
            "give one pose for each slot in its `poses`, or lower `slots`",
        )
    for x_m, y_m, _ in slots:
        gap_m, obstacle = obstacles.nearest(shapely.Point(x_m, y_m))
        if gap_m < p3dx.FRONT_M:
            yield error(
                "blocked-slot",
                path,
                f"a robot on charger {charger} at ({x_m:.2f}, {y_m:.2f}) would touch {obstacle}",
                "give the place of the robot's axle, not that of the dock",
            )
