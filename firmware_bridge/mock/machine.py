"""The physical robot: its parts, joined and moved on together. It knows nothing of packets."""

import math
from random import Random

from firmware_bridge import p3dx
from firmware_bridge.mock.camera import Camera
from firmware_bridge.mock.chassis import Chassis
from firmware_bridge.mock.drive import Drive
from firmware_bridge.mock.gripper import Gripper
from firmware_bridge.mock.hardware import Hardware
from firmware_bridge.mock.laser.unit import MockLaser
from firmware_bridge.mock.loads import CAMERA, GRIPPER
from firmware_bridge.mock.power import Power
from firmware_bridge.mock.sonar import DEFAULT_PING_S, SonarRing
from firmware_bridge.mock.world import Body, Footprint, Pose, World

STALL_ON_FRONT_BUMPER = 1
STALL_ON_REAR_BUMPER = 2

_STALL_SHOWN_S = 0.5
_FOOTPRINT_SPACING_M = 0.05
_MIDDLE_BUMPER = 1 << p3dx.BUMPERS_PER_END // 2


class Machine:
    def __init__(
        self,
        hardware: Hardware,
        world: World,
        pose: Pose,
        charge: float,
        faults: dict[str, float],
        random: Random,
        now_s: float,
    ) -> None:
        self.hardware = hardware
        self.faults = faults
        self.random = random
        self.body = Body(hardware.name, pose)
        self.power = Power(hardware, charge, world, self.body, random)
        self.chassis = Chassis(hardware.imperfections, world, self.body, random)
        self.sonar = SonarRing(hardware, world, self.body, random)
        self.gripper = Gripper(world, self.body) if hardware.gripper else None
        self.camera = Camera() if hardware.camera else None
        self.laser: MockLaser | None = None
        self._world = world
        self._driven_until_s = self._stepped_s = now_s
        self._last_speed_m_s = self._last_turn_rad_s = 0.0
        self._devices_state: tuple[int, bool, bool] | None = None
        self._devices_w = 0.0
        self.restart()
        self._leave_footprint(now_s)
        world.discs.append(self.body)

    def restart(self) -> None:
        """Forgets all that the microcontroller holds in memory."""
        self.drive = Drive()
        self.motors_enabled = False
        self.paused = False  # by the watchdog
        self.emergency_stopped = False
        self.stalled = False
        self._stalled_until_s = -math.inf
        self.bump_stall = STALL_ON_FRONT_BUMPER | STALL_ON_REAR_BUMPER
        self.set_outputs(0)
        self.laser_port_on = False
        self.sonar.reset()
        self.chassis.zero_odometry()
        self.power.retract_contacts()
        self.power.faked_v = 0.0

    @property
    def motors_engaged(self) -> bool:
        return self.motors_enabled and not self.power.contacts_deployed

    def place(self, pose: Pose, now_s: float) -> None:
        self.body.place(pose)
        self.body.touching = self.chassis.contact_bearing_rad = None
        self._leave_footprint(now_s)

    def pose_at(self, time_s: float) -> Pose:
        """The true pose shortly before or after the last cycle."""
        pose, drive = self.body.pose, self.drive
        if self.stalled or not (drive.forward.speed or drive.turn.speed):
            return pose
        moving_s = (time_s - self._stepped_s) * (1 - self.faults.get("slip", 0.0))
        travel_m = drive.forward.speed * moving_s
        return Pose(
            pose.x_m + travel_m * math.cos(pose.heading_rad),
            pose.y_m + travel_m * math.sin(pose.heading_rad),
            pose.heading_rad + drive.turn.speed * moving_s,
        )

    def set_outputs(self, outputs: int) -> None:
        self.outputs = outputs
        self.camera_supplied = self.hardware.loads.is_supplied(CAMERA, outputs)
        self._gripper_supplied = self.hardware.loads.is_supplied(GRIPPER, outputs)
        if self.camera and not self.camera_supplied:
            self.camera.cut_power()

    def bumpers(self) -> tuple[int, int]:
        """The front and the rear bumpers that are pressed, a bit each, clockwise."""
        front, rear = (_MIDDLE_BUMPER if "bump" in self.faults else 0), 0
        bearing_rad = self.chassis.contact_bearing_rad
        if bearing_rad is not None and self.hardware.bumpers:
            per_end = p3dx.BUMPERS_PER_END
            segment = int((math.pi / 2 - bearing_rad) / math.pi * per_end // 1) % (2 * per_end)
            if segment < per_end:
                front |= 1 << segment
            else:
                rear |= 1 << segment - per_end
        return front, rear

    def turn_wheels_until(self, now_s: float) -> None:
        """Call this before anything changes what the wheels should do."""
        duration_s = now_s - self._driven_until_s
        if duration_s <= 0.0:
            return
        self._driven_until_s = now_s
        drive, faults = self.drive, self.faults
        if not self.motors_enabled or self.power.contacts_deployed or "stop-button" in faults:
            drive.halt()
        elif "runaway" in faults and not self.emergency_stopped:
            drive.forward.ramp(faults["runaway"], duration_s)
            drive.turn.ramp(0.0, duration_s)
        elif self.paused:
            drive.forward.ramp(0.0, duration_s)
            drive.turn.ramp(0.0, duration_s)
        else:
            drive.forward.follow(duration_s)
            drive.turn.follow(duration_s)

    def step(self, now_s: float, duration_s: float) -> None:
        """One cycle of the physics, which ends at `now_s`."""
        self.turn_wheels_until(now_s)
        if self.drive.forward.moved or self.drive.turn.moved:
            motors_w = self._move(now_s, duration_s)
        else:
            motors_w = self._last_speed_m_s = self._last_turn_rad_s = 0.0
        self.stalled, self._stepped_s = now_s < self._stalled_until_s, now_s
        gripper, camera, faults = self.gripper, self.camera, self.faults
        parcels = self._world.parcels
        if gripper and (gripper.moving or gripper.parcel or (gripper.gap_m and parcels)):
            if "drop-parcel" in faults:
                gripper.drop()
            gripper.step(duration_s, jammed="gripper-jam" in faults or not self._gripper_supplied)
        camera_on = False
        if camera and camera.on:
            camera.step(duration_s)
            camera_on = True

        loads = self.hardware.loads
        state = (self.outputs, camera_on, gripper is not None and gripper.moving)
        if state != self._devices_state:
            self._devices_state = state
            self._devices_w = loads.devices_w(state[0], camera_on=state[1], gripper_moving=state[2])
            self._leave_footprint(now_s)
        load_w = loads.idle_w + motors_w + self._devices_w
        array_w = loads.sonar_array_w
        if self.sonar.ping_s != DEFAULT_PING_S:
            array_w += loads.ping_j * (1 / self.sonar.ping_s - 1 / DEFAULT_PING_S)
        load_w += array_w * self.sonar.arrays_on.bit_count()
        if self.motors_enabled and not self.power.contacts_deployed:
            load_w += loads.motor_driver_w
        if laser := self.laser:
            laser.follow_power(now_s, self.laser_port_on)
            load_w += laser.spec.power_w * laser.is_powered
        if faults:
            load_w *= 0.0 if "power-off" in faults else faults.get("drain", 1.0)
        self.power.step(load_w, duration_s, dock_dead="dock-dead" in faults)

    def _move(self, now_s: float, duration_s: float) -> float:
        """Applies what the wheels have turned, and returns the watts that it took."""
        forward, turn = self.drive.forward, self.drive.turn
        travel_m, turn_rad = forward.moved, turn.moved
        grip = 1.0 - self.faults.get("slip", 0.0)
        spared = self.gripper.parcel if self.gripper else None
        if (self.faults and self._is_held(travel_m)) or not self.chassis.roll(
            travel_m, turn_rad, now_s, grip, spared
        ):
            forward.block()
            turn.block()
            self._last_speed_m_s = self._last_turn_rad_s = 0.0
            self._stalled_until_s = now_s + _STALL_SHOWN_S
            return self.hardware.loads.stall_w
        forward.moved = turn.moved = 0.0
        power_w = self.hardware.loads.drive_w(
            travel_m / duration_s,
            turn_rad / duration_s,
            (forward.speed - self._last_speed_m_s) / duration_s,
            (turn.speed - self._last_turn_rad_s) / duration_s,
        )
        self._last_speed_m_s, self._last_turn_rad_s = forward.speed, turn.speed
        if math.dist(self.body.pose[:2], self._last_footprint) >= _FOOTPRINT_SPACING_M:
            self._leave_footprint(now_s)
        return power_w

    def _is_held(self, travel_m: float) -> bool:
        bumped = "bump" in self.faults and self.bump_stall & STALL_ON_FRONT_BUMPER and travel_m > 0
        return bool(bumped) or "stall" in self.faults

    def _leave_footprint(self, now_s: float) -> None:
        x_m, y_m = self._last_footprint = self.body.pose[:2]
        camera_on = self.camera is not None and self.camera.on
        self.body.trail.append(Footprint(now_s, x_m, y_m, self.outputs, camera_on))
