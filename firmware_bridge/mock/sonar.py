"""The sonar ring. A disc reports the nearest thing in its cone that sends an echo back.

The world's `Acoustics` say how wide the cone is, at what angles a wall echoes, and how often a
range is too long (multiple echoes) or too short (crosstalk).
"""

import math
from functools import lru_cache
from random import Random

from firmware_bridge import p3dx
from firmware_bridge.mock.echoes import NO_ECHO_M, first_echo_m, is_hidden, rebound
from firmware_bridge.mock.hardware import TRIANGULAR_SCALE, Hardware
from firmware_bridge.mock.walls import NearLine, NearWall, line_of
from firmware_bridge.mock.world import Body, World

DEFAULT_PING_S = 0.04

_NO_ECHO_MM = round(NO_ECHO_M * p3dx.MM_PER_M)
_SHORTEST_MM = 120  # the disc still rings from its own ping
_MM_PER_M = float(p3dx.MM_PER_M)
_EARSHOT_M = NO_ECHO_M + 0.6  # between centres
_OFF_THE_WALL_M = 1e-3
_TAN = math.tan(p3dx.SONAR_HALF_CONE_RAD)
_MOUNTS = [(*mount, math.cos(mount[2]), math.sin(mount[2])) for mount in p3dx.SONAR_RING]

