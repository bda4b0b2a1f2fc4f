"""The people about the building: one who plugs robots in, and others who get in the way."""

import math
from collections.abc import Container, Iterable, Mapping
from random import Random

from config.site import Site
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.mock.battery import ChargeStage
from firmware_bridge.mock.world import Disc

_RESPONSE_S = 20.0
_WORTH_CHARGING = 0.9
_CABLE_REACH_M = 0.5

_MEAN_ARRIVAL_GAP_S = 180.0
_STAY_S = (20.0, 120.0)
_RADIUS_M = (0.15, 0.3)
_OFF_THE_ROUTE_M = 0.8
_NOTICE_M = 1.0  # nobody steps right in front of a robot
_REACTION_S = 2.0
_TRIES = 10


class Attendant:
    """Looks after robots with no docking contacts, and takes a while to come each time.

    One that stands at a charger is plugged in. It is unplugged when it is full or has a job.
    """

    def __init__(
        self, world: World, robots: Mapping[str, MockPioneer], working: Container[str]
    ) -> None:
        self._world = world
        self._robots = {name: robot for name, robot in robots.items() if not robot.hardware.dock}
        self._working = working
        self._waiting_since_s: dict[str, float] = {}

    def step(self, now_s: float) -> None:
        for name, robot in self._robots.items():
            dock = self._world.dock_under(robot.truth.pose, _CABLE_REACH_M)
            if dock is None or not self._needs_a_hand(name, robot):
                self._waiting_since_s.pop(name, None)
            elif now_s - self._waiting_since_s.setdefault(name, now_s) >= _RESPONSE_S:
                del self._waiting_since_s[name]
                if robot.truth.plugged_in:
                    robot.unplug_charger()
                else:
                    robot.plug_in(dock.power_w)

    def _needs_a_hand(self, name: str, robot: MockPioneer) -> bool:
        truth = robot.truth
        if truth.plugged_in:
            return name in self._working or truth.battery.stage is ChargeStage.FLOAT
        return not (name in self._working or truth.moving) and truth.charge < _WORTH_CHARGING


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
