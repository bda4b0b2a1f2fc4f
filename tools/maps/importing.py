"""From a map file to a fleet that can run on it."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from config.document import parse_document
from config.errors import InputError
from config.fleet import Fleet
from config.loading import EXAMPLES, load_fleet
from config.robot import SKILLS
from config.site import Charger, Polyline, Room, Site
from config.text import MEGABYTE, read_text
from firmware_bridge.p3dx import SONAR_NO_ECHO_M
from tools.errors import JobError
from tools.maps.aria import is_aria_map, read_aria_map
from tools.maps.grid import CELL_M, Points, along, pairs
from tools.maps.reach import Reach
from tools.maps.roadmap import lay_roadmap
from tools.maps.rooms import RoomCutter
from tools.maps.ros import read_ros_map
from tools.maps.space import Space
from tools.maps.specks import specks_in_the_way
from tools.maps.stops import Stops, Unreachable, choose_stops
from tools.maps.survey import Survey
from tools.maps.tracing import rounded, trace_frontier, trace_walls

CLEARANCE_M = 0.36
ROOM_SIZE_M = 4.0
ROBOT_NAME = "pioneer"

_MAX_MAP_BYTES = 100 * MEGABYTE
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff")
_STARTER_FLEET = EXAMPLES / "starter.yaml"
_ADDRESS = "127.0.0.1:5600"
_WALLS_KEPT_WITHIN_M = 1.5 * SONAR_NO_ECHO_M  # walked along rows and columns, which is further
_LIMITS_KEPT_WITHIN_M = 1.0
_SPECK_LENGTH_M = 0.01


@dataclass(frozen=True)
class Imported:
    fleet: Fleet
    unreachable: list[Unreachable]
    notes: list[str]


def read_map(path: Path) -> Survey:
    """The contents decide which kind it is, not the suffix."""
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError("this is an image; name the YAML file that gives its scale", path)
    text = read_text(path, _MAX_MAP_BYTES)
    if is_aria_map(text):
        return read_aria_map(text, path)
    return read_ros_map(parse_document(text, str(path)), path)


def import_survey(
    survey: Survey, clearance_m: float = CLEARANCE_M, room_size_m: float = ROOM_SIZE_M
) -> Imported:
    """Raises JobError if no goal can be reached."""
    walls, frontier = trace_walls(survey), trace_frontier(survey)
    reach = Reach(survey, walls, frontier, clearance_m)
    stops = choose_stops(survey, reach)
    if not stops.goals:
        reasons = "; ".join(f"{name!r}: {reason}" for name, _, reason in stops.unreachable)
        raise JobError(f"no goal can be reached from {stops.home.name!r}. {reasons}")
    to_floor_m = reach.walk_m(stops.region, _WALLS_KEPT_WITHIN_M)

    def near(lines: list[Points], within_m: float) -> list[Points]:
        distances_m = (survey.grid.values_at(to_floor_m, along([line], CELL_M)) for line in lines)
        return list(compress(lines, ((each <= within_m).any() for each in distances_m)))

    specks = near(_specks_to_avoid(survey, reach.space, stops), _LIMITS_KEPT_WITHIN_M)
    space = reach.space.with_barriers(specks)
    site = _site(stops, space, RoomCutter(reach.space.barriers, room_size_m))
    limits = [
        *map(rounded, filter(survey.grid.is_near, survey.forbidden)),
        *near(frontier, _LIMITS_KEPT_WITHIN_M),
        *specks,
    ]
    site["walls"] = [*map(_polyline, near(walls, _WALLS_KEPT_WITHIN_M))]
    site["forbidden"] = [*map(_polyline, limits)]
    fleet = _fleet(Site.model_validate(site), stops)
    return Imported(fleet, stops.unreachable, survey.notes + stops.notes)


def _specks_to_avoid(survey: Survey, space: Space, stops: Stops) -> list[Points]:
    positions = [place.position for place in stops.places]
    ignored = specks_in_the_way(space, survey.specks, stops.home.position, positions)
    if ignored.any():
        stops.notes.append(
            f"Lone dots that stood in the way were taken for noise: {ignored.sum()}."
        )
    points = rounded(survey.grid.points(*np.nonzero(survey.specks & ~ignored)))
    return [rounded(np.array([point, point + _SPECK_LENGTH_M])) for point in points]


def _site(stops: Stops, space: Space, cutter: RoomCutter) -> dict[str, object]:
    regions = space.regions(space.least_clearance_m)
    region = regions == regions[space.grid.cell(stops.home.position)]
    graph = lay_roadmap(space, region, [place.position for place in stops.places])
    graph.tidy()
    names = dict(enumerate(place.name for place in stops.places))
    names |= {node: stops.names.numbered("w") for node in graph.points if node not in names}
    return {
        "nodes": {names[node]: (point.real, point.imag) for node, point in graph.points.items()},
        "edges": [(names[one], names[other]) for one, other in graph.edges],
        "rooms": {
            goal.name: Room(polygon=_polyline(cutter.outline(goal.position)))
            for goal in stops.goals
        },
        "chargers": {
            name: Charger(poses=((position.real, position.imag, heading_deg),))
            for name, position, heading_deg in stops.docks
        }
        or {stops.home.name: Charger()},
    }


def _fleet(site: Site, stops: Stops) -> Fleet:
    """One robot that can do everything, with the starter fleet's guesses at power and timing."""
    starter = load_fleet(_STARTER_FLEET)
    values = starter.model_dump(exclude_unset=True, exclude={"site", "robots"})
    carrier = max(starter.robots.values(), key=lambda robot: robot.grab_s)
    robot = carrier.model_dump(include={"speed_m_s", "grab_s", "drop_s"}) | {
        "skills": SKILLS,
        "devices": list(starter.power.devices),
        "start": stops.home.name,
        "start_heading_deg": stops.home.heading_deg,
        "address": _ADDRESS,
    }
    return Fleet.model_validate(values | {"site": site, "robots": {ROBOT_NAME: robot}})


def _polyline(points: Points) -> Polyline:
    return tuple((x_m, y_m) for x_m, y_m in pairs(points).tolist())
