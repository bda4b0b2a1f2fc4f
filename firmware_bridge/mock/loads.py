"""What draws on the battery. On purpose, this is not the model that robots bid with."""

import math
from dataclasses import dataclass

from firmware_bridge import p3dx

CAMERA = "camera"
GRIPPER = "gripper"

_GRAVITY_M_S2 = 9.81
_HALF_TRACK_M = p3dx.WHEEL_BASE_M / 2
_GYRATION_RADIUS_M = 0.17
_TWIST_M = _GYRATION_RADIUS_M**2 / p3dx.WHEEL_BASE_M


@dataclass(frozen=True)
class Device:
    """A payload. With an `output`, it hangs on a relay and is dead while that DIGOUT bit is 0.

    The devices named `camera` and `gripper` draw `power_w` while switched on or moving, and
    `standby_w` otherwise. Any other draws `power_w` whenever it is supplied.
    """

    name: str
    power_w: float
    output: int | None = None
    standby_w: float = 0.0

    def is_supplied(self, outputs: int) -> bool:
        return self.output is None or bool(outputs >> self.output & 1)


@dataclass(frozen=True)
class Loads:
    """The defaults are a P3-DX whose laptop runs on its own battery."""

    idle_w: float = 4.6  # the microcontroller, and whatever else is never switched off
    sonar_array_w: float = 0.35  # at the usual rate of pings
    motor_driver_w: float = 0.4  # while the motors are enabled
    mass_kg: float = 14.0  # payloads included
    rolling_friction: float = 0.018
    gearbox_friction_n: float = 1.2  # this and the next two are for each wheel
    viscous_n_s_m: float = 1.0
    winding_w_n2: float = 0.02  # heat, by the square of the force
    drivetrain_efficiency: float = 0.65
    stall_w: float = 45.0
    devices: tuple[Device, ...] = (Device(CAMERA, 12.0), Device(GRIPPER, 12.0))
    ping_j: float = 0.003  # for each ping that a sonar array makes beyond the usual rate

    def drive_w(
        self,
        speed_m_s: float,
        turn_rad_s: float = 0.0,
        acceleration_m_s2: float = 0.0,
        turn_acceleration_rad_s2: float = 0.0,
    ) -> float:
        """What the two motors draw. Braking gives nothing back."""
        mass_kg = self.mass_kg
        friction_n = self.rolling_friction * mass_kg * _GRAVITY_M_S2 * 0.5 + self.gearbox_friction_n
        push_n = mass_kg * acceleration_m_s2 * 0.5
        twist_n = mass_kg * _TWIST_M * turn_acceleration_rad_s2
        rim_m_s = turn_rad_s * _HALF_TRACK_M
        power_w = 0.0
        for wheel_m_s, force_n in (
            (speed_m_s - rim_m_s, push_n - twist_n),
            (speed_m_s + rim_m_s, push_n + twist_n),
        ):
            if wheel_m_s:
                force_n += math.copysign(friction_n, wheel_m_s) + self.viscous_n_s_m * wheel_m_s
            power_w += self.winding_w_n2 * force_n * force_n
            if force_n * wheel_m_s > 0.0:
                power_w += force_n * wheel_m_s / self.drivetrain_efficiency
        return power_w

    def devices_w(self, outputs: int, *, camera_on: bool, gripper_moving: bool) -> float:
        """What the payloads draw, given the digital outputs."""
        working = {CAMERA: camera_on, GRIPPER: gripper_moving}
        return sum(
            device.power_w if working.get(device.name, True) else device.standby_w
            for device in self.devices
            if device.is_supplied(outputs)
        )

    def is_supplied(self, name: str, outputs: int) -> bool:
        """False only if a device of this name hangs on a relay that is open."""
        return all(device.is_supplied(outputs) for device in self.devices if device.name == name)
