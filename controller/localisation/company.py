"""Echoes from robots that have said where they are. Those say nothing about the map.

Left in, they count against the right place, draw the pose towards a wall, and speak for any other
place that has a wall where the robots stand.
"""

import cmath
import math
from collections.abc import Iterable, Mapping

from controller.localisation.sensing import MOUNTS, Reading
from firmware_bridge.p3dx import RADIUS_M, SONAR_HALF_CONE_RAD, SONAR_NO_ECHO_M

_SLACK_M = 0.2  # both poses are a little out, and a beacon is a little old


def without_echoes_of(
    robots: Iterable[complex], readings: Mapping[int, Reading]
) -> dict[int, Reading]:
    """`robots` are in the frame of the odometry, like the readings."""
    kept = dict(readings)
    for robot in robots:
        kept = {disc: it for disc, it in kept.items() if not _is_echo_of(robot, disc, it)}
    return kept


def _is_echo_of(robot: complex, disc: int, reading: Reading) -> bool:
    (range_m, position, heading_rad), (on_ring, outwards_rad) = reading, MOUNTS[disc]
    towards = (robot - position) * cmath.rect(1, -heading_rad) - on_ring
    if abs(abs(towards) - RADIUS_M - range_m) > _SLACK_M or range_m >= SONAR_NO_ECHO_M:
        return False
    aside_rad = abs(cmath.phase(towards * cmath.rect(1, -outwards_rad)))
    return aside_rad < SONAR_HALF_CONE_RAD + math.atan2(RADIUS_M + _SLACK_M, abs(towards))
