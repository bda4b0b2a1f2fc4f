"""A second opinion on status packets, because the checksum is only a sum.

Two errors in one frame can cancel. So a packet is believed at once only if it follows from the one
before it. A surprising packet is held back, and the change counts as real when the next packet
bears it out: nothing true is refused for good, and a surprise costs one cycle.

A digital input with nothing on it may change at any time. It helps to give damage away only for as
long as it has kept still, and it is never a sign that the line is noisy.
"""

import math

from msgspec.structs import replace

from firmware_bridge import p3dx
from firmware_bridge.odometry import counter_step, is_unmoved
from firmware_bridge.status import Status

_POSITION_SLACK_M = 0.015
_HEADING_SLACK_RAD = 0.03
_WHEEL_SLACK_M_S = 0.05
_WHEEL_ACCELERATION_M_S2 = 1.2
_BATTERY_STEP_V = 0.65
_LONGEST_RANGE_M = 2 * p3dx.SONAR_NO_ECHO_M
_DISCS = len(p3dx.SONAR_RING)
_NOISE_MEMORY_S = 30.0
_FLICKER_PACKETS = 3  # a switch that changes in every packet must not blind the session


class StatusFilter:
    """Decides which status packets to believe."""

    __slots__ = (
        "_believed",
        "_believed_s",
        "_floating_inputs",
        "_held",
        "_held_s",
        "_noisy_until_s",
        "_strayed_inputs",
        "cycle_s",
        "doubted",
        "doubted_in_a_row",
        "position_scale",
        "smooth",
        "wired_inputs",
    )

    def __init__(self) -> None:
        self.cycle_s = p3dx.CYCLE_S
        self.position_scale = 1.0
        self.wired_inputs = 0  # the bits of DIGIN that a fitted device drives
        self._strayed_inputs = self._floating_inputs = 0  # those that changed once, and again
        self.doubted = 0
        self.smooth = False  # whether the latest packet followed from the last believed one
        self._believed: Status | None = None
        self._believed_s = 0.0
        self._held: Status | None = None
        self._held_s = 0.0
        self.doubted_in_a_row = 0
        self._noisy_until_s = -math.inf

    def start_again(self, first: Status | None, now_s: float) -> None:
        """After a break, `first` is a witness for the next packet, and no more than that."""
        self._believed, self._held, self._held_s = None, first, now_s

    def note_noise(self, now_s: float) -> None:
        """The line damaged a frame. For a while, even a change of one switch must be seen twice."""
        self._noisy_until_s = now_s + _NOISE_MEMORY_S

    def believes(self, status: Status, now_s: float) -> bool:
        for disc, range_m in status.sonar:
            if disc >= _DISCS or range_m > _LONGEST_RANGE_M:
                return self._doubt()
        if status.tail_bytes < 0:
            return self._doubt()
        self.smooth = self._expected(status, now_s)
        if not (self.smooth or self._borne_out(status, now_s)):
            self._held, self._held_s = status, now_s
            return self._doubt()
        self._believed, self._believed_s = status, now_s
        self._held, self.doubted_in_a_row = None, 0
        return True

    def _doubt(self) -> bool:
        self.doubted_in_a_row += 1
        self.doubted += 1
        return False

    def _expected(self, status: Status, now_s: float) -> bool:
        last = self._believed
        if last is None:
            return False
        if changed := last.digital_inputs ^ status.digital_inputs:
            self._floating_inputs |= changed & self._strayed_inputs
            self._strayed_inputs |= changed
        if not self._follows(last, status, now_s - self._believed_s):
            return False
        if self._held is not None and not _same_switches(self._held, status, self.wired_inputs):
            self.note_noise(now_s)  # the held packet was damaged, and its checksum was good
        if now_s > self._noisy_until_s:
            return True
        steady_inputs = self.wired_inputs | ~self._floating_inputs
        if _same_switches(last, status, steady_inputs):
            return True
        # A stall may show for one cycle only. Wheels that stand still are its second witness.
        return (
            bool(status.stall_bits & ~last.stall_bits)
            and not (status.left_m_s or status.right_m_s)
            and _same_switches(replace(last, stall_bits=status.stall_bits), status, steady_inputs)
        )

    def _borne_out(self, status: Status, now_s: float) -> bool:
        held = self._held
        return (
            held is not None
            and self._follows(held, status, max(now_s - self._held_s, 2 * self.cycle_s))
            and (
                _same_switches(held, status, self.wired_inputs)
                or self.doubted_in_a_row >= _FLICKER_PACKETS
            )
        )

    def _follows(self, before: Status, after: Status, waited_s: float) -> bool:
        """Whether a robot could send `after` one cycle, or about `waited_s`, after `before`."""
        if after.tail_bytes != before.tail_bytes:
            return False
        if abs(after.battery_v - before.battery_v) > _BATTERY_STEP_V:
            return False
        is_rolling = after.left_m_s or after.right_m_s
        if (
            not (is_rolling or after.turn_rad_s)
            and _is_at_rest(before)
            and is_unmoved(before, after)
        ):
            return True
        cycle_s = self.cycle_s
        spare_s = waited_s - cycle_s * 0.5 if waited_s > cycle_s else cycle_s * 0.5
        wheel_step_m_s = _WHEEL_SLACK_M_S + _WHEEL_ACCELERATION_M_S2 * (cycle_s + spare_s)
        # A stall or an emergency stop can take any speed to zero within a cycle.
        if is_rolling and (
            abs(after.left_m_s - before.left_m_s) > wheel_step_m_s
            or abs(after.right_m_s - before.right_m_s) > wheel_step_m_s
            or abs(after.turn_rad_s - before.turn_rad_s) * p3dx.WHEEL_BASE_M > 2.0 * wheel_step_m_s
        ):
            return False
        ahead_m, aside_m, turn_rad = counter_step(before, after, self.position_scale)
        return (
            abs(aside_m) <= _POSITION_SLACK_M + abs(ahead_m * turn_rad)
            and _unexplained(ahead_m, before.speed_m_s, after.speed_m_s, cycle_s, spare_s)
            <= _POSITION_SLACK_M
            and _unexplained(turn_rad, before.turn_rad_s, after.turn_rad_s, cycle_s, spare_s)
            <= _HEADING_SLACK_RAD
        )


def _is_at_rest(status: Status) -> bool:
    return not (status.left_m_s or status.right_m_s or status.turn_rad_s)


def _unexplained(
    step: float, rate: float, next_rate: float, cycle_s: float, spare_s: float
) -> float:
    """How much of `step` the two rates leave unexplained."""
    fastest = abs(rate) if abs(rate) > abs(next_rate) else abs(next_rate)
    return abs(step - (rate + next_rate) * 0.5 * cycle_s) - fastest * spare_s


def _same_switches(one: Status, other: Status, inputs: int) -> bool:
    return (
        one.flags == other.flags
        and one.stall_bits == other.stall_bits
        and not (one.digital_inputs ^ other.digital_inputs) & inputs
        and one.digital_outputs == other.digital_outputs
        and one.gripper_bits == other.gripper_bits
        and one.charge_state == other.charge_state
        and one.fault_bits == other.fault_bits
    )
