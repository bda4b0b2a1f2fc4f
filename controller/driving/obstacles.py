"""A short memory of things that the robot has met and the map does not hold."""

import math
from typing import NamedTuple

from controller.driving.geometry import Point
from controller.driving.hearing import disc_pose
from controller.localisation.pose import Pose

_CELL_M = 0.1
_MOST_MARKS = 150
_SURE_CONE_TAN, _THIN_CONE_TAN = math.tan(math.radians(13)), math.tan(math.radians(3))
_SURE_RANGE_M = 1.8
_DEPTH_M = 0.12  # a mark this far short of an echo is no longer there


class Mark(NamedTuple):
    point: Point
    marked_s: float
    is_felt: bool
    is_exact: bool


class Obstacles:
    """Marks, each of which lasts until the sonar sees through it or it grows old."""

    def __init__(self, life_s: float) -> None:
        self.seen: list[Point] = []  # by the laser, which keeps its own memory
        self._life_s = life_s
        self.marks: dict[tuple[int, int], Mark] = {}  # oldest first

    def __bool__(self) -> bool:
        return bool(self.marks or self.seen)

    @property
    def points(self) -> list[Point]:
        return [mark.point for mark in self.marks.values()] + self.seen

    @property
    def exact_points(self) -> list[Point]:
        return [mark.point for mark in self.marks.values() if mark.is_exact]

    def mark(
        self, point: Point, now_s: float, *, is_felt: bool = False, is_exact: bool = False
    ) -> None:
        """What was felt and not heard may be too low for the sonar, so only age removes it.

        A thin beam makes an exact mark, and then has to pass right through it to remove it.
        """
        cell = round(point[0] / _CELL_M), round(point[1] / _CELL_M)
        self.marks.pop(cell, None)
        self.marks[cell] = Mark(point, now_s, is_felt, is_exact)
        if len(self.marks) > _MOST_MARKS:
            del self.marks[next(iter(self.marks))]

    def see_through(self, disc: int, range_m: float, pose: Pose, now_s: float) -> None:
        x_m, y_m, aim_rad = disc_pose(disc, pose)
        cos, sin = math.cos(aim_rad), math.sin(aim_rad)
        clear_m, too_old_s = min(range_m - _DEPTH_M, _SURE_RANGE_M), now_s - self._life_s
        gone = [
            cell
            for cell, ((east_m, north_m), marked_s, is_felt, is_exact) in self.marks.items()
            if marked_s < too_old_s
            or (
                not is_felt
                and 0 < (ahead_m := (east_m - x_m) * cos + (north_m - y_m) * sin) < clear_m
                and abs((north_m - y_m) * cos - (east_m - x_m) * sin)
                < ahead_m * (_THIN_CONE_TAN if is_exact else _SURE_CONE_TAN)
            )
        ]
        for cell in gone:
            del self.marks[cell]

    def forget_all(self) -> None:
        self.marks.clear()

    def forget_near(self, point: Point, radius_m: float) -> None:
        self.marks = {
            cell: mark
            for cell, mark in self.marks.items()
            if math.dist(mark.point, point) > radius_m
        }
