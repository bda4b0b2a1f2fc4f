"""Whole journeys, and standing about without being in the way."""

import math
from collections.abc import Callable, Sequence
from random import Random

from config.driving import Driving
from controller.driving.follower import REVIEW_S, BlockedError, Follower, refuge, retreat
from controller.driving.geometry import Point
from controller.driving.hazards import Hazards
from controller.driving.path import Path
from controller.driving.roads import Roads
from controller.driving.search import Region
from controller.driving.steps import ClosedError, GiveUpError, Steps
from controller.driving.traffic import Urgency
from controller.driving.vehicle import Vehicle

_MOST_ROUTES = 6
_LAST_TRIES = 2  # once no other route is left
_AT_THE_GOAL_M = 1.0  # no other route gets round a blockage this near to the goal
_LINGER_S = 1.5  # most robots go round one that stands, and then it need not move


class Driver:
    """Gets the vehicle to a place over many cycles, by another route if one is blocked."""

    def __init__(self, vehicle: Vehicle, roads: Roads, settings: Driving) -> None:
        self._vehicle, self._roads, self._settings = vehicle, roads, settings
        self._random = Random(vehicle.traffic.name)

    def travel(self, node: str, goal: Point, until: Callable[[], bool] | None = None) -> Steps:
        """To a point near a node, by another route if one is blocked; or until `until` holds."""
        roads = self._roads

        def is_outdated() -> bool:
            return roads.closures is not closures or roads.way_out is not None

        while True:
            yield from self.leave_what_is_closed()
            closures = roads.closures
            if roads.is_closed_off(node, self._vehicle.position):
                raise ClosedError(node)
            yield from self._travel(node, goal, lambda: is_outdated() or bool(until and until()))
            if not is_outdated():
                return

    def leave_what_is_closed(self) -> Steps:
        roads = self._roads
        while node := roads.way_out:
            yield from self._travel(node, roads.point_of(node), lambda: roads.way_out != node)
            if roads.way_out == node:  # it has got there, if only just
                roads.keep_out_of(roads.closures, self._vehicle.position)
                yield

    def _travel(self, node: str, goal: Point, until: Callable[[], bool]) -> Steps:
        vehicle, roads = self._vehicle, self._roads
        vehicle.traffic.urgency = Urgency.TRAVELLING
        reason, last_tries = f"no route to {node}", _LAST_TRIES
        for _ in range(_MOST_ROUTES):
            if last_tries <= 0 or (line := roads.plan(vehicle.position, node, goal)) is None:
                break
            last_tries -= roads.takes_blocked_edge
            try:
                yield from self.follow(Path(line), until=until)
            except BlockedError as blocked:
                reason = f"cannot reach {node}: {blocked}"
                until_s = vehicle.now_s + self._settings.blocked_for_s
                is_at_goal = math.dist(blocked.point, goal) < _AT_THE_GOAL_M
                if is_at_goal or not roads.block(blocked.point, until_s):
                    last_tries -= 1
            else:
                roads.reopen_last_route()
                return
        raise GiveUpError(reason)

    def follow(
        self,
        path: Path,
        *,
        patience_s: float | None = None,
        region: Region | None = None,
        until: Callable[[], bool] | None = None,
    ) -> Steps:
        """Raises BlockedError. If the robot has to make way, it does so inside `region`."""
        patience_s = patience_s or self._settings.patience_s
        return Follower(self._vehicle, path, patience_s, self._random, region).run(until)

    def stand(self, duration_s: float, region: Region | None = None) -> Steps:
        """Stays, except to make way for other robots, and then within `region`."""
        vehicle = self._vehicle
        until_s = vehicle.clock_s + duration_s
        wanted_since_s = math.inf
        while vehicle.clock_s < until_s:
            vehicle.traffic.urgency = Urgency.STANDING
            yield from vehicle.wait(min(REVIEW_S, until_s - vehicle.clock_s))
            hazards = Hazards(vehicle)
            if not hazards.claimants(vehicle.position):
                wanted_since_s = math.inf
            elif vehicle.clock_s - wanted_since_s < _LINGER_S:
                wanted_since_s = min(wanted_since_s, vehicle.clock_s)
            else:
                wanted_since_s = math.inf
                if way := refuge(vehicle, hazards, hazards.search(), region):
                    vehicle.traffic.urgency = Urgency.TRAVELLING
                    yield from retreat(vehicle, Path(way))

    def free_spots(self, spots: Sequence[Point]) -> list[Point]:
        """Those that nothing stands on or is heading for, nearest first."""
        vehicle = self._vehicle
        taken = Hazards(vehicle).occupied()
        goals = [peer.route[-1] for peer in vehicle.traffic.peers.values() if peer.route]
        free = [
            spot
            for spot in spots
            if all(math.dist(spot, centre) >= radius_m for centre, radius_m in taken)
            and all(math.dist(spot, goal) >= _AT_THE_GOAL_M / 2 for goal in goals)
            and not self._roads.is_closed(spot)
        ]
        return sorted(free, key=lambda spot: math.dist(spot, vehicle.position))
