"""Following a path among obstacles and other robots.

Twice a second the robot looks along the next few metres. If something is in the way it tries, in
this order, to go round it, to get out of another robot's claim, and to wait short of it.
"""

import math
from collections.abc import Callable, Iterator
from random import Random

from controller.driving.escape import turn_and_leave
from controller.driving.geometry import Point, length, shown
from controller.driving.hazards import CLAIM_M, Conflict, Hazards
from controller.driving.path import STEP_M, Path
from controller.driving.search import NEAR_M, Circle, Region, Search
from controller.driving.steps import GiveUpError, Steps
from controller.driving.traffic import Urgency
from controller.driving.vehicle import Vehicle

REVIEW_S = 0.5

_STRIDE = 3  # every third point of a path is checked
_HORIZON_M, _HORIZON_S = 1.5, 5.0
_REJOIN_MARGIN = 3  # this many checked points must be clear before the path is rejoined
_FARTHEST_REJOIN = round(12 / STEP_M)  # 12 m, in points of the path
_REJOINS_TRIED = 3
_REJOINS_APART = 9  # in checked points
_HALT_MARGIN = round(0.15 / STEP_M)
_SEARCH_AGAIN_S = 2.0
_COURTESY_S = 5.0  # how long a robot without right of way is given to move
_CLEANERS_COURTESY_S, _SETTING_DOWN_S = 20.0, 10.0
_PROGRESS = round(0.3 / STEP_M)
_PATIENCE_IN_TRAFFIC = 5  # times as long
_CORNERED_S = 20.0
_STANDING_ROOM_M = 0.38
_REFUGE_MARGIN_M = 0.1
_STUCK_S = 2.5
_BACK_OFF_M = 0.2
_STAND_OFF_S = (8.0, 30.0)
_RETURN_M = 1.5
_ABOUT_TURN_S = 5.0
_CLEAR_OF_OWNER_M = 1.2
_STILL_S = 1.5
_ELBOW_ROOM_M, _SQUEEZE_AFTER_S = 0.42, 8.0


class BlockedError(GiveUpError):
    def __init__(self, point: Point, robot: str | None) -> None:
        super().__init__(f"{robot or 'an obstacle'} blocks the way at {shown(point)}")
        self.point = point


