"""The people about the building: one who plugs robots in, and others who get in the way."""

import math
from collections.abc import Iterable
from random import Random

from config.site import Site
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.mock.world import Disc

_PLUG_AFTER_S = 20.0
_CABLE_REACH_M = 0.5

_MEAN_ARRIVAL_GAP_S = 180.0
_STAY_S = (20.0, 120.0)
_RADIUS_M = (0.15, 0.3)
_OFF_THE_ROUTE_M = 0.8
_NOTICE_M = 1.0  # nobody steps right in front of a robot
_REACTION_S = 2.0
_TRIES = 10


class Attendant:
    """Plugs in a robot that has no docking contacts, once it has stood at a charger a while."""

    def __init__(self, world: World, robots: Iterable[MockPioneer]) -> None:
        self._world = world
        self._waiting_since_s = {robot: math.inf for robot in robots if not robot.hardware.dock}

    def step(self, now_s: float) -> None:
        for robot, since_s in self._waiting_since_s.items():
            dock = self._world.dock_under(robot.truth.pose, _CABLE_REACH_M)
            if dock is None or robot.truth.moving or robot.truth.plugged_in:
                self._waiting_since_s[robot] = math.inf
            elif now_s - since_s >= _PLUG_AFTER_S:
                robot.plug_in(dock.power_w)
            else:
                self._waiting_since_s[robot] = min(since_s, now_s)


class Bystanders:
    """Obstacles that appear on or beside the routes, stay a minute or two, and go."""

    def __init__(
        self, site: Site, world: World, robots: Iterable[MockPioneer], random: Random
    ) -> None:
        self._world = world
        self._robots = list(robots)
        self._random = random
        edges = site.edges or [(node, node) for node in site.nodes]
        self._routes = [(site.nodes[one], site.nodes[other]) for one, other in edges]
        self._leaving_s: dict[Disc, float] = {}
        self._next_arrival_s = random.expovariate(1 / _MEAN_ARRIVAL_GAP_S)

    def step(self, now_s: float) -> None:
        for obstacle, leaving_s in list(self._leaving_s.items()):
            if now_s >= leaving_s:
                self._world.remove(obstacle)
                del self._leaving_s[obstacle]
        if now_s >= self._next_arrival_s:
            self._next_arrival_s = now_s + self._random.expovariate(1 / _MEAN_ARRIVAL_GAP_S)
            if newcomer := self._arrive():
                self._leaving_s[newcomer] = now_s + self._random.uniform(*_STAY_S)

    def _arrive(self) -> Disc | None:
        random = self._random
        for _ in range(_TRIES):
            route, along = random.choice(self._routes), random.random()
            x_m, y_m = (
                start + along * (end - start) + random.uniform(-_OFF_THE_ROUTE_M, _OFF_THE_ROUTE_M)
                for start, end in zip(*route, strict=True)
            )
            radius_m = random.uniform(*_RADIUS_M)
            if is_fair_place(self._world, self._robots, (x_m, y_m), radius_m, _NOTICE_M):
                return self._world.add_obstacle(x_m, y_m, radius_m)
        return None


def is_fair_place(
    world: World,
    robots: Iterable[MockPioneer],
    point: tuple[float, float],
    radius_m: float,
    gap_m: float,
) -> bool:
    """Whether a thing put here touches nothing, and leaves each robot time to notice and stop."""
    return world.is_clear(*point, radius_m) and all(
        math.dist(point, robot.truth.pose[:2])
        >= radius_m + gap_m + abs(robot.truth.speed_m_s) * _REACTION_S
        for robot in robots
    )
