"""The sonar ring. A disc reports the nearest thing in its cone that sends an echo back.

A wall struck at a glancing angle sends none, yet hides what is behind it. The ends of walls
(corners, door frames) echo from any side, but faintly. The world's `Acoustics` say how wide the
cone is, and how often a range is too long (multiple echoes) or too short (crosstalk).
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
_EDGE_AUDIBLE_M = 3.0
_EARSHOT_M = NO_ECHO_M + 0.6  # between centres
_HAIR = 1e-6
_OFF_THE_WALL_M = 1e-3


class SonarRing:
    """Each array fires its discs in turn, one every `ping_s`."""

    def __init__(self, hardware: Hardware, world: World, body: Body, random: Random) -> None:
        self._world = world
        self._body = body
        self._random = random.random
        self._errors = hardware.imperfections
        self._fitted = 2 if hardware.rear_sonar else 1
        self._acoustics = acoustics = world.acoustics
        half_rad = acoustics.half_beam_rad
        self._tan, self._sin, self._cos = (
            (_TAN, _SIN, _COS)
            if half_rad is None
            else (math.tan(half_rad), math.sin(half_rad), math.cos(half_rad))
        )
        self._heard_cos = math.cos(acoustics.never_heard_rad), math.cos(acoustics.always_heard_rad)
        self._pose, self._walls = body.pose, world.walls
        self._near: list[tuple[float, float, float, float, bool]] = []
        self._crosstalk_share = 0.0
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
        self._body.is_pinging = bool(self.arrays_on)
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
        crosstalk_share = self._crosstalk_share
        ranges_mm = {}
        for number in numbers:
            range_m = known_m.get(number)
            if range_m is None:
                range_m = known_m[number] = self._range_m(number)
            if crosstalk_share and random() < crosstalk_share:
                range_m *= random()  # another robot's ping came before the echo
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

    def _nearness_of_pings(self) -> float:
        x_m, y_m, nearness = self._body.x_m, self._body.y_m, 0.0
        for other_x_m, other_y_m, _, _, is_pinging in self._near:
            if is_pinging:
                dx, dy = other_x_m - x_m, other_y_m - y_m
                if (distance_m := math.hypot(dx, dy)) < NO_ECHO_M:
                    walls = self._walls.facing(x_m, y_m, math.atan2(dy, dx))
                    if not _is_hidden(walls, x_m, y_m, dx, dy):
                        nearness += 1 - distance_m / NO_ECHO_M
        return nearness

    def _notice_changes(self) -> None:
        """Forgets the ranges that movement, of this robot or of things near it, has made stale."""
        body = self._body
        x_m, y_m = body.x_m, body.y_m
        near = [
            (disc.x_m, disc.y_m, disc.radius_m, disc.audible_m, disc.is_pinging)
            for disc in self._world.discs
            if -_EARSHOT_M < disc.x_m - x_m < _EARSHOT_M
            and -_EARSHOT_M < disc.y_m - y_m < _EARSHOT_M
            and disc is not body
        ]
        if body.pose is not self._pose or self._world.walls is not self._walls:
            self._pose, self._walls = body.pose, self._world.walls
            self._wall_ranges_m = {}
        elif near == self._near:
            return
        self._near, self._ranges_m = near, {}
        if share := self._acoustics.crosstalk_share:
            self._crosstalk_share = share * self._nearness_of_pings()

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
            never_cos, always_cos = self._heard_cos
            least_cos = never_cos + self._random() * (always_cos - never_cos)
        walls, acoustics = self._walls.facing(x, y, aim_rad), self._acoustics
        range_m = wall_echo_m(walls, x, y, aim_rad, least_cos, self._tan)
        if acoustics.bounced_share and self._random() < acoustics.bounced_share:
            struck_m, onward_rad = _rebound(walls, x, y, aim_rad, range_m)
            if struck_m < range_m:
                x += (struck_m - _OFF_THE_WALL_M) * math.cos(aim_rad)
                y += (struck_m - _OFF_THE_WALL_M) * math.sin(aim_rad)
                walls = self._walls.facing(x, y, onward_rad)
                onward_m = wall_echo_m(walls, x, y, onward_rad, least_cos, self._tan)
                range_m = min(range_m, struck_m + onward_m)
        if acoustics.doubled_share and self._random() < acoustics.doubled_share:
            range_m *= 2
        return min(range_m, NO_ECHO_M)

    def _disc_range_m(self, x: float, y: float, aim_rad: float, range_m: float) -> float:
        """The range of the nearest round thing in the cone, if that is less than `range_m`."""
        cos, sin = math.cos(aim_rad), math.sin(aim_rad)
        beam_cos, beam_sin = self._cos, self._sin
        for centre_x, centre_y, radius_m, audible_m, _ in self._near:
            dx, dy = centre_x - x, centre_y - y
            ahead_m = dx * cos + dy * sin
            if ahead_m <= 0:
                continue
            aside_m = abs(dy * cos - dx * sin)
            outside_m = aside_m * beam_cos - ahead_m * beam_sin  # from the cone's edge
            if outside_m >= radius_m:
                continue
            if outside_m <= 0:
                echo_m = math.hypot(dx, dy) - radius_m
            else:
                along_m = ahead_m * beam_cos + aside_m * beam_sin
                echo_m = along_m - math.sqrt(radius_m**2 - outside_m**2)
            if echo_m < range_m and echo_m < audible_m:
                walls = self._walls.facing(x, y, aim_rad)
                if not _is_hidden(walls, x, y, dx, dy):
                    range_m = echo_m
        return range_m


def wall_echo_m(
    walls: list[NearWall], x: float, y: float, aim_rad: float, least_cos: float, tan: float = _TAN
) -> float:
    """The range of the first echo from walls whose incidence has at least this cosine.

    `tan` is that of half the cone. This is the mock's hottest loop, so it is in one piece.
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
        inside, change = tan * u - v, tan * du - dv
        if inside < 0.0:
            if inside + change <= 0.0:
                continue
            first = -inside / change
        elif inside + change < 0.0:
            last = -inside / change
        inside, change = tan * u + v, tan * du + dv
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


def _rebound(
    walls: list[NearWall], x: float, y: float, aim_rad: float, within_m: float
) -> tuple[float, float]:
    """How far along a ray the first wall is, or else `within_m`, and where a mirror sends it."""
    cos, sin = math.cos(aim_rad), math.sin(aim_rad)
    onward_rad = aim_rad
    for least_m, x0, y0, x1, y1 in walls:
        if least_m >= within_m:
            break
        ax, ay, bx, by = x0 - x, y0 - y, x1 - x, y1 - y
        side_a, side_b = cos * ay - sin * ax, cos * by - sin * bx
        if (
            side_a * side_b < 0.0
            and 0.0 < (m := (ax * by - ay * bx) / (side_b - side_a)) < within_m
        ):
            within_m, onward_rad = m, 2 * math.atan2(by - ay, bx - ax) - aim_rad
    return within_m, onward_rad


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