class Follower:
    """One drive along one path. Raises BlockedError once it gets no farther for `patience_s`."""

    def __init__(
        self,
        vehicle: Vehicle,
        path: Path,
        patience_s: float,
        random: Random,
        region: Region | None = None,
    ) -> None:
        self._vehicle, self._path, self._patience_s = vehicle, path, patience_s
        self._random, self._region = random, region
        self._conflict: Conflict | None = None
        self._halt_at: int | None = None
        self._review_s = self._search_s = -math.inf
        self._moved_s = self._checked_s = vehicle.clock_s
        self._delay_s = 0.0
        self._moved_from = vehicle.position
        self._fewest_left = path.points_left
        self._stand_off_s = random.uniform(*_STAND_OFF_S)
        self._left_at: int | None = None  # the points then left, if the robot has stepped aside

    def run(self, until: Callable[[], bool] | None = None) -> Steps:
        vehicle, path = self._vehicle, self._path
        vehicle.intent, vehicle.held_s = path.route, 0.0
        try:
            while not path.is_finished(vehicle):
                if vehicle.clock_s >= self._review_s:
                    if until and until():
                        return
                    yield from self._review()
                    self._review_s = vehicle.clock_s + REVIEW_S
                path.steer(vehicle, self._halt_at)
                yield
        finally:
            vehicle.intent = None

    @property
    def _still_s(self) -> float:
        return self._vehicle.clock_s - self._moved_s

    def _review(self) -> Steps:
        vehicle = self._vehicle
        self._check_progress()
        if vehicle.held_s > _STUCK_S:
            yield from self._back_off()
        hazards = Hazards(vehicle)
        self._look_ahead(hazards)
        if vehicle.clock_s < self._search_s or not (self._left_at or self._should_search(hazards)):
            return
        search = hazards.search()
        if self._go_round(hazards, search):
            self._search_s = vehicle.clock_s + REVIEW_S
            return
        self._search_s = vehicle.clock_s + _SEARCH_AGAIN_S
        if hazards.claimants(vehicle.position):
            yield from self._step_aside(refuge(vehicle, hazards, search, self._region))
        elif self._conflict and not self._conflict.peer and self._still_s > self._stand_off_s:
            yield from self._stand_off(hazards, search)

    def _check_progress(self) -> None:
        vehicle, path = self._vehicle, self._path
        if math.dist(vehicle.position, self._moved_from) > 2 * STEP_M:
            self._moved_from, self._moved_s = vehicle.position, vehicle.clock_s
        peer = self._conflict.peer if self._conflict else None
        is_in_traffic = peer.urgency is not Urgency.FIXED if peer else self._still_s < _STILL_S
        elapsed_s, self._checked_s = vehicle.clock_s - self._checked_s, vehicle.clock_s
        if self._left_at and path.points_left < self._left_at:
            self._left_at = None
        self._delay_s += elapsed_s / (_PATIENCE_IN_TRAFFIC if is_in_traffic else 1)
        if path.points_left <= self._fewest_left - _PROGRESS:
            self._fewest_left, self._delay_s = path.points_left, 0.0
        if self._delay_s > self._patience_s:
            point = path.points[self._halt_at or path.target]
            raise BlockedError(point, peer.name if peer else None)

    def _look_ahead(self, hazards: Hazards) -> None:
        """Finds the first conflict. A claim that the robot is already leaving is none."""
        self._conflict = self._halt_at = None
        if not hazards:
            return
        vehicle, path = self._vehicle, self._path
        horizon = round((_HORIZON_M + _HORIZON_S * vehicle.cruise_m_s) / STEP_M)
        last = min(path.target + horizon, len(path.points) - 1)
        is_leaving = self._is_leaving(hazards)
        for index in (*range(path.target, last, _STRIDE), last):
            conflict = hazards.conflict_at(path.points[index])
            if conflict and not (conflict.is_claim and is_leaving):
                self._conflict, self._halt_at = conflict, max(index - _HALT_MARGIN, path.target)
                return
            is_leaving = is_leaving and conflict is not None

    def _is_leaving(self, hazards: Hazards) -> bool:
        """Whether the path takes the robot out of the claims it is in, and not at their owners."""
        here, path = self._vehicle.position, self._path
        claimants = hazards.claimants(here)
        if not claimants or self._still_s > 2 * _ABOUT_TURN_S:
            return False
        for point in path.points[path.target :: _STRIDE]:
            if not hazards.claimants(point):
                return True
            for peer in claimants:
                apart_m = min(math.dist(here, peer.position) - 2 * STEP_M, _CLEAR_OF_OWNER_M)
                if math.dist(point, peer.position) < apart_m:
                    return False
        return False

    def _should_search(self, hazards: Hazards) -> bool:
        if self._conflict is None:
            return False
        peer, traffic = self._conflict.peer, self._vehicle.traffic
        if peer and traffic.urgency is Urgency.CLEANING:
            # Floor that it goes round must be come back for, and a carry is soon over.
            courtesy_s = _SETTING_DOWN_S if peer.urgency is Urgency.FIXED else _CLEANERS_COURTESY_S
            return self._still_s > courtesy_s or bool(hazards.claimants(self._vehicle.position))
        if peer is None or peer.urgency is Urgency.FIXED or traffic.gives_way_to(peer):
            return True
        # If both dodged at once they might dodge the same way.
        return not peer.route or self._still_s > _COURTESY_S

    def _go_round(self, hazards: Hazards, search: Search) -> bool:
        path = self._path
        for rejoin in self._rejoining_points(hazards):
            way = search.path_to(path.points[rejoin])
            if way is None or self._is_a_squeeze(way, rejoin):
                continue
            before = path.points, path.target, self._conflict, self._halt_at
            path.divert(way, rejoin)
            self._look_ahead(hazards)
            way_points = len(path.points) - len(before[0]) + rejoin
            if self._halt_at is None or self._halt_at + _HALT_MARGIN >= way_points:
                self._left_at = None
                return True
            path.points, path.target, self._conflict, self._halt_at = before
        return False

    def _is_a_squeeze(self, way: list[Point], rejoin: int) -> bool:
        """Rather than graze a door post to get round someone, it first gives them time to go."""
        if self._delay_s > _SQUEEZE_AFTER_S or not self._conflict:
            return False
        at, path = self._vehicle.floor.walls.at, self._path
        usual = (way[0], *path.points[path.target : rejoin + 1])
        least_m = min(_ELBOW_ROOM_M, *(at(*point) - STEP_M for point in usual))
        return any(at(*point) < least_m for point in way)

    def _rejoining_points(self, hazards: Hazards) -> Iterator[int]:
        """A robot that has stepped aside need not retrace its steps, if it can help it."""
        if self._left_at:
            yield from self._clear_points(hazards, len(self._path.points) - self._left_at)
        if self._halt_at is not None:
            yield from self._clear_points(hazards, self._halt_at + _HALT_MARGIN)

    def _clear_points(self, hazards: Hazards, first: int) -> list[int]:
        """The first few places on the path, from `first` on, at which nothing is in the way."""
        path, here = self._path, self._vehicle.position
        last = min(first + _FARTHEST_REJOIN, len(path.points) - 1)
        found, clear = [], 0
        for index in (*range(first, last, _STRIDE), last):
            x_m, y_m = point = path.points[index]
            if max(abs(x_m - here[0]), abs(y_m - here[1])) > NEAR_M:
                break
            clear = 0 if hazards.conflict_at(point) else clear + 1
            if clear % _REJOINS_APART == _REJOIN_MARGIN or (clear and index == last):
                found.append(index)
            if len(found) == _REJOINS_TRIED:
                break
        return found

    def _step_aside(self, way: list[Point] | None) -> Steps:
        """Leaves the path, which then begins with the way back."""
        if way is None:
            return
        vehicle, path, aside = self._vehicle, self._path, Path(way)
        self._left_at = self._left_at or path.points_left
        yield from retreat(vehicle, aside)
        path.divert([vehicle.position, *aside.points[: aside.target][::-1]], path.target)
        vehicle.intent = path.route
        self._moved_s = self._search_s = vehicle.clock_s
        self._look_ahead(Hazards(vehicle))

    def _stand_off(self, hazards: Hazards, search: Search) -> Steps:
        """What blocks the way may be a person, or a robot that cannot be heard, who wants to pass.

        The waits are random, so that of two robots face to face one gives way first.
        """
        vehicle, path = self._vehicle, self._path
        near = path.points[max(path.target - round(_RETURN_M / STEP_M), 0) : self._halt_at]
        lane = [Circle(point, CLAIM_M) for point in (*near[::_STRIDE], vehicle.position)]
        yield from self._step_aside(
            search.path_clear_of(lane + hazards.occupied(), _STANDING_ROOM_M, self._region)
        )
        yield from vehicle.wait(self._random.uniform(*_STAND_OFF_S) / 2)
        self._moved_s, self._stand_off_s = vehicle.clock_s, self._random.uniform(*_STAND_OFF_S)

    def _back_off(self) -> Steps:
        """The guard refuses a path that looks clear, so remember why, and get room to turn."""
        vehicle = self._vehicle
        if echo := vehicle.guard.stopped_by:
            vehicle.obstacles.mark(echo.arc[1], vehicle.now_s)
        yield from _get_room(vehicle, _BACK_OFF_M * self._random.uniform(0.5, 1.5))
        vehicle.held_s, self._search_s = 0.0, vehicle.clock_s


