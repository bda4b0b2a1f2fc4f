"""What is really so about a mock robot. It is for tests and referees, never for a controller."""

from collections.abc import Sequence

from firmware_bridge.mock.battery import Battery
from firmware_bridge.mock.camera import Camera
from firmware_bridge.mock.firmware import Firmware
from firmware_bridge.mock.gripper import Gripper
from firmware_bridge.mock.machine import Machine
from firmware_bridge.mock.world import Footprint, Pose, World


class Truth:
    """A live, read-only view, as of the robot's last cycle."""

    def __init__(self, machine: Machine, firmware: Firmware, world: World) -> None:
        self._machine = machine
        self._firmware = firmware
        self._world = world

    @property
    def pose(self) -> Pose:
        return self._machine.body.pose

    @property
    def odometry(self) -> Pose:
        """Where the robot believes it is, with nothing wrapped or rounded."""
        chassis = self._machine.chassis
        return Pose(chassis.odometry_x_m, chassis.odometry_y_m, chassis.odometry_heading_rad)

    @property
    def trail(self) -> Sequence[Footprint]:
        """A footprint for every 5 cm and every switching, for about the last kilometre."""
        return self._machine.body.trail

    @property
    def speed_m_s(self) -> float:
        return self._machine.drive.forward.speed

    @property
    def turn_rad_s(self) -> float:
        return self._machine.drive.turn.speed

    @property
    def moving(self) -> bool:
        return bool(self.speed_m_s or self.turn_rad_s)

    @property
    def collisions(self) -> int:
        """How often this robot has run into something."""
        return sum(hit.robot == self._machine.body.name for hit in self._world.collisions)

    @property
    def touching(self) -> str | None:
        """What the robot last ran into, until it has drawn away."""
        return self._machine.body.touching

    @property
    def connected(self) -> bool:
        """Whether ARCOS is open, which it stays after its client has died."""
        return self._firmware.is_open

    @property
    def baud(self) -> int:
        return self._firmware.baud

    @property
    def motors_enabled(self) -> bool:
        return self._machine.motors_engaged

    @property
    def emergency_stopped(self) -> bool:
        """Whether E_STOP has come, and no motion command since."""
        return self._machine.emergency_stopped

    @property
    def watchdog_bites(self) -> int:
        return self._firmware.watchdog_bites

    @property
    def outputs(self) -> int:
        return self._machine.outputs

    @property
    def owned_outputs_driven(self) -> frozenset[int]:
        """The outputs of a fitted gripper or dock that a client has ever set, high or low."""
        return frozenset(self._firmware.owned_outputs_driven)

    @property
    def gripper(self) -> Gripper | None:
        return self._machine.gripper

    @property
    def camera(self) -> Camera | None:
        return self._machine.camera

    @property
    def battery(self) -> Battery:
        return self._machine.power.battery

    @property
    def charge(self) -> float:
        """The share of the battery that is left."""
        return self.battery.charge

    @property
    def voltage_v(self) -> float:
        return self._machine.power.voltage_v

    @property
    def power_w(self) -> float:
        return self._machine.power.load_w

    @property
    def consumed_j(self) -> float:
        """All that the loads have used, whether the battery or a charger gave it."""
        return self._machine.power.consumed_j

    @property
    def docked(self) -> bool:
        """Whether a dock is giving power."""
        return self._machine.power.dock_w > 0

    @property
    def plugged_in(self) -> bool:
        return self._machine.power.plug_w > 0

    @property
    def shut_down(self) -> bool:
        """Whether low voltage makes the microcontroller refuse clients."""
        return self._machine.power.shut_down

    @property
    def ever_shut_down(self) -> bool:
        return self._machine.power.ever_shut_down
