"""One continuous pose from counters that wrap, go unheard for a while, and restart at zero."""

import math

from firmware_bridge import p3dx
from firmware_bridge.events import OdometryGap
from firmware_bridge.status import Status

COUNTER_SPAN_M = p3dx.POSITION_MODULUS / p3dx.MM_PER_M

_GAP_S = 1.0  # a silence that is worth telling localisation about
_LATENESS_S = 0.5  # how much longer than it seemed a gap may have been, given bunched packets
_BRAKING_S = 2.0
_SPEED_UP_M_S2 = 0.5
_TURN_UP_RAD_S2 = 2.0
_SLACK_M = 0.05
_SLACK_RAD = 0.1
# A robot that resets at speed rolls on a little, so its counters restart only near zero.
_NEAR_ZERO_M = 0.25
_NEAR_ZERO_RAD = 0.3
_AT_ZERO = Status()


def is_unmoved(before: Status, after: Status) -> bool:
    return (
        after.x_m == before.x_m
        and after.y_m == before.y_m
        and after.heading_rad == before.heading_rad
    )


def counter_step(before: Status, after: Status, scale: float) -> tuple[float, float, float]:
    """The motion between two of a robot's own poses: ahead, aside and turned.

    The distances are measured along the heading midway through the step.
    """
    east_m = math.remainder(after.x_m - before.x_m, COUNTER_SPAN_M) * scale
    north_m = math.remainder(after.y_m - before.y_m, COUNTER_SPAN_M) * scale
    turn_rad = math.remainder(after.heading_rad - before.heading_rad, math.tau)
    midway_rad = before.heading_rad + turn_rad * 0.5
    cos, sin = math.cos(midway_rad), math.sin(midway_rad)
    return cos * east_m + sin * north_m, cos * north_m - sin * east_m, turn_rad


class Odometry:
    """The pose since the first status packet."""

    __slots__ = ("_last", "_last_s", "heading_rad", "position_scale", "watchdog_s", "x_m", "y_m")

    def __init__(self) -> None:
        self.x_m = self.y_m = self.heading_rad = 0.0
        self.position_scale = 1.0
        self.watchdog_s = p3dx.WATCHDOG_S
        self._last: Status | None = None
        self._last_s = 0.0

    @property
    def counters(self) -> Status | None:
        """The latest status that it was given."""
        return self._last

    def update(self, status: Status, now_s: float, *, smooth: bool) -> OdometryGap | None:
        """Takes in the robot's own pose. `smooth` says that it follows from the one before."""
        last, waited_s = self._last, now_s - self._last_s
        self._last, self._last_s = status, now_s
        if last is None or (waited_s <= _GAP_S and is_unmoved(last, status)):
            return None
        ahead_m, aside_m, turn_rad = counter_step(last, status, self.position_scale)
        if not smooth or waited_s > _GAP_S:
            step_m = math.hypot(ahead_m, aside_m)
            if gap := self._break_in_counters(last, status, step_m, abs(turn_rad), waited_s):
                return gap
        midway_rad = self.heading_rad + turn_rad * 0.5
        cos, sin = math.cos(midway_rad), math.sin(midway_rad)
        self.x_m += cos * ahead_m - sin * aside_m
        self.y_m += sin * ahead_m + cos * aside_m
        self.heading_rad = math.remainder(self.heading_rad + turn_rad, math.tau)
        return OdometryGap(waited_s, 0.0, 0.0) if waited_s > _GAP_S else None

    def _break_in_counters(
        self, last: Status, status: Status, step_m: float, turn_rad: float, waited_s: float
    ) -> OdometryGap | None:
        """What the pose will lack, if the step is a jump of the counters and not real motion."""
        moving_s = min(waited_s + _LATENESS_S, self.watchdog_s + _BRAKING_S)
        speed_m_s = max(abs(last.speed_m_s), abs(status.speed_m_s))
        turn_rad_s = max(abs(last.turn_rad_s), abs(status.turn_rad_s))
        reach_m, reach_rad = speed_m_s * moving_s + _SLACK_M, turn_rad_s * moving_s + _SLACK_RAD
        if self._restarted(status, step_m, turn_rad):
            return OdometryGap(waited_s, reach_m, min(reach_rad, math.pi))
        # The last command before the gap may have been a faster one than the last status showed.
        if (
            step_m <= reach_m + _SPEED_UP_M_S2 * _LATENESS_S * moving_s
            and turn_rad <= reach_rad + _TURN_UP_RAD_S2 * _LATENESS_S * moving_s
        ):
            return None
        farthest_m = min(step_m, p3dx.TOP_SPEED_M_S * waited_s)
        farthest_rad = min(turn_rad, p3dx.TOP_TURN_RAD_S * waited_s)
        return OdometryGap(waited_s, reach_m + farthest_m, min(reach_rad + farthest_rad, math.pi))

    def _restarted(self, status: Status, step_m: float, turn_rad: float) -> bool:
        """Whether the counters are better explained by a start from zero than by the step."""
        ahead_m, aside_m, heading_rad = counter_step(_AT_ZERO, status, self.position_scale)
        from_zero_m, from_zero_rad = math.hypot(ahead_m, aside_m), abs(heading_rad)
        return (
            from_zero_m <= _NEAR_ZERO_M
            and from_zero_rad <= _NEAR_ZERO_RAD
            and from_zero_m + from_zero_rad * p3dx.RADIUS_M < step_m + turn_rad * p3dx.RADIUS_M
        )