# Where a disc is, the cosine and sine of its aim, the walls before it, and their echo's range.
_Beam = tuple[float, float, float, float, list[NearLine], float]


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
        half_rad = p3dx.SONAR_HALF_CONE_RAD if half_rad is None else half_rad
        self._tan, self._sin, self._cos = math.tan(half_rad), math.sin(half_rad), math.cos(half_rad)
        self._never_cos = math.cos(acoustics.never_heard_rad)
        self._sometimes_cos = math.cos(acoustics.always_heard_rad) - self._never_cos
        self._near: list[tuple[float, float, float, float, bool]] = []
        self._crosstalk_share = 0.0
        self._ranges_m: dict[int, float] = {}  # before noise, until anything in earshot moves
        self._take_pose()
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
        self._orders = tuple(
            bytes(number - 1 for number in numbers if (number - 1) // p3dx.SONAR_PER_ARRAY == array)
            for array in range(self._fitted)
        )
        self._period = math.lcm(*(len(order) for order in self._orders if order))

    def fire(self, duration_s: float) -> dict[int, int]:
        """The ranges, in millimetres by disc, of the pings that fit into this time."""
        count, self._unspent_s = divmod(self._unspent_s + duration_s, self.ping_s)
        first, count = self._pings, math.floor(count)
        self._pings += count
        self._body.is_pinging = self.arrays_on != 0
        self._notice_changes()
        errors, random, known_m = self._errors, self._random, self._ranges_m
        crosstalk_share = self._crosstalk_share
        ranges_mm = {}
        for number in _fired(self._orders, self.arrays_on, first % self._period, count):
            if number in known_m:
                range_m = known_m[number]
            else:
                range_m = known_m[number] = self._range_m(number)
            if crosstalk_share and random() < crosstalk_share:
                range_m *= random()  # another robot's ping came before the echo
            if range_m >= NO_ECHO_M or random() < errors.sonar_missed_share:
                ranges_mm[number] = _NO_ECHO_MM
                continue
            deviation_m = errors.sonar_noise_m + errors.sonar_noise_share * range_m
            range_m += (random() - random()) * TRIANGULAR_SCALE * deviation_m
            mm = math.floor(range_m * _MM_PER_M + 0.5)
            ranges_mm[number] = (
                _SHORTEST_MM if mm < _SHORTEST_MM else mm if mm < _NO_ECHO_MM else _NO_ECHO_MM
            )
        return ranges_mm

    def _notice_changes(self) -> None:
        """Forgets the ranges that movement, of this robot or of things near it, has made stale."""
        body, near = self._body, []
        west_m, east_m = body.x_m - _EARSHOT_M, body.x_m + _EARSHOT_M
        south_m, north_m = body.y_m - _EARSHOT_M, body.y_m + _EARSHOT_M
        for disc in self._world.discs:
            if west_m < disc.x_m < east_m and south_m < disc.y_m < north_m and disc is not body:
                near.append((disc.x_m, disc.y_m, disc.radius_m, disc.audible_m, disc.is_pinging))
        if body.pose is not self._pose or self._world.walls is not self._walls:
            self._take_pose()
        elif near == self._near:
            return
        self._near, self._ranges_m = near, {}
        if share := self._acoustics.crosstalk_share:
            self._crosstalk_share = share * self._nearness_of_pings()

    def _take_pose(self) -> None:
        self._pose, self._walls = self._body.pose, self._world.walls
        x, y, heading_rad = self._pose
        self._frame = x, y, heading_rad, math.cos(heading_rad), math.sin(heading_rad)
        self._beams: dict[int, _Beam] = {}  # while the robot stands still, a lost echo stays lost

    def _nearness_of_pings(self) -> float:
        x_m, y_m, nearness = self._body.x_m, self._body.y_m, 0.0
        for other_x_m, other_y_m, _, _, is_pinging in self._near:
            if is_pinging:
                dx, dy = other_x_m - x_m, other_y_m - y_m
                if (distance_m := math.hypot(dx, dy)) < NO_ECHO_M:
                    walls = self._walls.lines_facing(x_m, y_m, math.atan2(dy, dx))
                    if not is_hidden(walls, x_m, y_m, dx, dy, distance_m):
                        nearness += 1.0 - distance_m / NO_ECHO_M
        return nearness

    def _range_m(self, number: int) -> float:
        """To the walls, unless something round is nearer."""
        x, y, cos, sin, walls, range_m = self._beams.get(number) or self._new_beam(number)
        for centre_x, centre_y, radius_m, audible_m, _ in self._near:
            dx, dy = centre_x - x, centre_y - y
            ahead_m = dx * cos + dy * sin
            if ahead_m <= 0.0:
                continue
            aside_m = abs(dy * cos - dx * sin)
            outside_m = aside_m * self._cos - ahead_m * self._sin  # from the cone's edge
            if outside_m >= radius_m:
                continue
            distance_m = math.hypot(dx, dy)
            if outside_m <= 0.0:
                echo_m = distance_m - radius_m
            else:
                along_m = ahead_m * self._cos + aside_m * self._sin
                echo_m = along_m - math.sqrt(radius_m * radius_m - outside_m * outside_m)
            is_first = echo_m < range_m and echo_m < audible_m
            if is_first and not is_hidden(walls, x, y, dx, dy, distance_m):
                range_m = echo_m
        return range_m

    def _new_beam(self, number: int) -> _Beam:
        x, y, heading_rad, cos, sin = self._frame
        ahead_m, left_m, aim_rad, aim_cos, aim_sin = _MOUNTS[number]
        x += ahead_m * cos - left_m * sin
        y += ahead_m * sin + left_m * cos
        aim_rad += heading_rad
        cos, sin = cos * aim_cos - sin * aim_sin, sin * aim_cos + cos * aim_sin
        least_cos, random, acoustics = 0.0, self._random, self._acoustics
        if self._errors.sonar_loses_glancing_echoes:
            least_cos = self._never_cos + random() * self._sometimes_cos
        walls = self._walls.lines_facing(x, y, aim_rad)
        range_m = first_echo_m(walls, x, y, cos, sin, least_cos, self._tan)
        bounces = acoustics.bounced_share and random() < acoustics.bounced_share
        if bounces and (struck := rebound(walls, x, y, cos, sin, range_m)):
            struck_m, wall_rad = struck
            from_x = x + (struck_m - _OFF_THE_WALL_M) * cos
            from_y = y + (struck_m - _OFF_THE_WALL_M) * sin
            onward_rad = 2.0 * wall_rad - aim_rad
            beyond = self._walls.lines_facing(from_x, from_y, onward_rad)
            aim = math.cos(onward_rad), math.sin(onward_rad)
            onward_m = first_echo_m(beyond, from_x, from_y, *aim, least_cos, self._tan)
            range_m = min(range_m, struck_m + onward_m)
        if acoustics.doubled_share and random() < acoustics.doubled_share:
            range_m = min(2.0 * range_m, NO_ECHO_M)
        beam = self._beams[number] = x, y, cos, sin, walls, range_m
        return beam


def wall_echo_m(
    walls: list[NearWall], x: float, y: float, aim_rad: float, least_cos: float, tan: float = _TAN
) -> float:
    """`first_echo_m` for what `Walls.facing` returns, and an aim that is given as an angle."""
    lines = [(m, *line_of(complex(x0, y0), complex(x1, y1))) for m, x0, y0, x1, y1 in walls]
    return first_echo_m(lines, x, y, math.cos(aim_rad), math.sin(aim_rad), least_cos, tan)


@lru_cache(maxsize=256)
def _fired(orders: tuple[bytes, ...], arrays_on: int, first: int, count: int) -> tuple[int, ...]:
    """The discs of `count` pings of each array, from its ping number `first`."""
    return tuple(
        order[ping % len(order)]
        for array, order in enumerate(orders)
        if order and arrays_on >> array & 1
        for ping in range(first, first + count)
    )
