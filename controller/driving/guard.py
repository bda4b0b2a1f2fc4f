"""The last word on every motion: what the sonar and the laser allow.

The guard needs neither the network nor a true position. An echo may come from anywhere across its
cone, so the worst case is assumed. The map tells it which echoes are walls; anything else may be
coming the other way, and is given more room. A thin beam can miss a door post, or lose
a corner between two discs, so the map's corners and the nearest echoes of late count too.
With no rear sonar, so does all that the robot has lately driven past.
Each sensor misses things that the other finds, so neither overrules the other.
"""

import math
from collections.abc import Sequence

from controller.driving.floor import Clearance
from controller.driving.geometry import Point, clamped
from controller.driving.hearing import FRONT_DISCS, RINGING_M, SIDE_DISCS, Hearing
from controller.driving.hearing import HALF_CONE_RAD as HALF_CONE_RAD
from controller.driving.hearing import STALE_S as STALE_S
from controller.driving.hearing import Echo as Echo
from controller.driving.hearing import arc_of as arc_of
from controller.driving.hearing import disc_pose as disc_pose
from controller.driving.sight import NOTHING
from controller.localisation.pose import Pose
from firmware_bridge import p3dx

# One disc spans the chassis. Its centre is behind the axle, so the tail swings out in a turn.
BODY_RADIUS_M = (p3dx.FRONT_M + p3dx.REAR_M) / 2
BODY_BEHIND_M = (p3dx.REAR_M - p3dx.FRONT_M) / 2
GRIPPER_RADIUS_M = 0.15  # a second disc spans the open paddles
GRIPPER_AHEAD_M = 0.19

_REACTION_S = 0.7  # a sweep of the sonar, and commands that arrive three cycles late
_BRAKING_M_S2 = 0.5
_WALL_STOP_M, _WALL_SIDE_M = 0.09, 0.01
_CORNER_SIDE_M = 0.045  # the map and the position are each a few centimetres out
_SEEN_SIDE_M, _SQUEEZE_SIDE_M = 0.035, 0.02
_USUAL_SPREAD_M, _MOST_DOUBT_M = 0.03, 0.06
_CORNER_STOP_M = 0.04  # less than for an echo, which is always a sweep old
_STRANGE_STOP_M, _STRANGE_SIDE_M = 0.17, 0.06
_SWING_GAP_M = 0.02
_NEAR_M = 1.1
_ELBOW_ROOM_M = 0.33
_FLANKS = (((0, 1), 2, -1), ((6, 7), 0, 1))  # the discs, their arcs' outer edge, and the way off
_NOSE_DISCS = (2, 3, 4, 5)

# Where the robot is, the cosine and sine of the way that it goes, and -1 if that is backwards.
_Course = tuple[float, float, float, float, float]


