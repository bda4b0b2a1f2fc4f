"""What a robot with no rear sonar has driven past, and can no longer hear."""

import math

from controller.driving.geometry import Point, ahead, between, seen_from
from controller.localisation.pose import Pose

_CELL_M = 0.08
_NEWS_SHARE = 0.4  # the nearest of many noisy echoes would leave no room to turn
_LIFE_S = 60.0  # it may have been a person
_KEPT_WITHIN_M = 0.8
_OUT_OF_EARSHOT_M = 0.05  # ahead of the axle; the side discs sit just before that
_DRIVEN_OVER_M = 0.19  # from the axle, so inside the body: whatever stood there has gone


class Wake:
    """It is kept by odometry, so that a correction of the position does not move it."""

    def __init__(self) -> None:
        self.odometry: Pose | None = None  # if there is none, the position serves
        self._points: dict[tuple[int, int], tuple[Point, float]] = {}

    def add(self, point: Point, pose: Pose, now_s: float) -> None:
        point = ahead(self.odometry or pose, *seen_from(pose, point))
        cell = round(point[0] / _CELL_M), round(point[1] / _CELL_M)
        known, _ = self._points.get(cell, (point, now_s))
        self._points[cell] = between(known, point, _NEWS_SHARE), now_s

    def prune(self, pose: Pose, now_s: float) -> None:
        here = (self.odometry or pose)[:2]
        self._points = {
            cell: (point, heard_s)
            for cell, (point, heard_s) in self._points.items()
            if now_s < heard_s + _LIFE_S
            and _DRIVEN_OVER_M < math.dist(point, here) < _KEPT_WITHIN_M
        }

    def behind(self, pose: Pose) -> list[Point]:
        points = (seen_from(self.odometry or pose, point) for point, _ in self._points.values())
        return [ahead(pose, *point) for point in points if point[0] < _OUT_OF_EARSHOT_M]
