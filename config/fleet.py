"""The whole fleet file."""

from pydantic import Field, ValidationInfo, field_validator

from config.driving import Cleaning, Driving
from config.power import Battery, Logging, Power
from config.robot import Robot
from config.schema import Count, MisfitError, Named, Section, reference
from config.site import Site
from config.trading import Market
from config.workload import Workload

FORMAT_VERSION = 1


class Fleet(Section):
    """Everything that the robots of one fleet must agree on. It cannot be changed once made."""

    version: Count = FORMAT_VERSION
    site: Site
    power: Power = Power()
    battery: Battery = Battery()
    robots: Named[Robot] = Field(min_length=1)
    market: Market = Market()
    driving: Driving = Driving()
    cleaning: Cleaning = Cleaning()
    logging: Logging = Logging()
    workload: Workload = Workload()

    @field_validator("robots")
    @classmethod
    def _resolve_names(cls, robots: dict[str, Robot], info: ValidationInfo) -> dict[str, Robot]:
        if "site" not in info.data or "power" not in info.data:
            return robots  # the error in that section is the one to report
        return {
            name: _resolved(name, robot, info.data["site"], info.data["power"])
            for name, robot in robots.items()
        }

    def capacity_j(self, robot: str) -> float:
        return self.robots[robot].capacity_j or self.battery.capacity_j


def _resolved(name: str, robot: Robot, site: Site, power: Power) -> Robot:
    if name.startswith(".") or "/" in name or "\\" in name:
        raise MisfitError("a robot's name names its files: no slash and no leading dot", name)
    start = reference("node", robot.start, site.nodes, name, "start")
    devices = tuple(
        reference("device", device, power.devices, name, "devices") for device in robot.devices
    )
    if len(set(devices)) < len(devices):
        raise MisfitError("a device is listed twice", name, "devices")
    robot = robot.model_copy(update={"start": start, "devices": devices})
    if calibration := robot.calibration:
        devices_w = {
            reference("device", device, devices, name, "calibration", "devices_w", device): watts
            for device, watts in calibration.devices_w.items()
        }
        calibration = calibration.model_copy(update={"devices_w": devices_w})
        return robot.model_copy(update={"calibration": calibration})
    return robot
