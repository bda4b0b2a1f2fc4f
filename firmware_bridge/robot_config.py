"""The CONFIG packet: what a robot is fitted with, and the settings in its FLASH."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from firmware_bridge import p3dx

_TEXT = "text"
# The vendor's names, in wire order, with `struct` codes. Older firmware stops part of the way.
_LAYOUT = (
    (_TEXT, "Type SubType SerialNumber"),
    ("B", "Unused"),
    ("H", "RotVelTop TransVelTop RotAccelTop TransAccelTop PwmMax"),
    (_TEXT, "Name"),
    ("B", "SipCycleTime HostBaud Aux1Baud"),
    ("H", "HasGripper FrontSonar"),
    ("B", "RearSonar"),
    ("H", "LowBattery RevCount Watchdog"),
    ("B", "NormalMPacs"),
    ("H", "StallVal StallCount JoyVel JoyRotVel RotVelMax TransVelMax"),
    ("H", "RotAccel RotDecel RotKP RotKV RotKI TransAccel TransDecel TransKP TransKV TransKI"),
    ("B", "FrontBumps RearBumps HasCharger SonarCycle AutoBaud GyroType"),
    ("h", "DriftFactor"),
    ("B", "Aux2Baud Aux3Baud"),
    ("H", "TicksMM ShutdownVoltage"),
    (_TEXT, "FirmwareVersion"),
    ("H", "GyroCW GyroCCW"),
    ("B", "KinematicsDelay"),
    ("H", "LatVelTop LatAccelTop LatVelMax LatAccel LatDecel PowerbotChargeThreshold"),
    ("B", "PDBPort"),
    ("H", "GyroRateLimit"),
    ("b", "HighTemperatureShutdown"),
    ("H", "PowerBits"),
    ("B", "BatteryType"),
    ("H", "StateOfChargeLow StateOfChargeShutdown"),
    (_TEXT, "FirmwareBootloaderVersion"),
    ("I", "ConfigFlags"),
    ("h", "GyroFWVersion"),
)
_FIELDS = tuple((name, code) for code, names in _LAYOUT for name in names.split())
_AUTOBAUD_ALLOWED = 2
_MS_PER_S = 1000


@dataclass(frozen=True, slots=True)
class RobotConfig:
    """A robot's settings in SI units. The defaults stand in for whatever it does not report."""

    serial_number: str = ""
    firmware: str = ""
    cycle_s: float = p3dx.CYCLE_S
    watchdog_s: float = p3dx.WATCHDOG_S  # 0 if it has been switched off
    top_speed_m_s: float = p3dx.TOP_SPEED_M_S
    top_turn_rad_s: float = p3dx.TOP_TURN_RAD_S
    top_acceleration_m_s2: float = math.inf
    top_turn_acceleration_rad_s2: float = math.inf
    low_battery_v: float = p3dx.LOW_BATTERY_V
    shutdown_v: float = p3dx.SHUTDOWN_V
    has_gripper: bool = False
    has_front_sonar: bool = True
    has_rear_sonar: bool = False
    has_charger: bool = False
    sonar_cycle_ms: int = p3dx.SONAR_CYCLE_MS
    front_bumpers: int = 0
    rear_bumpers: int = 0
    can_switch_baud: bool = False
    fields: Mapping[str, int | str] = field(default_factory=dict, repr=False)  # as they were sent

    def output_owner(self, output: int) -> Literal["gripper", "dock"] | None:
        """The fitted device that this digital output belongs to, if the robot reports one."""
        if self.has_gripper and output in p3dx.GRIPPER_OUTPUTS:
            return "gripper"
        return "dock" if self.has_charger and output in p3dx.DOCK_OUTPUTS else None

    @property
    def free_outputs(self) -> frozenset[int]:
        """The outputs that are safe to drive. A device that goes unreported may yet be fitted."""
        free = frozenset(p3dx.OUTPUTS)
        if self.has_gripper or "HasGripper" not in self.fields:
            free -= p3dx.GRIPPER_OUTPUTS
        if self.has_charger or "HasCharger" not in self.fields:
            free -= p3dx.DOCK_OUTPUTS
        return free


def decode_config(payload: bytes) -> RobotConfig:
    fields = _read_fields(payload)
    numbers = {name: value for name, value in fields.items() if isinstance(value, int)}
    usual = RobotConfig()

    def scaled(name: str, units_per_si: float, otherwise: float) -> float:
        return numbers.get(name, 0) / units_per_si or otherwise

    degrees = math.degrees(1)
    return RobotConfig(
        serial_number=str(fields.get("SerialNumber", "")),
        firmware=str(fields.get("FirmwareVersion", "")),
        cycle_s=scaled("SipCycleTime", _MS_PER_S, usual.cycle_s),
        watchdog_s=scaled("Watchdog", _MS_PER_S, 0.0 if "Watchdog" in fields else usual.watchdog_s),
        top_speed_m_s=scaled("TransVelTop", p3dx.MM_PER_M, usual.top_speed_m_s),
        top_turn_rad_s=scaled("RotVelTop", degrees, usual.top_turn_rad_s),
        top_acceleration_m_s2=scaled("TransAccelTop", p3dx.MM_PER_M, math.inf),
        top_turn_acceleration_rad_s2=scaled("RotAccelTop", degrees, math.inf),
        low_battery_v=scaled("LowBattery", 10, usual.low_battery_v),
        shutdown_v=scaled("ShutdownVoltage", 10, usual.shutdown_v),
        has_gripper=bool(numbers.get("HasGripper")),
        has_front_sonar=bool(numbers.get("FrontSonar", usual.has_front_sonar)),
        has_rear_sonar=bool(numbers.get("RearSonar")),
        has_charger=bool(numbers.get("HasCharger")),
        sonar_cycle_ms=numbers.get("SonarCycle") or usual.sonar_cycle_ms,
        front_bumpers=numbers.get("FrontBumps", 0),
        rear_bumpers=numbers.get("RearBumps", 0),
        can_switch_baud=numbers.get("AutoBaud") == _AUTOBAUD_ALLOWED,
        fields=fields,
    )


def printable(raw: bytes) -> str:
    """A robot's text, with anything that a terminal might obey replaced by a question mark."""
    return "".join(char if char.isprintable() else "?" for char in raw.decode("latin-1"))


def _read_fields(payload: bytes) -> dict[str, int | str]:
    fields: dict[str, int | str] = {}
    position = 1
    for name, code in _FIELDS:
        if code == _TEXT:
            end = payload.find(0, position) + 1
            if not end:
                break
            fields[name] = printable(payload[position : end - 1])
        else:
            end = position + struct.calcsize(f"<{code}")
            if end > len(payload):
                break
            (fields[name],) = struct.unpack_from(f"<{code}", payload, position)
        position = end
    return fields
