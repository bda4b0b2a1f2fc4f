"""What the laser has lately seen near the robot. It can only slow the robot, never hurry it.

The laser sees half of the circle, so what the robot has passed is remembered. That is kept by
odometry, so that a correction of the position does not move it.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.driving.floor import Clearance, Floats
from controller.driving.geometry import Point
from controller.localisation.pose import Pose
from firmware_bridge.laser import Scan

Points = NDArray[np.complex128]

_RANGE_M = 2.5
_KEPT_WITHIN_M = 1.2
_CHASSIS_M = 0.19  # from the axle: a mast or a cable, or a place that has been driven over
_CELL_M, _MARK_CELL_M = 0.03, 0.12
_SAME_THING_M = 0.06
_LIFE_S = 60.0  # it may have been a person
_UNLIT_LIFE_S = 2.0  # in view, but its beam tells nothing: it has gone, or it is black
_ON_WALL_M = 0.2
_SHIFTED_M, _SHIFTED_SHARE = 0.08, 0.3  # of the beams: more than someone walking by


class Seen(NamedTuple):
    """In the site's frame."""

    still: list[Point]  # mapped walls, and all that is only remembered
    strange: list[Point]  # in view and not on the map, so it may be coming nearer


NOTHING = Seen([], [])


class Sight:
    def __init__(self) -> None:
        self._points: Points = np.empty(0, complex)
        self._ages_s = np.empty(0)  # youngest first
        # A lone reading may be a corrupted byte: enough to brake for, but not to plan by or keep.
        self._is_confirmed = np.empty(0, bool)
        self._last: tuple[Scan, Pose] | None = None
        self.swayed_s = -math.inf  # when the view last changed with the wheels at rest

    def __bool__(self) -> bool:
        return self._points.size > 0

    def see(self, scan: Scan, odometry: Pose) -> None:
        """`odometry` is that of the moment at which the scan was taken."""
        last, self._last = self._last, (scan, odometry)
        if last and last[1] == odometry and _differ(last[0], scan):
            self.swayed_s = scan.taken_s
        origin, facing = _frame(odometry)
        before, known = self._points, (self._points - origin) / facing
        hits = scan.points_m().view(complex).ravel()
        away_m = abs(hits)
        hits = hits[(away_m > _CHASSIS_M) & (away_m < _RANGE_M)]
        hits = hits[_one_per_cell(hits, _CELL_M)]
        is_confirmed, away_m = _have_neighbours(hits, known), abs(known)
        kept = (self._is_confirmed & (away_m > _CHASSIS_M) & (away_m < _KEPT_WITHIN_M)).nonzero()[0]
        if kept.size:
            kept = kept[_is_out_of_sight(known[kept], self._ages_s[kept], scan)]
        self._points = np.concatenate((origin + hits * facing, before[kept]))
        self._ages_s = np.concatenate((np.zeros(len(hits)), self._ages_s[kept]))
        self._is_confirmed = np.concatenate((is_confirmed, self._is_confirmed[kept]))

    def pass_time(self, elapsed_s: float) -> None:
        self._ages_s += elapsed_s
        if self and self._ages_s[-1] > _LIFE_S:
            kept = self._ages_s <= _LIFE_S
            self._points, self._ages_s = self._points[kept], self._ages_s[kept]
            self._is_confirmed = self._is_confirmed[kept]

    def look(
        self, odometry: Pose, pose: Pose, walls: Clearance | None, lane_m: tuple[float, float]
    ) -> tuple[Seen, list[Point]]:
        """What is within the lane's length and half width, and the marks to plan by."""
        origin, facing = _frame(odometry)
        near = (self._points - origin) / facing
        origin, facing = _frame(pose)
        points = origin + near * facing
        in_lane = (abs(near.real) < lane_m[0]) & (abs(near.imag) < lane_m[1])
        if walls:
            is_strange = walls.at_each(points.real, points.imag) >= _ON_WALL_M
        else:
            is_strange = np.ones(len(points), bool)
        if not np.count_nonzero(is_strange):
            return Seen(_listed(points[in_lane]), []), []
        may_move = is_strange & (self._ages_s < _UNLIT_LIFE_S) & (near.real > 0)
        seen = Seen(_listed(points[in_lane & ~may_move]), _listed(points[in_lane & may_move]))
        marks = points[is_strange & self._is_confirmed]
        return seen, _listed(marks[_one_per_cell(marks, _MARK_CELL_M)])


def _is_out_of_sight(known: Points, ages_s: Floats, scan: Scan) -> NDArray[np.bool_]:
    """Beside the field of view, or lately seen and now behind something nearer."""
    mount = scan.mount
    rays = (known - complex(mount.x_m, mount.y_m)) * cmath.rect(1, -mount.heading_rad)
    bearings_rad = np.arctan2(rays.imag, rays.real)
    from_edge_rad = (bearings_rad - scan.first_rad + scan.step_rad / 2) % math.tau
    beams = (from_edge_rad / scan.step_rad).astype(int)
    is_seen_through = scan.ranges_m.take(beams, mode="clip") >= abs(rays) - _SAME_THING_M
    is_doubtful: NDArray[np.bool_] = ~is_seen_through & (ages_s < _UNLIT_LIFE_S)
    return is_doubtful | (beams >= len(scan.ranges_m))


def _frame(pose: Pose) -> tuple[complex, complex]:
    return complex(pose.x_m, pose.y_m), cmath.rect(1, pose.heading_rad)


def _differ(one: Scan, other: Scan) -> bool:
    if len(one.ranges_m) != len(other.ranges_m):
        return False
    both = np.isfinite(one.ranges_m) & np.isfinite(other.ranges_m)
    shifted = abs(one.ranges_m[both] - other.ranges_m[both]) > _SHIFTED_M
    return bool(np.count_nonzero(shifted) > _SHIFTED_SHARE * len(both))


def _one_per_cell(points: Points, cell_m: float) -> NDArray[np.bool_]:
    """Points come in the order of their beams, so those of one cell come together."""
    cells, is_first = np.rint(points / cell_m), np.empty(len(points), bool)
    is_first[:1], is_first[1:] = True, cells[1:] != cells[:-1]
    return is_first


def _have_neighbours(points: Points, others: Points) -> NDArray[np.bool_]:
    """The square of a distance is |a|² - 2 a·b + |b|², which one product gives for all pairs."""
    all_but_b2 = _rows(others) @ _rows(-2 * points).T
    all_but_b2 += abs(others)[:, None] ** 2
    nearest_m2 = all_but_b2.min(axis=0, initial=math.inf) + abs(points) ** 2
    return np.asarray(nearest_m2 < _SAME_THING_M**2)


def _rows(points: Points) -> Floats:
    return points.view(np.float64).reshape(-1, 2)


def _listed(points: Points) -> list[Point]:
    return list(zip(points.real.tolist(), points.imag.tolist(), strict=True))
