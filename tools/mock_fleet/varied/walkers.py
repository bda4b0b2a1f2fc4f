"""People who walk the routes, pause, and pass robots closely."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from config.site import Site
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.mock.world import Disc
from tools.mock_fleet.people import is_fair_place

_MEAN_GAP_S = (30.0, 150.0)  # from one arrival to the next
_STAY_S = (40.0, 120.0)
_SPEED_M_S = (0.7, 1.4)
_RADIUS_M = (0.15, 0.25)
_AUDIBLE_M = (2.0, 4.0)  # clothes swallow sound
_PAUSE_SHARE, _PAUSE_S = 0.3, (2.0, 15.0)
_ARRIVAL_ROOM_M = 1.0
_AT_NODE_M = 0.6
_LONGEST_STEP_S = 0.2  # or a person could step through a wall
_SWERVES_RAD = (0.0, -0.5, 0.5, -1.0, 1.0, -1.5, 1.5)
_TURN_BACK_S = 6.0

_PERSONAL_SPACE_M = 0.5  # from a robot's axle, so about 0.25 m from its skin
_ROBOT_PATH_S = 1.5  # nobody steps where a robot will be this soon


@dataclass(slots=True)
class _Walker:
    disc: Disc
    speed_m_s: float
    came_from: str
    heading_for: str
    leaving_s: float
    due_s: float  # at the next node; after that the way is taken to be blocked
    paused_until_s: float = 0.0


class Walkers:
    """They never walk into a robot or into its braking distance. The rest is up to the robot."""

    def __init__(
        self, site: Site, world: World, robots: Iterable[MockPioneer], random: Random
    ) -> None:
        self._nodes, self._world, self._robots = site.nodes, world, list(robots)
        self._random = random
        self._neighbours: dict[str, list[str]] = {}
        for one, other in site.edges:
            self._neighbours.setdefault(one, []).append(other)
            self._neighbours.setdefault(other, []).append(one)
        self._walkers: list[_Walker] = []
        self._rate_per_s = 1 / random.uniform(*_MEAN_GAP_S)
        self._next_arrival_s = random.expovariate(self._rate_per_s)
        self._stepped_s = 0.0

    def step(self, now_s: float) -> None:
        elapsed_s, self._stepped_s = min(now_s - self._stepped_s, _LONGEST_STEP_S), now_s
        for walker in list(self._walkers):
            if now_s >= walker.leaving_s:
                self._walkers.remove(walker)
                self._world.remove(walker.disc)
            elif now_s >= walker.paused_until_s:
                self._choose_way(walker, now_s)
                self._walk(walker, walker.speed_m_s * elapsed_s)
        if self._neighbours and now_s >= self._next_arrival_s:
            self._next_arrival_s = now_s + self._random.expovariate(self._rate_per_s)
            self._arrive(now_s)

    def _arrive(self, now_s: float) -> None:
        random = self._random
        node, radius_m = random.choice(list(self._neighbours)), random.uniform(*_RADIUS_M)
        if is_fair_place(self._world, self._robots, self._nodes[node], radius_m, _ARRIVAL_ROOM_M):
            disc = Disc("a person", *self._nodes[node], radius_m, random.uniform(*_AUDIBLE_M))
            self._world.discs.append(disc)
            speed_m_s, leaving_s = random.uniform(*_SPEED_M_S), now_s + random.uniform(*_STAY_S)
            self._walkers.append(_Walker(disc, speed_m_s, node, node, leaving_s, now_s))

    def _choose_way(self, walker: _Walker, now_s: float) -> None:
        here, random = (walker.disc.x_m, walker.disc.y_m), self._random
        if math.dist(here, self._nodes[walker.heading_for]) < _AT_NODE_M:
            onward = random.choice(self._neighbours[walker.heading_for])
            if random.random() < _PAUSE_SHARE:
                now_s = walker.paused_until_s = now_s + random.uniform(*_PAUSE_S)
        elif now_s > walker.due_s:
            onward = walker.came_from
        else:
            return
        walker.came_from, walker.heading_for = walker.heading_for, onward
        walker.due_s = (
            now_s + _TURN_BACK_S + math.dist(here, self._nodes[onward]) / walker.speed_m_s
        )

    def _walk(self, walker: _Walker, stride_m: float) -> None:
        disc, (goal_x_m, goal_y_m) = walker.disc, self._nodes[walker.heading_for]
        bearing_rad = math.atan2(goal_y_m - disc.y_m, goal_x_m - disc.x_m)
        near = [robot for robot in self._robots if _may_meet(robot, disc, stride_m)]
        for swerve_rad in _SWERVES_RAD:
            x_m = disc.x_m + stride_m * math.cos(bearing_rad + swerve_rad)
            y_m = disc.y_m + stride_m * math.sin(bearing_rad + swerve_rad)
            if self._world.is_clear(x_m, y_m, disc.radius_m, but=disc) and all(
                _keeps_clear_of(robot, disc, x_m, y_m) for robot in near
            ):
                disc.x_m, disc.y_m = x_m, y_m
                return


def _may_meet(robot: MockPioneer, person: Disc, stride_m: float) -> bool:
    x_m, y_m, _ = robot.truth.pose
    reach_m = abs(robot.truth.speed_m_s) * _ROBOT_PATH_S + _PERSONAL_SPACE_M + person.radius_m
    return math.hypot(person.x_m - x_m, person.y_m - y_m) <= reach_m + stride_m


def _keeps_clear_of(robot: MockPioneer, person: Disc, x_m: float, y_m: float) -> bool:
    """Whether a step to here stays out of a robot's way, or at least leads out of it."""
    robot_x_m, robot_y_m, heading_rad = robot.truth.pose
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    rear_m, front_m = sorted((0.0, robot.truth.speed_m_s * _ROBOT_PATH_S))

    def apart_m(x_m: float, y_m: float) -> float:
        east_m, north_m = x_m - robot_x_m, y_m - robot_y_m
        ahead_m = east_m * cos + north_m * sin
        return math.hypot(max(ahead_m - front_m, rear_m - ahead_m, 0), north_m * cos - east_m * sin)

    then_m = apart_m(x_m, y_m)
    return then_m >= _PERSONAL_SPACE_M + person.radius_m or then_m > apart_m(person.x_m, person.y_m)
