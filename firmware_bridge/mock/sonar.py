"""The sonar ring. A disc reports the nearest thing in its cone that sends an echo back.

A wall struck at a glancing angle sends none, yet hides what is behind it. The ends of walls
(corners, door frames) echo from any side, but faintly.
"""

import math
from random import Random

from firmware_bridge import p3dx
from firmware_bridge.mock.hardware import TRIANGULAR_SCALE, Hardware
from firmware_bridge.mock.walls import SONAR_HALF_CONE_RAD, NearWall
from firmware_bridge.mock.world import Body, World

NO_ECHO_M = p3dx.SONAR_NO_ECHO_M
DEFAULT_PING_S = 0.04

_NO_ECHO_MM = round(NO_ECHO_M * p3dx.MM_PER_M)
_SHORTEST_MM = 120  # the disc still rings from its own ping
_TAN = math.tan(SONAR_HALF_CONE_RAD)
_SIN = math.sin(SONAR_HALF_CONE_RAD)
_COS = math.cos(SONAR_HALF_CONE_RAD)
# Each ping draws the widest incidence that it survives, measured at the edge of the cone.
_ALWAYS_HEARD_COS = math.cos(math.radians(15))
_NEVER_HEARD_COS = math.cos(math.radians(45))
_EDGE_AUDIBLE_M = 3.0
_EARSHOT_M = NO_ECHO_M + 0.6  # between centres
_HAIR = 1e-6


