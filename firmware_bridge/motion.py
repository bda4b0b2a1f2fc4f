"""The wheels' setpoint, which lapses unless it is renewed, and a watch on whether they obey it."""

import math
from dataclasses import astuple, dataclass

from firmware_bridge import p3dx
from firmware_bridge.commands import MAX_INTEGER, Command, bare_command, integer_command
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import Status

SETPOINT_LIFE_S = 0.45

# STOP comes first because it zeroes both setpoints in one packet. After a watchdog pause a VEL 0
# on its own would resume the old turn.
HALT = (
    bare_command(Command.STOP) + integer_command(Command.VEL, 0) + integer_command(Command.RVEL, 0)
)
# E_STOP comes last because a motion command after it could bring back the gentle deceleration.
EMERGENCY_HALT = bare_command(Command.STOP) + bare_command(Command.E_STOP)

_REFRESH_S = 0.25  # nothing is acknowledged, so an unchanged setpoint is repeated
_HALT_REPEATS = 3
_STILL_M_S = 0.03
_OVERSPEED_M_S = 0.15
_SLOWING_M_S = 0.01
_RUNAWAY_STRIKES = 6
# How far a robot may get on a slow link before an answer to what it sensed can reach it.
_LAG_TRAVEL_M = 0.1
_LAG_TURN_RAD = 0.25


@dataclass(frozen=True, slots=True)
class Limits:
    """What the firmware itself enforces. Each is also held to the robot's own top value."""

    speed_m_s: float = 0.75
    turn_rad_s: float = math.radians(100)
    acceleration_m_s2: float = 0.3
    deceleration_m_s2: float = 0.6
    turn_acceleration_rad_s2: float = math.radians(100)

    def __post_init__(self) -> None:
        if not all(0 < value < math.inf for value in astuple(self)):
            raise ValueError(f"every limit must be a positive number: {self}")

    def commands(self, config: RobotConfig) -> list[bytes]:
        def linear(value: float, top: float) -> int:
            return max(1, round(min(min(value, top) * p3dx.MM_PER_M, MAX_INTEGER)))

        def angular(value: float, top: float) -> int:
            return max(1, round(min(math.degrees(min(value, top)), MAX_INTEGER)))

        top = config.top_acceleration_m_s2
        turning = angular(self.turn_acceleration_rad_s2, config.top_turn_acceleration_rad_s2)
        return [
            integer_command(Command.SETA, -linear(self.deceleration_m_s2, top)),
            integer_command(Command.SETA, linear(self.acceleration_m_s2, top)),
            integer_command(Command.SETV, linear(self.speed_m_s, config.top_speed_m_s)),
            integer_command(Command.SETRV, angular(self.turn_rad_s, config.top_turn_rad_s)),
            integer_command(Command.SETRA, turning),
            integer_command(Command.SETRA, -turning),
        ]


def slowed_for_lag(speed_m_s: float, turn_rad_s: float, lag_s: float) -> tuple[float, float]:
    """The same arc, at a pace that can be steered and stopped with replies this late."""
    excess = lag_s * max(abs(speed_m_s) / _LAG_TRAVEL_M, abs(turn_rad_s) / _LAG_TURN_RAD)
    return (speed_m_s / excess, turn_rad_s / excess) if excess > 1 else (speed_m_s, turn_rad_s)


