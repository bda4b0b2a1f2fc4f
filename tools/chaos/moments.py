"""What a robot is truly doing, as finely as it matters when something goes wrong."""

from enum import StrEnum

from controller.body import Activity
from tools.chaos.laptop import Laptop
from tools.chaos.scene import Scene

_DOCKING_M = 1.0


class Moment(StrEnum):
    STANDING = "standing"
    DRIVING = "driving"
    IN_A_DOOR = "in a door"
    GRIPPING = "gripping"  # the paddles or the lift move, with an object between them
    LOADED = "loaded"
    LOADED_IN_A_DOOR = "loaded in a door"
    CLEANING = "cleaning"
    WATCHING = "watching"
    DOCKING = "docking"
    CHARGING = "charging"


def moment_of(robot: Laptop, scene: Scene) -> Moment:
    truth = robot.truth
    gripper, here = truth.gripper, truth.pose[:2]
    activity = robot.onboard.machine.activity if robot.onboard else None
    if truth.docked or truth.plugged_in:
        return Moment.CHARGING
    if gripper and gripper.parcel and gripper.moving:
        return Moment.GRIPPING
    if gripper and gripper.gripped:
        return Moment.LOADED_IN_A_DOOR if scene.is_in_a_door(here) else Moment.LOADED
    if scene.is_in_a_door(here):
        return Moment.IN_A_DOOR
    if activity is Activity.DOCKING and scene.slot_near(here, _DOCKING_M) is not None:
        return Moment.DOCKING
    if activity is Activity.CLEANING:
        return Moment.CLEANING
    if activity is Activity.MONITORING:
        return Moment.WATCHING
    return Moment.DRIVING if truth.moving else Moment.STANDING
