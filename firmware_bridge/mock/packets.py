"""The payloads that the robot sends.

They are laid out here from the protocol's description, sharing nothing with the client's
decoders, so that each side checks the other.
"""

import math
import struct
from functools import cache

from firmware_bridge import p3dx
from firmware_bridge.mock import drive
from firmware_bridge.mock.hardware import Hardware
from firmware_bridge.mock.machine import Machine
from firmware_bridge.mock.power import ANALOG_FULL_SCALE_V

AUX = 0xB0
CONFIG = 0x20

_IDENTITY = 0x02
_STOPPED = 0x32
_MOVING = 0x33
_ENCODER = 0x90
_GRIPPER = 0xE0
_IO = 0xF0

_STATUS_HEAD, _SONAR_READING, _STATUS_TAIL = "<BHHhhhBHhHBB", "BH", "5BHBhH"
_NEWER_TAIL_BYTES = 7
_HEADER_AS_HEADING = -0x406  # FA FB on the wire

_BOTH_WHEELS_STALLED = 0x0101
_FLAG_STOP_BUTTON = 1 << 5
_FLAG_E_STALL = 1 << 6
_FLAG_POWER_GOOD = 1 << 10
_INPUT_NO_DOCK_POWER = 1 << 6
_INPUTS_BESIDE_GRIPPER = 0xC0
_ALL_HIGH = 0xFF

_SERIAL_NUMBER = b"MOCK0001"
_FIRMWARE_VERSION = b"3.0"
_MAX_PWM = 500
_REV_COUNT = 16570
_TICKS_PER_MM = 128
_STALL_PWM_AND_WAIT = (200, 100)
_JOYSTICK_MM_S_AND_DEG_S = (1200, 125)
_TURN_GAINS = (40, 20, 0)
_FORWARD_GAINS = (40, 30, 0)
_AUTOBAUD = 2
_NO_TEMPERATURE = -128
_MM_PER_M, _H8_UNITS_PER_M = 1000.0, 1000 / 0.485
_DECIDEGREES_PER_RAD = math.degrees(10)
_H8_ANALOG_TOP, _ANALOG_TOP = 0x7FF, 0x3FF
_HALF_TURN_UNITS = p3dx.HEADING_UNITS_PER_TURN // 2


def identity(hardware: Hardware) -> bytes:
    """The reply to SYNC2."""
    names = _strings(hardware.flash_name, p3dx.ROBOT_CLASS.encode(), hardware.subtype.encode())
    return bytes((_IDENTITY,)) + names


def status(machine: Machine, ranges_mm: dict[int, int], analog_port: int, e_stall: bool) -> bytes:
    chassis, power, faults = machine.chassis, machine.power, machine.faults
    hardware, gripper, turn = machine.hardware, machine.gripper, machine.drive.turn
    kind, left_mm_s, right_mm_s, turn_rate = _STOPPED, 0, 0, 0
    if turn.speed or machine.drive.forward.speed:
        left_m_s, right_m_s = machine.drive.wheel_speeds_m_s
        kind, turn_rate = _MOVING, math.floor(turn.speed * _DECIDEGREES_PER_RAD + 0.5)
        left_mm_s = math.floor(left_m_s * _MM_PER_M + 0.5)
        right_mm_s = math.floor(right_m_s * _MM_PER_M + 0.5)
    decivolts = math.floor(power.read_voltage_v() * 10.0 + 0.5)
    heading = setpoint = _heading_units(chassis.odometry_heading_rad)
    if turn.remaining:
        setpoint = _heading_units(chassis.odometry_heading_rad + turn.remaining)
    stalls = _BOTH_WHEELS_STALLED if machine.stalled else 0
    flags = machine.motors_engaged | machine.sonar.arrays_on << 1
    if power.dock_w:
        flags |= _FLAG_POWER_GOOD
    if faults or chassis.contact_bearing_rad is not None:
        front, rear = machine.bumpers()
        stalls |= front << 9 | rear << 1
        if "stop-button" in faults:
            flags |= _FLAG_STOP_BUTTON | e_stall * _FLAG_E_STALL
            stalls |= e_stall * _BOTH_WHEELS_STALLED
        if "header-in-payload" in faults:
            setpoint = _HEADER_AS_HEADING
    analog = 0
    sensor = hardware.current_sensor
    if (sensor and sensor.channel == analog_port) or "floating-inputs" in faults:
        analog = round(_analog_shares(machine)[analog_port] * 0xFF)
    units_per_m = _H8_UNITS_PER_M if hardware.is_h8 else _MM_PER_M

    fields = [
        kind,
        math.floor(chassis.odometry_x_m * units_per_m + 0.5) % p3dx.POSITION_MODULUS,
        math.floor(chassis.odometry_y_m * units_per_m + 0.5) % p3dx.POSITION_MODULUS,
        heading,
        left_mm_s,
        right_mm_s,
        decivolts if decivolts < 0xFF else 0xFF,
        stalls,
        setpoint,
        flags,
        0,  # compass
        len(ranges_mm),
    ]
    for reading in ranges_mm.items():
        fields += reading
    fields += (
        gripper.state if gripper else 0,
        analog_port,
        analog,
        _digital_inputs(machine),
        machine.outputs,
        decivolts,
        power.reported_stage if power.dock_w else 0,
        turn_rate,
        0,  # fault flags
    )
    payload = _status_layout(len(ranges_mm)).pack(*fields)
    return payload[:-_NEWER_TAIL_BYTES] if "old-firmware" in faults else payload


