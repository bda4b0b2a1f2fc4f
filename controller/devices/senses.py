"""What a robot's sonar and laser see. It is told only to an operator who asks."""

import math

import msgspec

from controller.driving.geometry import ahead
from controller.driving.hearing import STALE_S
from controller.driving.vehicle import Vehicle
from controller.localisation.pose import Pose
from firmware_bridge import p3dx
from firmware_bridge.laser import Scan

SENSES_TOPIC = "senses"

_MOST_POINTS = 181
_FARTHEST_ECHO_M = 0.95 * p3dx.SONAR_NO_ECHO_M
_CM_PER_M = 100

Point = tuple[int, int]  # centimetres ahead of the axle, and to its left


class Sensed(msgspec.Struct, frozen=True):
    pose: tuple[float, float, float]
    sonar_cm: list[int | None]  # by disc; None for one that is silent, or has no echo
    laser_cm: list[Point]


def encode_sensed(vehicle: Vehicle, scan: Scan | None, now_s: float) -> bytes:
    hearing, status = vehicle.guard.hearing, vehicle.status
    sonar_cm = [
        round(range_m * _CM_PER_M)
        if now_s - heard_s <= STALE_S and range_m < _FARTHEST_ECHO_M
        else None
        for range_m, heard_s in zip(hearing.ranges_m, hearing.heard_s, strict=True)
    ]
    laser_cm = []
    if scan is not None and len(points_m := scan.points_m()):
        some_m = points_m[:: math.ceil(len(points_m) / _MOST_POINTS)]
        # The robot moves between a scan and the status that gives the pose.
        later_s = scan.taken_s - vehicle.now_s
        seen_from = Pose(status.speed_m_s * later_s, 0.0, status.turn_rad_s * later_s)
        moved_m = (ahead(seen_from, *point) for point in some_m.tolist())
        laser_cm = [(round(x * _CM_PER_M), round(y * _CM_PER_M)) for x, y in moved_m]
    return msgspec.msgpack.encode(Sensed((*vehicle.pose,), sonar_cm, laser_cm), enc_hook=float)


def decode_sensed(payload: bytes) -> Sensed | None:
    try:
        return msgspec.msgpack.decode(payload, type=Sensed)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
