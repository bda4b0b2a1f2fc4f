"""How one mock robot is built. A client sees none of this, except what CONFIG tells it."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from firmware_bridge import p3dx
from firmware_bridge.mock.battery import BatterySpec
from firmware_bridge.mock.laser.spec import LaserSpec
from firmware_bridge.mock.loads import Loads

ANALOG_INPUTS = 8
# Noise is the difference of two uniform draws, which is quick; this gives it a deviation of 1.
TRIANGULAR_SCALE = 6**0.5
_LONGEST_NAME = 20
_SUBTYPE = re.compile(f"[!-~]{{1,{_LONGEST_NAME}}}")


@dataclass(frozen=True)
class Imperfections:
    """Each robot draws its systematic errors once, between a third of these and all of them."""

    distance_scale: float = 0.02
    turn_scale: float = 0.025
    drift_rad_m: float = 0.024  # 30 cm sideways in 5 m
    wander: float = 0.006  # random: metres or radians, by the root of metres or radians moved
    slips_per_m: float = 0.02
    sonar_noise_m: float = 0.01
    sonar_noise_share: float = 0.01
    sonar_missed_share: float = 0.01
    sonar_loses_glancing_echoes: bool = True
    voltage_noise_v: float = 0.015


PERFECT = Imperfections(0, 0, 0, 0, 0, 0, 0, 0, False, 0)


@dataclass(frozen=True)
class CurrentSensor:
    """A Hall sensor in the supply to all loads, wired to an analog input (counted from 0)."""

    channel: int = 0
    volts_per_amp: float = 0.185
    zero_v: float = 2.5
    noise_a: float = 0.05
    gain_error: float = 0.005

    def __post_init__(self) -> None:
        if not 0 <= self.channel < ANALOG_INPUTS:
            raise ValueError(f"the analog inputs are 0 to {ANALOG_INPUTS - 1}, not {self.channel}")


@dataclass(frozen=True)
class Hardware:
    """The defaults are a P3-DX with every option but a current sensor, a laser and a meter."""

    name: str = "mock"
    baud: int = 9600
    rear_sonar: bool = True
    bumpers: bool = True
    gripper: bool = True
    camera: bool = True
    dock: bool = True
    watchdog_s: float = p3dx.WATCHDOG_S
    low_battery_v: float = p3dx.LOW_BATTERY_V
    shutdown_v: float = p3dx.SHUTDOWN_V
    battery: BatterySpec = field(default_factory=BatterySpec)
    loads: Loads = field(default_factory=Loads)
    current_sensor: CurrentSensor | None = None
    imperfections: Imperfections = field(default_factory=Imperfections)
    subtype: str = p3dx.SUBTYPE  # `p3dx` is the older H8 controller, which has other units
    laser: LaserSpec | None = None
    meter: bool = False  # a battery monitor, with a port of its own

    def __post_init__(self) -> None:
        if self.baud not in p3dx.BAUD_RATES:
            raise ValueError(f"the baud rate is one of {p3dx.BAUD_RATES}, not {self.baud}")
        if not _SUBTYPE.fullmatch(self.subtype):
            raise ValueError(
                f"a subtype is 1 to {_LONGEST_NAME} ASCII letters, digits or signs, "
                f"not {self.subtype!r}"
            )

    @cached_property
    def is_h8(self) -> bool:
        return self.subtype.lower() == "p3dx"

    @property
    def owned_outputs(self) -> frozenset[int]:
        """The digital outputs that the gripper and the dock are wired to."""
        none: frozenset[int] = frozenset()
        gripper = p3dx.GRIPPER_OUTPUTS if self.gripper else none
        return gripper | (p3dx.DOCK_OUTPUTS if self.dock else none)

    @property
    def flash_name(self) -> bytes:
        """As much of the name as the microcontroller can store."""
        return self.name.encode("ascii", "replace").replace(b"\0", b"?")[:_LONGEST_NAME]
