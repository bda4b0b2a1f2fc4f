"""What the sonar has lately heard near the robot, and which of that the map explains.

An echo may come from anywhere across its cone, so it is an arc.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.driving.floor import Clearance
from controller.driving.geometry import Point
from controller.driving.wake import CLOSE_CALL_M, Wake
from controller.localisation.pose import Pose
from firmware_bridge import p3dx

HALF_CONE_RAD = p3dx.SONAR_HALF_CONE_RAD
STALE_S = 1.0  # three sweeps of an array
DISCS, FRONT_DISCS = len(p3dx.SONAR_RING), p3dx.SONAR_PER_ARRAY
SIDE_DISCS = frozenset({0, 7, 8, 15})
RINGING_M = 0.125  # a disc reports nothing shorter, however near the thing is

_BEHIND_RINGING_M = 0.08
_ON_WALL_M = 0.2  # an echo this near a mapped wall is that wall
_EXPLAINED_M, _AS_NEAR_M = 0.07, 0.02  # and then the map says where in the cone it was
_FLAT_M = 0.25  # from the nearest corner
_EXPECTED_M = 0.3
_WAKE_M = 0.45
_MOST_PLACED = 2000

Reading = tuple[int, float]  # a disc, and its range
Arc = tuple[Point, Point, Point]  # in the site's frame: the right edge, middle and left edge


class Echo(NamedTuple):
    arc: Arc
    range_m: float
    is_wall: bool
    is_steady: bool = False  # one that is not may be another robot's ping


class Hearing:
    """Call `listen_from` before the first `hear`, and whenever any of its arguments changes."""

    def __init__(self, walls: Clearance, range_m: float) -> None:
        self.expected: Point | None = None  # an object that the robot means to drive up to
        self.range_m = range_m  # beyond which nothing matters
        self.ranges_m: dict[int, float] = {}  # the last reading of each disc
        self.heard_s = [-math.inf] * DISCS
        self.echoes: dict[int, Echo] = {}  # by disc, of those within `range_m`
        self.wake = Wake()
        self._walls = walls
        self._pose, self._trusts_map = Pose(0.0, 0.0, 0.0), True
        self._corners: Sequence[Point] = ()
        self._swept_s = -math.inf  # every front disc has been heard since
        self._doubted: set[int] = set()
        # A robot that stands hears the same few ranges over and over. `listen_from` voids these.
        self._placed: dict[tuple[int, float, bool], Echo] = {}

    def listen_from(self, pose: Pose, corners: Sequence[Point], *, trusts_map: bool) -> None:
        self._pose, self._corners, self._trusts_map = pose, corners, trusts_map
        self._placed.clear()

    def hear(self, readings: Sequence[Reading], now_s: float) -> dict[Reading, Echo]:
        """Returns the near echoes of the front array that the map does not explain."""
        heard_s, echoes, near_m = self.heard_s, self.echoes, self.range_m
        strange = {}
        if readings:
            self.ranges_m.update(readings)
            self.wake.now_s = now_s
        for disc, range_m in readings:
            if disc >= DISCS:
                continue
            heard_s[disc] = now_s
            if not disc:
                self.wake.prune(self._pose)
            if range_m <= near_m:
                echo = echoes[disc] = self._hear_near(disc, range_m)
                if disc < FRONT_DISCS and not echo.is_wall:
                    strange[disc, range_m] = echo
            elif disc in echoes:
                # Echoes do get lost, so it takes two readings to believe that a near one has gone.
                if disc in self._doubted:
                    del echoes[disc]
                self._doubted.add(disc)
        return strange

    def hears_ahead(self, now_s: float) -> bool:
        if now_s - self._swept_s > STALE_S:
            self._swept_s = min(self.heard_s[:FRONT_DISCS])
        return now_s - self._swept_s <= STALE_S

    def hears_behind(self, now_s: float) -> bool:
        return now_s - min(self.heard_s[FRONT_DISCS:]) <= STALE_S

    def is_expected(self, echo: Echo) -> bool:
        return self.expected is not None and math.dist(self.expected, echo.arc[1]) < _EXPECTED_M

    def _hear_near(self, disc: int, range_m: float) -> Echo:
        self._doubted.discard(disc)
        if range_m < RINGING_M and disc >= FRONT_DISCS and disc not in SIDE_DISCS:
            range_m = _BEHIND_RINGING_M
        last, is_close = self.echoes.get(disc), range_m < CLOSE_CALL_M
        steady_within_m = (CLOSE_CALL_M if is_close else range_m) + CLOSE_CALL_M
        heard = disc, range_m, last is not None and last.range_m < steady_within_m
        echo = self._placed.get(heard) or self._place(heard)
        if range_m < _WAKE_M and (echo.is_wall or echo.is_steady):
            slips_behind = disc in SIDE_DISCS or not echo.is_wall
            is_passed = slips_behind and not self.hears_behind(self.wake.now_s)
            if (is_close or is_passed) and not self.is_expected(echo):
                if is_close:
                    self.wake.add_close_call(echo.arc[1])
                if is_passed:
                    self.wake.add(echo.arc[1], self._pose)
        return echo

    def _place(self, heard: tuple[int, float, bool]) -> Echo:
        disc, range_m, is_steady = heard
        arc = arc_of(disc, range_m, self._pose)
        is_wall = False
        if self._trusts_map:
            at = self._walls.at
            off_wall_m = [at(*arc[0]), at(*arc[1]), at(*arc[2])]
            nearest_m = min(off_wall_m)
            is_wall = nearest_m < _ON_WALL_M
            if nearest_m < _EXPLAINED_M and disc not in SIDE_DISCS:
                arc = self._on_the_wall(arc, off_wall_m, nearest_m)
        if len(self._placed) == _MOST_PLACED:
            self._placed.clear()
        echo = self._placed[heard] = Echo(arc, range_m, is_wall, is_steady)
        return echo

    def _on_the_wall(self, arc: Arc, off_wall_m: list[float], nearest_m: float) -> Arc:
        """The rest of the arc would be a phantom in the lane beside a flat wall."""
        on_wall, as_near_m = arc[off_wall_m.index(nearest_m)], nearest_m + _AS_NEAR_M
        for corner in self._corners:
            if math.dist(on_wall, corner) <= _FLAT_M:
                return arc
        return (
            arc[0] if off_wall_m[0] <= as_near_m else on_wall,
            arc[1] if off_wall_m[1] <= as_near_m else on_wall,
            arc[2] if off_wall_m[2] <= as_near_m else on_wall,
        )


def disc_pose(disc: int, pose: Pose) -> Pose:
    """Where a disc is on the site, and which way it looks."""
    return Pose(*_mounted(disc, pose))


def arc_of(disc: int, range_m: float, pose: Pose) -> Arc:
    x_m, y_m, aim_rad = _mounted(disc, pose)
    right_rad, left_rad = aim_rad - HALF_CONE_RAD, aim_rad + HALF_CONE_RAD
    return (
        (x_m + range_m * math.cos(right_rad), y_m + range_m * math.sin(right_rad)),
        (x_m + range_m * math.cos(aim_rad), y_m + range_m * math.sin(aim_rad)),
        (x_m + range_m * math.cos(left_rad), y_m + range_m * math.sin(left_rad)),
    )


def _mounted(disc: int, pose: Pose) -> tuple[float, float, float]:
    x_m, y_m, heading_rad = pose
    ahead_m, left_m, aim_rad = p3dx.SONAR_RING[disc]
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    return (
        x_m + ahead_m * cos - left_m * sin,
        y_m + ahead_m * sin + left_m * cos,
        heading_rad + aim_rad,
    )