class SonarRing:
    """Each array fires its discs in turn, one every `ping_s`."""

    def __init__(self, hardware: Hardware, world: World, body: Body, random: Random) -> None:
        self._world = world
        self._body = body
        self._random = random.random
        self._errors = hardware.imperfections
        self._fitted = 2 if hardware.rear_sonar else 1
        self._pose = body.pose
        self._near: list[tuple[float, float, float, float]] = []
        # Ranges before noise, by disc. While the robot stands still, a lost echo stays lost.
        self._wall_ranges_m: dict[int, float] = {}
        self._ranges_m: dict[int, float] = {}
        self.reset()

    def reset(self) -> None:
        self.ping_s = DEFAULT_PING_S
        self.arrays_on = 0  # a bit for each array
        self.set_order(bytes(range(1, len(p3dx.SONAR_RING) + 1)))
        self._pings = 0
        self._unspent_s = 0.0

    def switch(self, *, on: bool, array_number: int = 0) -> None:
        """Arrays count from 1, and 0 means all."""
        mask = (1 << self._fitted) - 1
        if array_number:
            mask &= 1 << array_number - 1
        self.arrays_on = self.arrays_on | mask if on else self.arrays_on & ~mask

    def set_order(self, numbers: bytes) -> None:
        """Discs count from 1 here. An array with none of its discs named falls silent."""
        self._orders = [
            [number - 1 for number in numbers if (number - 1) // p3dx.SONAR_PER_ARRAY == array]
            for array in range(self._fitted)
        ]

    def fire(self, duration_s: float) -> dict[int, int]:
        """The ranges, in millimetres by disc, of the pings that fit into this time."""
        count, self._unspent_s = divmod(self._unspent_s + duration_s, self.ping_s)
        pings = range(self._pings, self._pings + int(count))
        self._pings = pings.stop
        numbers = [
            order[ping % len(order)]
            for array, order in enumerate(self._orders)
            if order and self.arrays_on >> array & 1
            for ping in pings
        ]
        return self._measure(numbers)

    def _measure(self, numbers: list[int]) -> dict[int, int]:
        self._notice_changes()
        errors, random, known_m = self._errors, self._random, self._ranges_m
        ranges_mm = {}
        for number in numbers:
            range_m = known_m.get(number)
            if range_m is None:
                range_m = known_m[number] = self._range_m(number)
            if range_m >= NO_ECHO_M or random() < errors.sonar_missed_share:
                ranges_mm[number] = _NO_ECHO_MM
                continue
            deviation_m = errors.sonar_noise_m + errors.sonar_noise_share * range_m
            range_m += (random() - random()) * TRIANGULAR_SCALE * deviation_m
            mm = int(range_m * p3dx.MM_PER_M + 0.5)
            ranges_mm[number] = (
                _SHORTEST_MM if mm < _SHORTEST_MM else mm if mm < _NO_ECHO_MM else _NO_ECHO_MM
            )
        return ranges_mm

    def _notice_changes(self) -> None:
        """Forgets the ranges that movement, of this robot or of things near it, has made stale."""
        body = self._body
        x_m, y_m = body.x_m, body.y_m
        near = [
            (disc.x_m, disc.y_m, disc.radius_m, disc.audible_m)
            for disc in self._world.discs
            if -_EARSHOT_M < disc.x_m - x_m < _EARSHOT_M
            and -_EARSHOT_M < disc.y_m - y_m < _EARSHOT_M
            and disc is not body
        ]
        if body.pose is not self._pose:
            self._pose, self._near, self._ranges_m, self._wall_ranges_m = body.pose, near, {}, {}
        elif near != self._near:
            self._near, self._ranges_m = near, {}

    def _range_m(self, number: int) -> float:
        x, y, heading_rad = self._pose
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        ahead_m, left_m, aim_rad = p3dx.SONAR_RING[number]
        x += ahead_m * cos - left_m * sin
        y += ahead_m * sin + left_m * cos
        aim_rad += heading_rad
        range_m = self._wall_ranges_m.get(number)
        if range_m is None:
            range_m = self._wall_ranges_m[number] = self._wall_range_m(x, y, aim_rad)
        return self._disc_range_m(x, y, aim_rad, range_m) if self._near else range_m

    def _wall_range_m(self, x: float, y: float, aim_rad: float) -> float:
        least_cos = 0.0
        if self._errors.sonar_loses_glancing_echoes:
            least_cos = _NEVER_HEARD_COS + self._random() * (_ALWAYS_HEARD_COS - _NEVER_HEARD_COS)
        return wall_echo_m(self._world.walls.facing(x, y, aim_rad), x, y, aim_rad, least_cos)

    def _disc_range_m(self, x: float, y: float, aim_rad: float, range_m: float) -> float:
        """The range of the nearest round thing in the cone, if that is less than `range_m`."""
        cos, sin = math.cos(aim_rad), math.sin(aim_rad)
        for centre_x, centre_y, radius_m, audible_m in self._near:
            dx, dy = centre_x - x, centre_y - y
            ahead_m = dx * cos + dy * sin
            if ahead_m <= 0:
                continue
            aside_m = abs(dy * cos - dx * sin)
            outside_m = aside_m * _COS - ahead_m * _SIN  # from the cone's edge to the centre
            if outside_m >= radius_m:
                continue
            if outside_m <= 0:
                echo_m = math.hypot(dx, dy) - radius_m
            else:
                echo_m = ahead_m * _COS + aside_m * _SIN - math.sqrt(radius_m**2 - outside_m**2)
            if echo_m < range_m and echo_m < audible_m:
                walls = self._world.walls.facing(x, y, aim_rad)
                if not _is_hidden(walls, x, y, dx, dy):
                    range_m = echo_m
        return range_m


def wall_echo_m(
    walls: list[NearWall], x: float, y: float, aim_rad: float, least_cos: float
) -> float:
    """The range of the first echo from walls whose incidence has at least this cosine.

    This is the mock's hottest loop, which is why it is written out in one piece.
    """
    cos, sin = math.cos(aim_rad), math.sin(aim_rad)
    best_m, best_u, best_v = NO_ECHO_M, 0.0, 0.0
    any_lost = False
    for least_m, x0, y0, x1, y1 in walls:
        if least_m >= best_m:
            break
        # In the disc's frame, with u ahead and v to the left, the wall is (u, v) + t (du, dv).
        dx, dy = x0 - x, y0 - y
        u, v = dx * cos + dy * sin, dy * cos - dx * sin
        dx, dy = x1 - x0, y1 - y0
        du, dv = dx * cos + dy * sin, dy * cos - dx * sin

        # Keep the part, from t = first to t = last, that is inside both edges of the cone.
        first, last = 0.0, 1.0
        inside, change = _TAN * u - v, _TAN * du - dv
        if inside < 0.0:
            if inside + change <= 0.0:
                continue
            first = -inside / change
        elif inside + change < 0.0:
            last = -inside / change
        inside, change = _TAN * u + v, _TAN * du + dv
        if inside < 0.0:
            if inside + change <= 0.0:
                continue
            if (t := -inside / change) > first:
                first = t
        elif inside + change < 0.0 and (t := -inside / change) < last:
            last = t
        if first > last:
            continue

        length_m = math.hypot(du, dv) or _HAIR
        t = -(u * du + v * dv) / (length_m * length_m)
        t = first if t < first else last if t > last else t
        range_m = math.hypot(u + t * du, v + t * dv)
        if range_m >= best_m:
            continue
        if abs(u * dv - v * du) < least_cos * range_m * length_m:
            any_lost = True
            if t != 0.0 and t != 1.0:
                if first != 0.0 and last != 1.0:
                    continue
                t = 0.0 if first == 0.0 else 1.0
                range_m = math.hypot(u + t * du, v + t * dv)
            if range_m >= best_m or range_m > _EDGE_AUDIBLE_M:
                continue
        best_m, best_u, best_v = range_m, u + t * du, v + t * dv

    if any_lost and best_m < NO_ECHO_M:
        dx, dy = best_u * cos - best_v * sin, best_u * sin + best_v * cos
        if _is_hidden(walls, x, y, dx, dy):
            return NO_ECHO_M
    return best_m


def _is_hidden(walls: list[NearWall], x: float, y: float, dx: float, dy: float) -> bool:
    """Whether a wall crosses the line of sight from (x, y) to just short of (x + dx, y + dy)."""
    distance_m = math.hypot(dx, dy)
    for least_m, x0, y0, x1, y1 in walls:
        if least_m >= distance_m:
            break
        ax, ay, bx, by = x0 - x, y0 - y, x1 - x, y1 - y
        side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
        if side_a * side_b < 0.0 and 0.0 < (ax * by - ay * bx) / (side_b - side_a) < 1.0 - _HAIR:
            return True
    return False
