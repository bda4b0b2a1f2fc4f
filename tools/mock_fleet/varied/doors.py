"""Doors, which the map shows open and which people shut for a while."""

import math
from collections.abc import Iterable
from random import Random

from config.site import Site
from controller.driving.geometry import between, densified
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.mock.walls import Segment, Walls
from tools.mock_fleet.people import is_fair_place

_WIDTH_M = (0.6, 1.5)
_LOOK_EVERY_M = 0.1
_DOORS_APART_M = 1.5
_BEYOND_M = 0.7  # this far to one side of a door, the walls have drawn back
_DRAWN_BACK = 1.2

_MEAN_GAP_S = (120.0, 600.0)  # from one shutting to the next, in the whole building
_SHUT_S = (30.0, 150.0)
_SWING_ROOM_M = 0.5
_IN_THE_DOOR_SHARE = 0.4  # of its width


class Doors:
    """Nobody shuts a door on a robot, a person or an object."""

    def __init__(
        self, site: Site, world: World, robots: Iterable[MockPioneer], random: Random
    ) -> None:
        self.doorways = doorways(site, world.walls)
        self._world, self._robots, self._random = world, list(robots), random
        self._all_open = world.walls  # kept, since its index fills up slowly
        self._opening_s: dict[Segment, float] = {}
        self._rate_per_s = 1 / random.uniform(*_MEAN_GAP_S)
        self._next_shutting_s = random.expovariate(self._rate_per_s)

    @property
    def shut_doors(self) -> tuple[Segment, ...]:
        return tuple(self._opening_s)

    def step(self, now_s: float) -> None:
        if self._opening_s and now_s >= min(self._opening_s.values()):
            self._opening_s = {door: s for door, s in self._opening_s.items() if now_s < s}
            self._hang()
        if self.doorways and now_s >= self._next_shutting_s:
            self._next_shutting_s = now_s + self._random.expovariate(self._rate_per_s)
            self.shut(self._random.choice(self.doorways), now_s + self._random.uniform(*_SHUT_S))

    def shut(self, door: Segment, until_s: float) -> bool:
        """Returns whether it could be shut."""
        middle, radius_m = between(*door, 0.5), math.dist(*door) * _IN_THE_DOOR_SHARE
        if not is_fair_place(self._world, self._robots, middle, radius_m, _SWING_ROOM_M):
            return False
        self._opening_s[door] = until_s
        self._hang()
        return True

    def _hang(self) -> None:
        all_open = self._all_open
        self._world.walls = all_open.plus(self._opening_s) if self._opening_s else all_open


def doorways(site: Site, walls: Walls) -> list[Segment]:
    """From post to post, wherever a route passes through a narrow gap into a wider place."""
    gaps = []
    for one, other in site.edges:
        for x_m, y_m in densified([site.nodes[one], site.nodes[other]], _LOOK_EVERY_M):
            if post := walls.nearest(x_m, y_m, _WIDTH_M[1] / 2):
                opposite = walls.nearest(2 * x_m - post[0], 2 * y_m - post[1], _WIDTH_M[1] / 2)
                if opposite and _is_doorway((post, opposite), walls):
                    gaps.append((post, opposite))
    doors: list[Segment] = []
    for gap in sorted(gaps, key=lambda gap: math.dist(*gap)):
        if all(math.dist(between(*gap, 0.5), between(*it, 0.5)) > _DOORS_APART_M for it in doors):
            doors.append(gap)
    return doors


def _is_doorway(gap: Segment, walls: Walls) -> bool:
    (x0, y0), (x1, y1) = gap
    width_m, (x_m, y_m) = math.dist(*gap), between(*gap, 0.5)
    if not _WIDTH_M[0] < width_m < _WIDTH_M[1]:
        return False
    east_m, north_m = (y1 - y0) / width_m * _BEYOND_M, (x0 - x1) / width_m * _BEYOND_M
    return not walls.nearest(x_m, y_m, width_m * _IN_THE_DOOR_SHARE) and any(
        not walls.nearest(x_m + side * east_m, y_m + side * north_m, width_m / 2 * _DRAWN_BACK)
        for side in (-1, 1)
    )
