"""Where one ping meets the walls. These are the mock's hottest loops, so each is in one piece.

A wall struck at a glancing angle sends no echo, yet hides what is behind it. The ends of walls
(corners, door frames) echo from any side, but faintly.
"""

import math

from firmware_bridge import p3dx
from firmware_bridge.mock.walls import NearLine

NO_ECHO_M = p3dx.SONAR_NO_ECHO_M

_EDGE_AUDIBLE_M = 3.0
_ALMOST_ALL = 1 - 1e-6


def first_echo_m(
    walls: list[NearLine], x: float, y: float, cos: float, sin: float, least_cos: float, tan: float
) -> float:
    """The range of the first echo from walls whose incidence has a cosine of `least_cos` or more.

    `cos` and `sin` are those of the aim, and `tan` is that of half the cone.
    """
    best_m, any_lost = NO_ECHO_M, False
    for least_m, x0, y0, east, north, length_m in walls:
        if least_m >= best_m:
            break
        dx, dy = x0 - x, y0 - y
        # The wall's line is `off_m` away. The aim has one part towards it, and one along it.
        off_m, towards = dx * north - dy * east, cos * north - sin * east
        if off_m < 0.0:
            off_m, towards = -off_m, -towards
        if off_m >= best_m:
            continue
        along = cos * east + sin * north
        slant = abs(along)
        if (closing := towards + tan * slant) <= 0.0:
            continue

        # Places on that line count from its nearest point. From `first` to `last` is in the cone.
        first = off_m * (slant - tan * towards) / closing
        closing = towards - tan * slant
        last = off_m * (slant + tan * towards) / closing if closing > 0.0 else math.inf
        if along < 0.0:
            first, last = -last, -first
        start = dx * east + dy * north
        end = start + length_m
        if first < start:
            first = start
        if last > end:
            last = end
        if first > last:
            continue

        place = first if first > 0.0 else last if last < 0.0 else 0.0
        range_m = math.hypot(off_m, place) if place else off_m
        if range_m >= best_m:
            continue
        if off_m < least_cos * range_m:
            any_lost = True
            if place != start and place != end:
                if first != start and last != end:
                    continue
                place = start if first == start else end
                range_m = math.hypot(off_m, place)
            if range_m >= best_m or range_m > _EDGE_AUDIBLE_M:
                continue
        best_m, best = range_m, (dx, dy, east, north, place - start)

    if any_lost and best_m < NO_ECHO_M:
        dx, dy, east, north, run_m = best
        if is_hidden(walls, x, y, dx + run_m * east, dy + run_m * north, best_m):
            return NO_ECHO_M
    return best_m


def rebound(
    walls: list[NearLine], x: float, y: float, cos: float, sin: float, within_m: float
) -> tuple[float, float] | None:
    """If a ray meets a wall that near: how far along it, and the direction of the wall."""
    found = None
    for least_m, x0, y0, east, north, length_m in walls:
        if least_m >= within_m:
            break
        if towards := cos * north - sin * east:
            dx, dy = x0 - x, y0 - y
            range_m = (dx * north - dy * east) / towards
            if 0.0 < range_m < within_m and 0.0 < (dx * sin - dy * cos) / towards < length_m:
                within_m, found = range_m, (range_m, math.atan2(north, east))
    return found


def is_hidden(
    walls: list[NearLine], x: float, y: float, dx: float, dy: float, distance_m: float
) -> bool:
    """Whether a wall crosses the line of sight from (x, y) to just short of (x + dx, y + dy)."""
    for least_m, x0, y0, east, north, length_m in walls:
        if least_m >= distance_m:
            break
        if towards := dx * north - dy * east:
            ax, ay = x0 - x, y0 - y
            share = (ax * north - ay * east) / towards
            if 0.0 < share < _ALMOST_ALL and 0.0 < (ax * dy - ay * dx) / towards < length_m:
                return True
    return False