class Setpoint:
    """What the wheels should do, and the commands that are due because of it."""

    __slots__ = (
        "_abrupt",
        "_halt_due",
        "_halts_owed",
        "_lapses_s",
        "_refresh_s",
        "_sent_speed",
        "_sent_turn",
        "speed_mm_s",
        "turn_deg_s",
    )

    def __init__(self) -> None:
        self.speed_mm_s = self.turn_deg_s = 0
        self._sent_speed = self._sent_turn = 0
        self._lapses_s = self._refresh_s = 0.0
        self._halts_owed = 0
        self._halt_due = self._abrupt = False

    @property
    def is_zero(self) -> bool:
        return not (self.speed_mm_s or self.turn_deg_s)

    @property
    def settled(self) -> bool:
        """Whether the setpoint is zero and the robot has been told so often enough."""
        return not (self.speed_mm_s or self.turn_deg_s or self._halts_owed)

    def set(self, speed_mm_s: int, turn_deg_s: int, now_s: float) -> None:
        if now_s > self._lapses_s or not (speed_mm_s or turn_deg_s):
            self.stop()
        if not self._abrupt:
            self.speed_mm_s, self.turn_deg_s = speed_mm_s, turn_deg_s
            self._lapses_s = now_s + SETPOINT_LIFE_S

    def stop(self) -> None:
        """Zeroes the setpoint. Says nothing to a robot that is known to be at rest."""
        self.speed_mm_s = self.turn_deg_s = 0
        if self._sent_speed or self._sent_turn:
            self.halt()

    def halt(self, *, abruptly: bool = False) -> None:
        """Zeroes the setpoint and tells the robot, whatever it is believed to be doing."""
        self.speed_mm_s = self.turn_deg_s = self._sent_speed = self._sent_turn = 0
        self._halts_owed, self._halt_due = _HALT_REPEATS, True
        self._abrupt |= abruptly

    def forget(self) -> None:
        """Drops what is owed: to a robot on its dock, even STOP may end the charge."""
        self.speed_mm_s = self.turn_deg_s = self._sent_speed = self._sent_turn = 0
        self._halts_owed, self._halt_due, self._abrupt = 0, False, False

    def next_cycle(self, *, disobeyed: bool, at_rest: bool) -> None:
        # A robot at rest may be paused by its watchdog, with a setpoint that is not this one.
        if disobeyed or at_rest:
            self._refresh_s = -math.inf
        if disobeyed and self.is_zero:
            self._halts_owed = max(self._halts_owed, 1)
        self._halt_due = self._halts_owed > 0

    def commands(self, now_s: float) -> bytes:
        if now_s > self._lapses_s:
            self.stop()
        speed, turn = self.speed_mm_s, self.turn_deg_s
        due = b""
        if self._halt_due:
            due = EMERGENCY_HALT if self._abrupt else HALT
            self._halt_due = False
            self._halts_owed -= 1
            self._abrupt &= self._halts_owed > 0
        if not (speed or turn):
            return due
        self._halts_owed = 0
        refresh = now_s >= self._refresh_s or not (self._sent_speed or self._sent_turn)
        if refresh or (speed != self._sent_speed and turn != self._sent_turn):
            self._refresh_s = now_s + _REFRESH_S
        if refresh or speed != self._sent_speed:
            due += integer_command(Command.VEL, speed)
        if refresh or turn != self._sent_turn:
            due += integer_command(Command.RVEL, turn)
        self._sent_speed, self._sent_turn = speed, turn
        return due


class RunawayWatch:
    """Notices wheels that go faster than they were told to and are not slowing down.

    It counts reminders that went unheeded, not seconds, so neither a backlog of packets nor a
    stalled host can set it off.
    """

    __slots__ = ("_lowest_m_s", "_struck_s", "disobeyed", "lag_cycles", "strikes")

    def __init__(self) -> None:
        self.disobeyed = False
        self.strikes = 0
        self.lag_cycles = 0  # on a slow link, these pass before a reminder can show any effect
        self._lowest_m_s = math.inf
        self._struck_s = -math.inf

    def runs_away(self, status: Status, setpoint: Setpoint, now_s: float) -> bool:
        is_rolling = status.left_m_s or status.right_m_s
        unwanted_m_s = _unwanted_m_s(status, setpoint) if is_rolling else 0.0
        # With the motors off, turning wheels mean that somebody is pushing the robot.
        self.disobeyed = unwanted_m_s > 0.0 and status.motors_enabled
        if not self.disobeyed:
            self.strikes, self._lowest_m_s = 0, math.inf
        elif unwanted_m_s <= self._lowest_m_s - _SLOWING_M_S:
            self.strikes, self._lowest_m_s, self._struck_s = 0, unwanted_m_s, now_s
        elif now_s - self._struck_s >= p3dx.CYCLE_S / 2:
            self.strikes, self._struck_s = self.strikes + 1, now_s
        return self.strikes >= _RUNAWAY_STRIKES + self.lag_cycles


def _unwanted_m_s(status: Status, setpoint: Setpoint) -> float:
    speed_m_s = (status.right_m_s + status.left_m_s) * 0.5
    spin_m_s = (status.right_m_s - status.left_m_s) * 0.5
    slack_m_s = _OVERSPEED_M_S if setpoint.speed_mm_s or setpoint.turn_deg_s else _STILL_M_S
    wanted_spin_m_s = math.radians(setpoint.turn_deg_s) * p3dx.WHEEL_BASE_M * 0.5
    ahead_m_s = _if_beyond(speed_m_s, setpoint.speed_mm_s / p3dx.MM_PER_M, slack_m_s)
    return ahead_m_s + _if_beyond(spin_m_s, wanted_spin_m_s, slack_m_s)


def _if_beyond(actual: float, wanted: float, slack: float) -> float:
    """The size of `actual` if it is not between zero and `wanted`, and otherwise zero."""
    low, high = (0.0, wanted) if wanted > 0.0 else (wanted, 0.0)
    return 0.0 if low - slack <= actual <= high + slack else abs(actual)
