"""What a robot's sonar and laser see. It is told only to an operator who asks."""

import math

import msgspec

from controller.driving.geometry import ahead
from controller.driving.guard import STALE_S
from controller.localisation.pose import Pose
from firmware_bridge import p3dx
from firmware_bridge.laser import Scan
from firmware_bridge.status import Status

SENSES_TOPIC = "senses"

_MOST_POINTS = 181
_FARTHEST_ECHO_M = 0.95 * p3dx.SONAR_NO_ECHO_M
_CM_PER_M = 100

Point = tuple[int, int]  # centimetres ahead of the axle, and to its left


class Sensed(msgspec.Struct, frozen=True):
    pose: tuple[float, float, float]
    sonar_cm: list[int | None]  # by disc; None for one that is silent, or has no echo
    laser_cm: list[Point]


class Senses:
    def __init__(self) -> None:
        self._readings: dict[int, tuple[float, float]] = {}  # the range and its time, by disc
        self._status, self._heard_s = Status(), 0.0

    def hear(self, status: Status, now_s: float) -> None:
        self._status, self._heard_s = status, now_s
        for disc, range_m in status.sonar:
            self._readings[disc] = range_m, now_s

    def encode(self, pose: Pose, scan: Scan | None, now_s: float) -> bytes:
        readings = (
            self._readings.get(disc, (0, -math.inf)) for disc in range(len(p3dx.SONAR_RING))
        )
        sonar_cm = [
            round(range_m * _CM_PER_M)
            if now_s - heard_s <= STALE_S and range_m < _FARTHEST_ECHO_M
            else None
            for range_m, heard_s in readings
        ]
        laser_cm = []
        if scan is not None and len(points_m := scan.points_m()):
            some_m = points_m[:: math.ceil(len(points_m) / _MOST_POINTS)]
            # The robot moves between a scan and the status that gives the pose.
            later_s, status = scan.taken_s - self._heard_s, self._status
            seen_from = Pose(status.speed_m_s * later_s, 0.0, status.turn_rad_s * later_s)
            moved_m = (ahead(seen_from, *point) for point in some_m.tolist())
            laser_cm = [(round(x * _CM_PER_M), round(y * _CM_PER_M)) for x, y in moved_m]
        return msgspec.msgpack.encode(Sensed((*pose,), sonar_cm, laser_cm), enc_hook=float)


def decode_sensed(payload: bytes) -> Sensed | None:
    try:
        return msgspec.msgpack.decode(payload, type=Sensed)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
