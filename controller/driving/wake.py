"""Near things that the sonar has heard, and may no longer hear."""

import math
from collections import deque

from controller.driving.geometry import Point, ahead, between, seen_from
from controller.localisation.pose import Pose

CLOSE_CALL_M, _CLOSE_CALL_S = 0.22, 3.0  # as near as the tail swings, for as long as it takes

_CELL_M = 0.08
_NEWS_SHARE = 0.4  # the nearest of many noisy echoes would leave no room to turn
_LIFE_S = 60.0  # it may have been a person
_KEPT_WITHIN_M = 0.8
_OUT_OF_EARSHOT_M = 0.05  # ahead of the axle; the side discs sit just before that
_DRIVEN_OVER_M = 0.19  # from the axle, so inside the chassis: whatever stood there has gone


class Wake:
    """A close call may slip between two discs. With no rear sonar, so does all that is passed.

    What is passed is kept by odometry, so that a correction of the position does not move it.
    """

    def __init__(self) -> None:
        self.odometry: Pose | None = None  # if there is none, the position serves
        self.now_s = (
            -math.inf
        )  # of the last reading: nothing is forgotten while the sonar is silent
        self._close_calls: deque[tuple[float, Point]] = deque()  # oldest first
        self._passed: dict[tuple[int, int], tuple[Point, float]] = {}

    def add_close_call(self, point: Point) -> None:
        self._forget_close_calls()
        self._close_calls.append((self.now_s, point))

    def add(self, point: Point, pose: Pose) -> None:
        point = ahead(self.odometry or pose, *seen_from(pose, point))
        cell = round(point[0] / _CELL_M), round(point[1] / _CELL_M)
        known, _ = self._passed.get(cell, (point, self.now_s))
        self._passed[cell] = between(known, point, _NEWS_SHARE), self.now_s

    def prune(self, pose: Pose) -> None:
        if self._passed:
            here = (self.odometry or pose)[:2]
            self._passed = {
                cell: (point, heard_s)
                for cell, (point, heard_s) in self._passed.items()
                if self.now_s < heard_s + _LIFE_S
                and _DRIVEN_OVER_M < math.dist(point, here) < _KEPT_WITHIN_M
            }

    def points(self, pose: Pose, *, behind: bool) -> list[Point]:
        """The close calls, and with `behind` all that has been passed as well."""
        points = []
        if self._close_calls:
            self._forget_close_calls()
            points = [point for _, point in self._close_calls]
        if behind and self._passed:
            passed = (seen_from(self.odometry or pose, it) for it, _ in self._passed.values())
            points += [ahead(pose, *point) for point in passed if point[0] < _OUT_OF_EARSHOT_M]
        return points

    def _forget_close_calls(self) -> None:
        while self._close_calls and self._close_calls[0][0] < self.now_s - _CLOSE_CALL_S:
            self._close_calls.popleft()
