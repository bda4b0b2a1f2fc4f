"""What a robot with no rear sonar has driven past, and can no longer hear."""

import math

from controller.driving.geometry import Point, seen_from
from controller.localisation.pose import Pose

_CELL_M = 0.04
_LIFE_S = 60.0  # it may have been a person
_KEPT_WITHIN_M = 0.8
_OUT_OF_EARSHOT_M = 0.07  # ahead of the axle, where the side discs sit
_DRIVEN_OVER_M = 0.19  # from the axle, so inside the body: whatever stood there has gone


class Wake:
    def __init__(self) -> None:
        self._points: dict[tuple[int, int], tuple[Point, float]] = {}

    def add(self, point: Point, now_s: float) -> None:
        self._points[round(point[0] / _CELL_M), round(point[1] / _CELL_M)] = point, now_s

    def prune(self, here: Point, now_s: float) -> None:
        self._points = {
            cell: (point, heard_s)
            for cell, (point, heard_s) in self._points.items()
            if now_s < heard_s + _LIFE_S
            and _DRIVEN_OVER_M < math.dist(point, here) < _KEPT_WITHIN_M
        }

    def behind(self, pose: Pose) -> list[Point]:
        points = (point for point, _ in self._points.values())
        return [point for point in points if seen_from(pose, point)[0] < _OUT_OF_EARSHOT_M]
