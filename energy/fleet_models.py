"""Which model a robot bids from, and the watts from which the whole fleet sets its prices."""

from config.fleet import Fleet
from energy.calibrated_model import CalibratedModel, first_guess
from energy.paper_model import PaperModel


def configured_model(fleet: Fleet, robot: str) -> PaperModel | CalibratedModel:
    """The calibrated model if the fleet file has one for this robot, and otherwise the paper's."""
    if calibration := fleet.robots[robot].calibration:
        return CalibratedModel(fleet, robot, calibration)
    return PaperModel.for_robot(fleet, robot)


def physical_model(fleet: Fleet, robot: str) -> CalibratedModel:
    """The best account of what the robot really draws, even before it has been calibrated."""
    calibration = fleet.robots[robot].calibration or first_guess(fleet, robot)
    return CalibratedModel(fleet, robot, calibration)


def worst_case_w(fleet: Fleet) -> float:
    """Every device, driving at the fleet's highest speed, on top of the idle load.

    A calibrated robot that draws more raises it, or its work would cost more than any price.
    """
    top_speed_m_s = max(robot.speed_m_s for robot in fleet.robots.values())
    fully_laden = PaperModel(fleet.power, fleet.power.devices, top_speed_m_s)
    robots_w = (configured_model(fleet, robot).driving_w for robot in fleet.robots)
    return max(fully_laden.driving_w + fleet.power.idle_w, *robots_w)
