"""What a `Session` reports, besides each cycle's `Status`."""

from dataclasses import dataclass

from firmware_bridge.packets import Identity
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import Status


@dataclass(frozen=True, slots=True)
class Connected:
    """Status packets are arriving, for the first time or again."""

    identity: Identity
    config: RobotConfig
    baud_rate: int


@dataclass(frozen=True, slots=True)
class Disconnected:
    """The robot can no longer be heard. The session is already trying to get it back."""

    reason: str


@dataclass(frozen=True, slots=True)
class OdometryGap:
    """The robot may have moved unobserved. It comes just before the first `Status` after the gap.

    The pose lacks up to `distance_m` and `turn_rad` of real motion. Both are 0 when the robot's
    counters ran on through the gap: the pose then makes up for it in one step.
    """

    duration_s: float
    distance_m: float
    turn_rad: float


Event = Status | Connected | Disconnected | OdometryGap