def _get_room(vehicle: Vehicle, back_m: float) -> Steps:
    """A robot with no rear sonar reverses only if it must."""
    if vehicle.guard.sees_behind(vehicle.now_s):
        if not (yield from vehicle.drive_straight(-back_m)):
            yield from turn_and_leave(vehicle)
    elif not (yield from turn_and_leave(vehicle)):
        yield from vehicle.drive_straight(-back_m)


def refuge(
    vehicle: Vehicle, hazards: Hazards, search: Search, region: Region | None
) -> list[Point] | None:
    """A way out of the claims, and off the rest of their routes if that can be had.

    A robot that has none says so, which gives it right of way for a while.
    """
    radius_m, occupied = CLAIM_M + _REFUGE_MARGIN_M, hazards.occupied()
    routes = [Circle(point, radius_m) for peer in hazards.superiors for point in peer.route]
    claims = [Circle(point, radius_m) for peer in hazards.superiors for point in peer.claim]
    for avoided in (routes, claims):
        if way := search.path_clear_of(avoided + occupied, _STANDING_ROOM_M, region):
            return way
    vehicle.traffic.declare_cornered(_CORNERED_S)
    return None


def retreat(vehicle: Vehicle, path: Path) -> Steps:
    """Drives a short path whatever the claims, and gives up as soon as that goes badly."""
    vehicle.intent, vehicle.held_s = path.route, 0.0
    until_s = vehicle.clock_s + 2 * (_ABOUT_TURN_S + length(path.points) / vehicle.cruise_m_s)
    review_s = vehicle.clock_s + REVIEW_S
    try:
        while not path.is_finished(vehicle):
            if vehicle.held_s > _STUCK_S:
                yield from _get_room(vehicle, _BACK_OFF_M)
                return
            if vehicle.clock_s >= review_s:
                review_s = vehicle.clock_s + REVIEW_S
                conflict = Hazards(vehicle).conflict_at(path.points[path.target])
                if vehicle.clock_s > until_s or (conflict and not conflict.is_claim):
                    return
            path.steer(vehicle)
            yield
    finally:
        vehicle.intent = None
