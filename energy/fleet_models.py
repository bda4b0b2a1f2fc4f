"""Which model a robot bids from, and the watts from which the whole fleet sets its prices."""

from config.fleet import Fleet
from energy.model import EnergyModel
from energy.paper_model import PaperModel


def configured_model(fleet: Fleet, robot: str) -> EnergyModel:
    return PaperModel.for_robot(fleet, robot)


def worst_case_w(fleet: Fleet) -> float:
    """Every device, driving at the fleet's highest speed."""
    top_speed_m_s = max(robot.speed_m_s for robot in fleet.robots.values())
    return PaperModel(fleet.power, fleet.power.devices, top_speed_m_s).driving_w