class Guard:
    """Cuts a speed or a turn down to what leaves room to stop. It never chooses a motion."""

    def __init__(self, walls: Clearance, top_speed_m_s: float, *, has_gripper: bool) -> None:
        self.stopped_by: Echo | None = None  # what last cut the speed most
        self.corners: Sequence[Point] = ()  # of the mapped walls close by
        self.marks: Sequence[Point] = ()  # of other things close by, if those are as exact
        self.seen = NOTHING  # by the laser, within `lane_m`
        self.position_spread_m = 0.0
        self.has_thin_beams = False
        self.is_squeezing = False  # out of a place that is already nearer than is usually allowed
        self._swinging = [(-BODY_BEHIND_M, BODY_RADIUS_M)]
        if has_gripper:
            self._swinging.append((GRIPPER_AHEAD_M, GRIPPER_RADIUS_M))
        self._turning_radius_m = max(abs(offset) + radius for offset, radius in self._swinging)
        range_m = max(_NEAR_M, 2 * (_STRANGE_STOP_M + _stopping_distance_m(top_speed_m_s)))
        self.lane_m = range_m + self._turning_radius_m, self._turning_radius_m + _SWING_GAP_M
        self.hearing = Hearing(walls, range_m)
        self.wake = self.hearing.wake

    @property
    def expected(self) -> Point | None:
        """An object that the robot means to drive up to."""
        return self.hearing.expected

    @expected.setter
    def expected(self, point: Point | None) -> None:
        self.hearing.expected = point

    def hear(self, disc: int, range_m: float, pose: Pose, now_s: float) -> Echo | None:
        """Takes in one reading, and returns its echo if that is near enough to matter."""
        self.hearing.listen_from(pose, self.corners, trusts_map=True)
        self.hearing.hear([(disc, range_m)], now_s)
        return self.hearing.echoes[disc] if range_m <= self.hearing.range_m else None

    @property
    def hears_something_at_the_nose(self) -> bool:
        echoes = self.hearing.echoes
        return any(echoes[disc].range_m < RINGING_M for disc in _NOSE_DISCS if disc in echoes)

    def sees_ahead(self, now_s: float) -> bool:
        return self.hearing.hears_ahead(now_s)

    def sees_behind(self, now_s: float) -> bool:
        return self.hearing.hears_behind(now_s)

    def safe_speed_m_s(self, wanted_m_s: float, pose: Pose) -> float:
        """As much of the wanted speed, forwards or backwards, as leaves room to stop."""
        x_m, y_m, heading_rad = pose
        hearing, sign = self.hearing, math.copysign(1.0, wanted_m_s)
        course = x_m, y_m, sign * math.cos(heading_rad), sign * math.sin(heading_rad), sign
        least_m = needed_m = _stopping_distance_m(abs(wanted_m_s))
        too_far_m, is_forwards = 2 * (needed_m + _STRANGE_STOP_M), sign > 0.0
        self.stopped_by = None
        for disc, echo in hearing.echoes.items():
            if (disc < FRONT_DISCS) != is_forwards or echo.range_m > too_far_m:
                continue
            is_still = echo.is_wall or disc in SIDE_DISCS
            side_m = _WALL_SIDE_M if is_still else _STRANGE_SIDE_M
            free_m = self._free_m(echo.arc, course, side_m)
            spare_m = free_m - _WALL_STOP_M if is_still else (free_m - _STRANGE_STOP_M) / 2
            if spare_m < least_m and not hearing.is_expected(echo):
                least_m, self.stopped_by = spare_m, echo
        still, strange = self.seen
        for point in strange:
            free_m = self._free_m((point,), course, _STRANGE_SIDE_M)
            if (spare_m := (free_m - _STRANGE_STOP_M) / 2) < least_m:
                least_m, self.stopped_by = spare_m, Echo((point, point, point), 0.0, is_wall=False)
        remembered = self.wake.points(pose, behind=not is_forwards)
        if self.corners or self.marks or remembered or still:
            corner_side_m = _SQUEEZE_SIDE_M if self.is_squeezing else _CORNER_SIDE_M
            for points, side_m in (
                (self.corners, corner_side_m + self._doubt_m),
                (self.marks, corner_side_m),
                (remembered, _WALL_SIDE_M),
                (still, _SQUEEZE_SIDE_M if self.is_squeezing else _SEEN_SIDE_M),
            ):
                spare_m = self._free_m(points, course, side_m) - _CORNER_STOP_M
                if spare_m < least_m:
                    least_m, self.stopped_by = spare_m, None
        return wanted_m_s if least_m == needed_m else sign * speed_to_stop_in(least_m)

    def safe_turn_rad_s(self, wanted_rad_s: float, pose: Pose) -> float:
        """As much of the wanted turn as swings neither the tail nor the gripper into anything."""
        hearing, reach_m = self.hearing, self._turning_radius_m + _SWING_GAP_M
        still, strange = self.seen
        measured = [*self.marks, *self.wake.points(pose, behind=True), *still, *strange]
        for echo in hearing.echoes.values():
            if echo.range_m <= reach_m and not hearing.is_expected(echo):
                measured += echo.arc
        if not (measured or self.corners):
            return wanted_rad_s
        x_m, y_m, heading_rad = pose
        cos, sin, most_rad_s = math.cos(heading_rad), math.sin(heading_rad), abs(wanted_rad_s)
        here = x_m, y_m
        for points, doubt_m in ((self.corners, self._doubt_m), (measured, 0.0)):
            for point in points:
                if math.dist(point, here) > reach_m + doubt_m:
                    continue
                east_m, north_m = point
                ahead_m = (east_m - x_m) * cos + (north_m - y_m) * sin
                left_m = (north_m - y_m) * cos - (east_m - x_m) * sin
                for offset_m, radius_m in self._swinging:
                    if offset_m * left_m * wanted_rad_s > 0:
                        apart_m = math.hypot(ahead_m - offset_m, left_m)
                        closing_m = abs(offset_m * left_m) / apart_m  # for each radian turned
                        spare_m = max(apart_m - radius_m - _SWING_GAP_M - doubt_m, 0)
                        most_rad_s = min(most_rad_s, spare_m / closing_m / _REACTION_S)
        return math.copysign(most_rad_s, wanted_rad_s)

    def nudge_m(self, pose: Pose) -> float:
        """How far to its left the robot should be, to have elbow room on both sides."""
        x_m, y_m, heading_rad = pose
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        echoes, nudge_m = self.hearing.echoes, 0.0
        for discs, outer_edge, away in _FLANKS:
            room_m = _ELBOW_ROOM_M
            for disc in discs:
                if disc in echoes and echoes[disc].range_m < _ELBOW_ROOM_M:
                    east_m, north_m = echoes[disc].arc[1 if disc in SIDE_DISCS else outer_edge]
                    room_m = min(room_m, abs((north_m - y_m) * cos - (east_m - x_m) * sin))
            for east_m, north_m in self.corners:
                aside_m = -away * ((north_m - y_m) * cos - (east_m - x_m) * sin)
                ahead_m = (east_m - x_m) * cos + (north_m - y_m) * sin
                if 0 < ahead_m < aside_m:  # about to come alongside, between two discs
                    room_m = min(room_m, aside_m)
            nudge_m += away * (_ELBOW_ROOM_M - room_m)
        return nudge_m

    @property
    def _doubt_m(self) -> float:
        """How much farther out a mapped corner may be, with no echo from it to say so."""
        allowed_for_m = 0.0 if self.has_thin_beams else _USUAL_SPREAD_M
        return clamped(self.position_spread_m - allowed_for_m, 0.0, _MOST_DOUBT_M)

    def _free_m(self, points: Sequence[Point], course: _Course, side_m: float) -> float:
        """How far the robot can go before it meets any of them."""
        x_m, y_m, cos, sin, sign = course
        free_m, lane_m = math.inf, BODY_RADIUS_M + side_m
        for east_m, north_m in points:
            left_m = (north_m - y_m) * cos - (east_m - x_m) * sin
            if -lane_m < left_m < lane_m:
                ahead_m = (east_m - x_m) * cos + (north_m - y_m) * sin
                for offset_m, radius_m in self._swinging:
                    width_m, gap_m = radius_m + side_m, ahead_m - sign * offset_m
                    if gap_m > 0 and -width_m < left_m < width_m:
                        half_chord_m = math.sqrt(width_m * width_m - left_m * left_m)
                        free_m = min(free_m, gap_m - half_chord_m * radius_m / width_m)
        return free_m


def speed_to_stop_in(distance_m: float) -> float:
    if distance_m <= 0:
        return 0.0
    return _BRAKING_M_S2 * (
        math.sqrt(_REACTION_S**2 + 2 * distance_m / _BRAKING_M_S2) - _REACTION_S
    )


def _stopping_distance_m(speed_m_s: float) -> float:
    return speed_m_s * _REACTION_S + speed_m_s * speed_m_s / (2 * _BRAKING_M_S2)
