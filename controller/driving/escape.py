"""Getting out of a corner, where the shorter turn is blocked and reversing may be too."""

import math
from functools import partial

from controller.driving.geometry import ahead
from controller.driving.steps import Attempt
from controller.driving.vehicle import Vehicle
from controller.localisation.pose import wrapped

_DIRECTIONS = 16
_PROBE_M = 0.4
_AMPLE_M = 0.7
_PEER_RADIUS_M = 0.3
_COST_M_PER_RAD = 0.02
_CLEAR_M = 0.2
_NEAR_ENOUGH_RAD = 0.25
_HELD_S = 1.5
_TURN_S = 12.0


def turn_and_leave(vehicle: Vehicle) -> Attempt:
    """Turns to where there is most room, either way round, and drives a little way there."""
    turns_rad = [wrapped(math.tau * step / _DIRECTIONS) for step in range(_DIRECTIONS)]
    turn_rad = max(turns_rad, key=lambda it: _room_m(vehicle, it) - _COST_M_PER_RAD * abs(it))
    heading_rad, sign = vehicle.pose.heading_rad + turn_rad, math.copysign(1, turn_rad)
    turn = partial(
        vehicle.turn_to,
        heading_rad,
        within_rad=_NEAR_ENOUGH_RAD,
        patience_s=_HELD_S,
        limit_s=_TURN_S,
    )
    if not (yield from turn(way=sign)):
        yield from turn(way=-sign)
    return (yield from vehicle.drive_straight(_CLEAR_M))


def _room_m(vehicle: Vehicle, turn_rad: float) -> float:
    pose = vehicle.pose
    point = ahead(pose._replace(heading_rad=pose.heading_rad + turn_rad), _PROBE_M)
    return min(
        _AMPLE_M,
        vehicle.floor.barriers.at(*point),
        *(math.dist(point, mark) for mark in (*vehicle.obstacles.points, *vehicle.object_spots)),
        *(math.dist(point, it.position) - _PEER_RADIUS_M for it in vehicle.traffic.peers.values()),
    )