def config(machine: Machine, flash_baud: int) -> bytes:
    hardware, forward, turn = machine.hardware, machine.drive.forward, machine.drive.turn
    bumpers = p3dx.BUMPERS_PER_END * hardware.bumpers
    early = (
        bytes((CONFIG,)),
        _strings(p3dx.ROBOT_CLASS.encode(), hardware.subtype.encode(), _SERIAL_NUMBER),
        bytes(1),
        _words(math.degrees(drive.TOP_TURN_RAD_S), _milli(drive.TOP_SPEED_M_S)),
        _words(math.degrees(drive.TOP_TURN_ACCELERATION_RAD_S2)),
        _words(_milli(drive.TOP_ACCELERATION_M_S2), _MAX_PWM),
        _strings(hardware.flash_name),
        bytes((_milli(p3dx.CYCLE_S), p3dx.BAUD_RATES.index(flash_baud), 0)),
        _words(hardware.gripper, True),
        bytes((hardware.rear_sonar,)),
        _words(hardware.low_battery_v * 10, _REV_COUNT, _milli(hardware.watchdog_s)),
        bytes(1),
        _words(*_STALL_PWM_AND_WAIT, *_JOYSTICK_MM_S_AND_DEG_S),
        _words(math.degrees(turn.cap), _milli(forward.cap)),
        _words(math.degrees(turn.acceleration), math.degrees(turn.deceleration), *_TURN_GAINS),
        _words(_milli(forward.acceleration), _milli(forward.deceleration), *_FORWARD_GAINS),
    )
    if "old-firmware" in machine.faults:
        return b"".join(early)
    late = (
        bytes((bumpers, bumpers, hardware.dock, _milli(machine.sonar.ping_s), _AUTOBAUD, 0)),
        bytes(4),  # drift factor, AUX2 and AUX3 baud
        _words(_TICKS_PER_MM, hardware.shutdown_v * 10),
        _strings(_FIRMWARE_VERSION),
        bytes(20),  # gyro, lateral motion and power board: none is fitted
        struct.pack("<b", _NO_TEMPERATURE),
    )
    return b"".join(early + late)


def io(machine: Machine) -> bytes:
    front, rear = machine.bumpers()
    inputs = (_digital_inputs(machine), front ^ _ALL_HIGH, rear ^ _ALL_HIGH, _ALL_HIGH)
    top = _H8_ANALOG_TOP if machine.hardware.is_h8 else _ANALOG_TOP
    analog = [share * top for share in _analog_shares(machine)]
    return bytes((_IO, len(inputs), *inputs, 1, machine.outputs, len(analog))) + _words(*analog)


def encoder(machine: Machine) -> bytes:
    travelled_m = machine.chassis.travelled_m
    rim_m = machine.chassis.turned_rad * p3dx.WHEEL_BASE_M / 2
    left, right = (
        round(wheel_m * p3dx.MM_PER_M * _TICKS_PER_MM) & 0xFFFF_FFFF
        for wheel_m in (travelled_m - rim_m, travelled_m + rim_m)
    )
    return struct.pack("<BII", _ENCODER, left, right)


def gripper(machine: Machine) -> bytes:
    fitted = machine.gripper
    return bytes((_GRIPPER, 1, fitted.state, fitted.grasp_units) if fitted else (_GRIPPER, 0, 0, 0))


@cache
def _status_layout(readings: int) -> struct.Struct:
    return struct.Struct(_STATUS_HEAD + readings * _SONAR_READING + _STATUS_TAIL)


def _digital_inputs(machine: Machine) -> int:
    inputs = machine.gripper.inputs | _INPUTS_BESIDE_GRIPPER if machine.gripper else _ALL_HIGH
    if "floating-inputs" in machine.faults:
        wired = _ALL_HIGH ^ _INPUTS_BESIDE_GRIPPER if machine.gripper else 0
        wired |= _INPUT_NO_DOCK_POWER * machine.hardware.dock
        inputs ^= sum(_floats(machine) << bit for bit in range(8)) & ~wired
    return inputs ^ _INPUT_NO_DOCK_POWER if machine.power.dock_w else inputs


def _analog_shares(machine: Machine) -> list[float]:
    """What each analog input reads, as a share of the full scale."""
    sensor = machine.hardware.current_sensor
    return [
        machine.random.random()
        if _floats(machine) and not (sensor and sensor.channel == channel)
        else volts / ANALOG_FULL_SCALE_V
        for channel, volts in enumerate(machine.power.read_analog_v())
    ]


def _floats(machine: Machine) -> bool:
    """Whether one reading of an unconnected input strays from its usual level."""
    share = machine.faults.get("floating-inputs")
    return share is not None and machine.random.random() < share


def _heading_units(heading_rad: float) -> int:
    units = math.floor(heading_rad / p3dx.RAD_PER_HEADING_UNIT + 0.5)
    return (units + _HALF_TURN_UNITS) % p3dx.HEADING_UNITS_PER_TURN - _HALF_TURN_UNITS


def _milli(value: float) -> int:
    return round(value * 1000)


def _words(*values: float) -> bytes:
    return struct.pack(f"<{len(values)}H", *map(round, values))


def _strings(*texts: bytes) -> bytes:
    return b"".join(text + b"\0" for text in texts)
