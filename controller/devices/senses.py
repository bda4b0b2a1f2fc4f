"""What a robot's sonar and laser see. It is told only to an operator who asks."""

import math

import msgspec

from controller.driving.geometry import ahead
from controller.driving.hearing import STALE_S
from controller.driving.vehicle import Vehicle
from controller.localisation.laser.odometry import Step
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
    hearing = vehicle.guard.hearing
    sonar_cm = [
        round(hearing.ranges_m[disc] * _CM_PER_M)
        if now_s - heard_s <= STALE_S and hearing.ranges_m[disc] < _FARTHEST_ECHO_M
        else None
        for disc, heard_s in enumerate(hearing.heard_s)
    ]
    laser_cm = []
    if scan is not None and len(points_m := scan.points_m()):
        some_m = points_m[:: math.ceil(len(points_m) / _MOST_POINTS)]
        # The robot moves between a scan and the status that gives the pose.
        shift, turn_rad = Step.between(vehicle.odometry, vehicle.odometry_at(scan.taken_s))
        seen_from = Pose(shift.real, shift.imag, turn_rad)
        moved_m = (ahead(seen_from, *point) for point in some_m.tolist())
        laser_cm = [(round(x * _CM_PER_M), round(y * _CM_PER_M)) for x, y in moved_m]
    return msgspec.msgpack.encode(Sensed((*vehicle.pose,), sonar_cm, laser_cm), enc_hook=float)


def decode_sensed(payload: bytes) -> Sensed | None:
    try:
        return msgspec.msgpack.decode(payload, type=Sensed)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
