"""A path, how far along it the robot has come, and the steering that keeps it there."""

import math
from collections.abc import Sequence

from controller.driving.geometry import Point, densified, distance_to_line, seen_from
from controller.driving.traffic import ROUTE_POINTS, ROUTE_STEP_M
from controller.driving.vehicle import CREEP_M_S, TURN_GAIN_PER_S, Vehicle

STEP_M = 0.05

_SHORTEST_LOOK_M = 0.25
_LOOK_S = 1.3  # the target is this far ahead in time, or steering would weave
_LOOK_MARGIN_M = 0.1  # the target stays this much nearer than the nearest wall
_FULL_SPEED_RAD, _NO_SPEED_RAD = 0.3, 0.95
_NUDGE_GAIN = 2.0
_BEND_M = 0.04
_ARRIVED_M = 0.07
_ABREAST_M = 0.2


class Path:
    """The robot steers for a target that runs a little ahead of it, which rounds every corner.

    On an `exact` path it slows before a bend and looks less far ahead, so as to cut less off.
    """

    def __init__(self, line: Sequence[Point], *, exact: bool = False) -> None:
        self._is_exact = exact
        self.points = densified(line, STEP_M)
        self.target = 0

    @property
    def points_left(self) -> int:
        return len(self.points) - self.target

    def route(self) -> Sequence[Point]:
        """What is told to other robots."""
        stride = round(ROUTE_STEP_M / STEP_M)
        return [*self.points[self.target :: stride][:ROUTE_POINTS], self.points[-1]][:ROUTE_POINTS]

    def divert(self, way: Sequence[Point], rejoin: int) -> None:
        """Goes by `way` instead, as far as the point numbered `rejoin`."""
        self.points = densified(way, STEP_M) + self.points[rejoin:]
        self.target = 0

    def is_finished(self, vehicle: Vehicle) -> bool:
        if self.points_left > 1:
            return False
        distance_m = math.dist(vehicle.position, self.points[-1])
        if not _ARRIVED_M <= distance_m < _ABREAST_M:
            return distance_m < _ARRIVED_M
        # A sweep may end too near a wall for a gripper, and inching up to it would wedge the robot.
        is_at_a_wall = self._is_exact and vehicle.safe_speed_m_s(CREEP_M_S) < CREEP_M_S
        return is_at_a_wall or seen_from(vehicle.pose, self.points[-1])[0] < _ARRIVED_M

    def steer(self, vehicle: Vehicle, halt_at: int | None = None) -> None:
        """One cycle of driving, which stops short of the point numbered `halt_at`."""
        points, here = self.points, vehicle.position
        room_m = vehicle.floor.barriers.at(*here) - _LOOK_MARGIN_M
        look_m = max(_SHORTEST_LOOK_M, min(room_m, vehicle.cruise_m_s * _LOOK_S))
        if self._is_exact and self._bends_within(look_m):
            look_m = _SHORTEST_LOOK_M
        last = len(points) - 1 if halt_at is None else halt_at
        while self.target < last and math.dist(here, points[self.target]) < look_m:
            self.target += 1
        if halt_at is not None and self.target >= halt_at:
            return
        ahead_m, left_m = seen_from(vehicle.pose, points[self.target])
        to_go_m = math.hypot(ahead_m, left_m) + (last - self.target) * STEP_M
        if ahead_m > abs(left_m):
            left_m += _NUDGE_GAIN * vehicle.guard.nudge_m(vehicle.pose)
        error_rad = math.atan2(left_m, ahead_m)
        share = (_NO_SPEED_RAD - abs(error_rad)) / (_NO_SPEED_RAD - _FULL_SPEED_RAD)
        speed_m_s = min(vehicle.arrival_speed_m_s(to_go_m), look_m / _LOOK_S)
        vehicle.move(speed_m_s * max(0, min(share, 1)), TURN_GAIN_PER_S * error_rad)

    def _bends_within(self, distance_m: float) -> bool:
        """Whether it does so this near to the target, on either side."""
        reach = round(distance_m / STEP_M)
        near = self.points[max(self.target - reach, 0) : self.target + reach + 1]
        return distance_to_line(self.points[self.target], (near[0], near[-1])) > _BEND_M
