"""From a robot's entry in the fleet file to the hardware of its mock."""

from collections.abc import Callable
from random import Random

from config.fleet import Fleet
from config.laser import Laser
from config.robot import Robot
from controller.devices.fittings import Fittings
from firmware_bridge import p3dx
from firmware_bridge.laser.fitting import Fitted, mount_of
from firmware_bridge.laser.lms200 import Lms200
from firmware_bridge.laser.session import Lms200Session
from firmware_bridge.mock.battery import BatterySpec
from firmware_bridge.mock.hardware import CurrentSensor, Hardware
from firmware_bridge.mock.laser.spec import LaserSpec
from firmware_bridge.mock.laser.wire import MockWire
from firmware_bridge.mock.loads import CAMERA, GRIPPER, Device, Loads
from firmware_bridge.mock.pioneer import MockPioneer
from firmware_bridge.session import Session

_RATING_ERROR = 0.1  # no device draws just what its label says
_STANDBY_SHARE = {CAMERA: 0.2, GRIPPER: 0.8}
_RELAY_COIL_W = 0.4  # the fleet file gives the cleaning tool no power, so it brings its own


def wired(fleet: Fleet) -> Fleet:
    """The fleet with the cleaning tool on a relay, and the devices that have none on another.

    The paper assumes that devices draw power only during jobs, and that takes a switch. They share
    one because a gripper and a dock leave only two outputs.
    """
    taken = {fleet.cleaning.output, *(device.output for device in fleet.power.devices.values())}
    fitted = [Fittings.listed(robot) for robot in fleet.robots.values()]
    free = (
        output
        for output in reversed(p3dx.OUTPUTS)
        if output not in taken and not any(each.output_owner(output) for each in fitted)
    )

    def switched(output: int | None, spare: int | None) -> dict[str, int | None]:
        return {"output": spare if output is None else output}

    lacks_one = any(device.output is None for device in fleet.power.devices.values())
    shared = next(free, None) if lacks_one else None
    cleaning = fleet.cleaning.model_copy(update=switched(fleet.cleaning.output, next(free, None)))
    devices = {
        name: device.model_copy(update=switched(device.output, shared))
        for name, device in fleet.power.devices.items()
    }
    power = fleet.power.model_copy(update={"devices": devices})
    return fleet.model_copy(update={"cleaning": cleaning, "power": power})


def carries(robot: Robot, device: str) -> bool:
    return robot.device(device) is not None


def scanner_for(laser: Laser, mock: MockPioneer, session: Session) -> Fitted:
    """The real driver on the mock's laser, in virtual time. Pump it after advancing the mock.

    Close it when its process is taken to end, in whatever way, as that closes its port.
    """
    if mock.laser is None:
        raise ValueError(f"{mock.hardware.name} has no laser")
    return Fitted(Lms200(MockWire(mock.laser), Lms200Session(laser.baud)), laser, session)


def with_mock_lasers(fleet: Fleet, port_of: Callable[[str], str]) -> Fleet:
    """The fleet with each laser an LMS200 at the given port, so that no real one is opened."""
    robots = dict(fleet.robots)
    for name, robot in fleet.robots.items():
        if robot.laser:
            laser = robot.laser.model_copy(update={"driver": "lms200", "port": port_of(name)})
            robots[name] = robot.model_copy(update={"laser": laser})
    return fleet.model_copy(update={"robots": robots})


def hardware_for(fleet: Fleet, name: str, seed: int, *, varied: bool = False) -> Hardware:
    robot = fleet.robots[name]
    kinds = {skill.rstrip("12") for skill in robot.skills}
    return Hardware(
        name=name,
        rear_sonar=robot.rear_sonar,
        gripper=carries(robot, GRIPPER) or "carry" in kinds,
        camera=carries(robot, CAMERA) or "monitor" in kinds,
        dock=robot.self_docking,
        battery=BatterySpec(fleet.capacity_j(name)),
        loads=_loads(fleet, robot, Random(f"{seed} {name} loads")),
        current_sensor=_current_sensor(robot),
        laser=_laser(fleet, robot, Random(f"{seed} {name} laser spec"), varied),
        meter=robot.meter is not None,
    )


def _laser(fleet: Fleet, robot: Robot, random: Random, varied: bool) -> LaserSpec | None:
    if (laser := robot.laser) is None:
        return None
    device = robot.device("laser")
    rated_w = fleet.power.devices[device].power_w if device else LaserSpec.power_w
    power_w = rated_w * random.uniform(1 - _RATING_ERROR, 1 + _RATING_ERROR)
    spec = LaserSpec(mount_of(laser), laser.upside_down, laser.power, power_w, laser.baud > 38400)
    return spec.drawn(random) if varied else spec


def _loads(fleet: Fleet, robot: Robot, random: Random) -> Loads:
    def really(rated_w: float) -> float:
        return rated_w * random.uniform(1 - _RATING_ERROR, 1 + _RATING_ERROR)

    devices, mass_kg = [], fleet.power.base_mass_kg
    for name in robot.devices:
        rated = fleet.power.devices[name]
        power_w, kind = really(rated.power_w), name.casefold()
        if not (kind == "laser" and robot.laser):  # a working one draws its own power
            standby_w = power_w * _STANDBY_SHARE.get(kind, 1)
            devices.append(Device(kind, power_w, rated.output, standby_w))
        mass_kg += rated.mass_kg
    if fleet.cleaning.output is not None and Fittings.listed(robot).tool:
        devices.append(Device("cleaning tool", _RELAY_COIL_W, fleet.cleaning.output))
    # A fleet file may claim that idling is free, but the microcontroller is always on.
    idle_w = really(max(fleet.power.idle_w, Loads().idle_w))
    return Loads(idle_w=idle_w, mass_kg=mass_kg, devices=tuple(devices))


def _current_sensor(robot: Robot) -> CurrentSensor | None:
    if (sensor := robot.current_sensor) is None:
        return None
    return CurrentSensor(sensor.channel, 1 / sensor.scale_a_per_v, sensor.offset_v)
