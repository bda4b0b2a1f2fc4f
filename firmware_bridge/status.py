"""The standard status packet (the vendor's SIP), which a robot sends every cycle, in SI units."""

import math
import struct
from enum import IntEnum

import msgspec

from firmware_bridge import p3dx

STATUS_TYPES = (0x32, 0x33)  # stopped, moving
ANALOG_FULL_SCALE_V = 5.0

_HEAD = struct.Struct("<xHHhhhBH2xHxB")
_SONAR_READING = struct.Struct("<BH")
# The tail grew with the firmware, and every part of it is optional.
_TAIL = struct.Struct("<5BHBhH")
_TAIL_FIELD_ENDS = (0, 1, 2, 3, 4, 5, 7, 8, 10, 12)
_NO_TURN_RATE = -0x8000
_ABSENT_TAIL = _TAIL.pack(0, 0, 0, 0xFF, 0, 0, 0xFF, _NO_TURN_RATE, 0)

_MM_PER_M = float(p3dx.MM_PER_M)
_POSITION_MASK = p3dx.POSITION_MODULUS - 1
_HALF_TURN = p3dx.HEADING_UNITS_PER_TURN // 2
_RAD_PER_TURN_RATE_UNIT = math.radians(0.1)
_VOLTS_PER_ANALOG_UNIT = ANALOG_FULL_SCALE_V / 0xFF

_MOTORS_ENABLED = 1 << 0
_SONAR_ON = 0b1111 << 1
_STOP_PRESSED = 1 << 5
_POWER_GOOD = 1 << 10
_LEFT_STALL = 1 << 0
_RIGHT_STALL = 1 << 8
_BUMPER_MASK = 0x7F


class ChargeState(IntEnum):
    NOT_CHARGING = 0
    BULK = 1
    OVERCHARGE = 2
    FLOAT = 3
    BALANCE = 4
    UNKNOWN = 255


_KNOWN_STATES = {state.value: state for state in ChargeState}
_CHARGE_STATES = [_KNOWN_STATES.get(byte, ChargeState.UNKNOWN) for byte in range(256)]
_CHARGING = frozenset(ChargeState) - {ChargeState.NOT_CHARGING, ChargeState.UNKNOWN}


class Status(msgspec.Struct, frozen=True, gc=False):
    """One cycle of a robot.

    From a `Session` the pose is continuous: it starts at zero and survives rollover, reconnection
    and resets. From `decode_status` it is the robot's own counter, which wraps at 32.768 m.
    """

    x_m: float = 0.0
    y_m: float = 0.0
    heading_rad: float = 0.0  # within ±π
    left_m_s: float = 0.0
    right_m_s: float = 0.0
    turn_rad_s: float = 0.0
    battery_v: float = 0.0
    stall_bits: int = 0
    flags: int = 0
    sonar: tuple[tuple[int, float], ...] = ()  # this packet's (disc, range_m) only
    gripper_bits: int = 0
    analog_port: int = 0
    analog_v: float = 0.0  # 8 bits, from the one port that the status packet shows
    digital_inputs: int = 0xFF
    digital_outputs: int = 0
    charge_state: ChargeState = ChargeState.UNKNOWN
    fault_bits: int = 0
    tail_bytes: int = 0  # constant for one firmware
    analog_inputs_v: tuple[float, ...] = ()  # finer, every port: see `Session(analog_inputs=)`

    @property
    def speed_m_s(self) -> float:
        return (self.left_m_s + self.right_m_s) * 0.5

    @property
    def motors_enabled(self) -> bool:
        return self.flags & _MOTORS_ENABLED != 0

    @property
    def sonar_on(self) -> bool:
        return self.flags & _SONAR_ON != 0

    @property
    def stop_pressed(self) -> bool:
        return self.flags & _STOP_PRESSED != 0

    @property
    def power_good(self) -> bool:
        """Whether the charger's power reaches the robot."""
        return self.flags & _POWER_GOOD != 0

    @property
    def is_free_to_drive(self) -> bool:
        """Whether the motors are enabled, with the STOP button up and no charger's power."""
        return self.flags & (_MOTORS_ENABLED | _STOP_PRESSED | _POWER_GOOD) == _MOTORS_ENABLED

    @property
    def charging(self) -> bool:
        return self.flags & _POWER_GOOD != 0 or self.charge_state in _CHARGING

    @property
    def left_stalled(self) -> bool:
        return self.stall_bits & _LEFT_STALL != 0

    @property
    def right_stalled(self) -> bool:
        return self.stall_bits & _RIGHT_STALL != 0

    @property
    def stalled(self) -> bool:
        """Whether either wheel is stalled. The STOP button sets this too."""
        return self.stall_bits & (_LEFT_STALL | _RIGHT_STALL) != 0

    @property
    def front_bumpers(self) -> int:
        """One bit for each pressed segment."""
        return self.stall_bits >> 9 & _BUMPER_MASK

    @property
    def rear_bumpers(self) -> int:
        return self.stall_bits >> 1 & _BUMPER_MASK


def decode_status(payload: bytes) -> Status | None:
    """The status in a payload, or None if the payload ends before the sonar count.

    A packet that claims more sonar readings than it holds keeps its fixed part only, with a
    `tail_bytes` below zero: where its readings end and its tail starts cannot be known.
    """
    if len(payload) < _HEAD.size:
        return None
    x, y, heading, left, right, battery, stall_bits, flags, readings = _HEAD.unpack_from(payload)
    tail_start = _HEAD.size + readings * _SONAR_READING.size
    tail_bytes = len(payload) - tail_start
    sonar = []
    if tail_bytes >= 0:
        for disc, range_mm in _SONAR_READING.iter_unpack(payload[_HEAD.size : tail_start]):
            sonar.append((disc, range_mm / _MM_PER_M))
    if tail_bytes < _TAIL.size:
        payload, tail_start = _completed(payload[tail_start:]), 0
    tail = _TAIL.unpack_from(payload, tail_start)
    gripper, port, analog, inputs, outputs, wide_battery, charge, turn, faults = tail
    left_m_s, right_m_s = left / _MM_PER_M, right / _MM_PER_M
    return Status(
        (x & _POSITION_MASK) / _MM_PER_M,
        (y & _POSITION_MASK) / _MM_PER_M,
        ((heading + _HALF_TURN) % p3dx.HEADING_UNITS_PER_TURN - _HALF_TURN)
        * p3dx.RAD_PER_HEADING_UNIT,
        left_m_s,
        right_m_s,
        (right_m_s - left_m_s) / p3dx.WHEEL_BASE_M
        if turn == _NO_TURN_RATE
        else turn * _RAD_PER_TURN_RATE_UNIT,
        (wide_battery or battery) / 10,
        stall_bits,
        flags,
        tuple(sonar),
        gripper,
        port,
        analog * _VOLTS_PER_ANALOG_UNIT,
        inputs,
        outputs,
        _CHARGE_STATES[charge],
        faults,
        tail_bytes,
    )


def _completed(tail: bytes) -> bytes:
    """An older firmware's tail, with the fields that it lacks marked as absent."""
    whole = max(end for end in _TAIL_FIELD_ENDS if end <= len(tail))
    return tail[:whole] + _ABSENT_TAIL[whole:]
