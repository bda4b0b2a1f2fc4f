"""Choosing where the robot starts, charges and works."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tools.errors import JobError
from tools.maps.grid import Mask, Points, Values
from tools.maps.indoors import likely_floor, roomy_points
from tools.maps.names import Names
from tools.maps.reach import Reach
from tools.maps.survey import Place, Survey
from tools.maps.tracing import rounded

_HOME = "home"
_WORTH_A_NOTE_M = 0.05
_APART_M = 0.01
_MOST_STEPS_APART = 30
_MADE_UP_GOALS = 8
_MADE_UP_GOALS_APART_M = (1.0, 4.0)  # on the smallest floor, and on a large one
_MADE_UP_GOALS_APART_SHARE = 1 / 3  # of the way across the floor


class Unreachable(NamedTuple):
    name: str
    position: complex
    reason: str


@dataclass
class Stops:
    """Each place is where the robot will stand, under the name of its node."""

    region: Mask  # the floor that joins them all
    home: Place
    names: Names
    goals: list[Place] = field(default_factory=list)
    docks: list[Place] = field(default_factory=list)
    unreachable: list[Unreachable] = field(default_factory=list)
    taken: set[complex] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def places(self) -> list[Place]:
        """The home may be one of the goals or docks."""
        return list(dict.fromkeys([*self.goals, *self.docks, self.home]))


def choose_stops(survey: Survey, reach: Reach) -> Stops:
    names, notes = Names(), list[str]()
    goals = _named(survey.goals, "goal", names, notes)
    docks = _named(survey.docks, "dock", names, notes)
    homes = [home._replace(name=home.name or _HOME) for home in survey.homes]
    start, region = _start_among(homes + docks, goals, survey, reach)
    if start is None:
        start = _roomiest(goals, survey, reach, region)
        lack = "no home or dock with room for the robot" if homes or docks else "no home"
        notes.append(
            f"The map has {lack}, so the robot starts at {start.name!r}, "
            f"{_spelled(start.position)}, facing along x. Change that with --home."
        )
    if start not in goals + docks:
        [start] = _named([start], _HOME, names, [])
    stops = Stops(region, start, names, notes=notes)
    stops.goals = _settled(goals or _made_up_goals(stops, survey, reach), stops, reach)
    stops.docks = _settled(docks, stops, reach)
    already_settled = [place for place in stops.goals + stops.docks if place.name == start.name]
    [stops.home] = already_settled or _settled([start], stops, reach)
    if not stops.docks:
        notes.append(f"There is no dock, so the charger is at {start.name!r}. Add one with --dock.")
    return stops


def _named(places: list[Place], fallback: str, names: Names, notes: list[str]) -> list[Place]:
    places = list(dict.fromkeys(places))
    given = names.for_all([place.name for place in places], fallback)
    for place, name in zip(places, given, strict=True):
        if name != place.name:
            was = f"{fallback} {place.name!r}" if place.name else f"nameless {fallback}"
            notes.append(f"The {was} at {_spelled(place.position)} is now called {name!r}.")
    return [place._replace(name=name) for place, name in zip(places, given, strict=True)]


def _start_among(
    places: list[Place], goals: list[Place], survey: Survey, reach: Reach
) -> tuple[Place | None, Mask]:
    """The first of the places that reaches the most goals, or else just the floor that does."""
    if not reach.space.drivable.any():
        raise JobError("nowhere on the map is there room for the robot; check its scale")
    reached = [reach.region_at(goal.position) for goal in goals]
    usable = {place: region for place in places if (region := reach.region_at(place.position))}
    start = max(usable, key=lambda place: reached.count(usable[place]), default=None)
    if start is not None:
        return start, reach.regions == usable[start]
    floor = likely_floor(survey, reach.space, reach.space.drivable)
    cells = np.bincount(reach.regions[floor], minlength=reach.regions.max() + 1)
    best = max(range(1, len(cells)), key=lambda region: (reached.count(region), cells[region]))
    return None, reach.regions == best


def _settled(places: list[Place], stops: Stops, reach: Reach) -> list[Place]:
    settled = []
    for place in places:
        position = reach.standing_place(place.position, stops.region)
        if position is None:
            reason = reach.why_not(place.position, stops.region)
            stops.unreachable.append(Unreachable(place.name, place.position, reason))
            continue
        if position in stops.taken:  # an edge needs some length
            position = _beside(position, stops, reach)
        stops.taken.add(position)
        if (moved_m := abs(position - place.position)) >= _WORTH_A_NOTE_M:
            stops.notes.append(f"{place.name!r} was moved {moved_m:.2f} m to give the robot room.")
        settled.append(place._replace(position=position))
    return settled


def _beside(position: complex, stops: Stops, reach: Reach) -> complex:
    """The nearest point of the floor that is not taken; of equals, the one with most room."""
    steps = np.arange(-_MOST_STEPS_APART, _MOST_STEPS_APART + 1)
    offsets = np.add.outer(1j * steps, steps).ravel()
    points = rounded(position + _APART_M * offsets)
    order = np.lexsort((-reach.space.clearance_at(points), np.abs(offsets)))
    on_floor = stops.region[reach.space.grid.cells(points)]
    for point in map(complex, points[order[on_floor[order]]]):
        if point not in stops.taken:
            return point
    raise JobError(f"there are too many places at {_spelled(position)}; remove some")


def _roomiest(goals: list[Place], survey: Survey, reach: Reach, region: Mask) -> Place:
    """A goal if there is one, since an empty space on a map might as well be a lift shaft."""
    standing = {goal: reach.standing_place(goal.position, region) for goal in goals}
    room_m = {
        goal: reach.space.clearance_at(np.array([place]))[0]
        for goal, place in standing.items()
        if place is not None
    }
    if room_m:
        return max(room_m, key=room_m.__getitem__)
    points = next(roomy_points(survey, reach.space, region))
    return Place(_HOME, complex(points[np.abs(points - points.mean()).argmin()]))


def _made_up_goals(stops: Stops, survey: Survey, reach: Reach) -> list[Place]:
    """A site needs rooms. Each is put as far as can be from the others, roomy places first."""
    across = [np.ptp(np.flatnonzero(stops.region.any(axis=axis))) for axis in (0, 1)]
    across_m = math.hypot(*across) * survey.grid.cell_m
    least_m = np.clip(_MADE_UP_GOALS_APART_SHARE * across_m, *_MADE_UP_GOALS_APART_M)
    goals: list[Place] = []

    def add(point: complex) -> None:
        goals.append(Place(stops.names.numbered("area "), complex(point)))

    for points in roomy_points(survey, reach.space, stops.region):
        while len(goals) < _MADE_UP_GOALS:
            apart_m = _nearest_m(points, [stops.home, *goals])
            if apart_m.max() < least_m:
                break
            add(points[apart_m.argmax()])
    if not goals:
        add(points[apart_m.argmax()])
    stops.notes.append("The map has no goals, so rooms were made up. Name your own with --goals.")
    return goals


def _nearest_m(points: Points, places: list[Place]) -> Values:
    nearest_m = np.full(len(points), np.inf)
    for place in places:
        np.minimum(nearest_m, np.abs(points - place.position), out=nearest_m)
    return nearest_m


def _spelled(point: complex) -> str:
    return f"({point.real:.2f}, {point.imag:.2f})"
