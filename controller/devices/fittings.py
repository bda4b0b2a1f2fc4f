"""What one robot is fitted with: by its own CONFIG where that says, and else by the fleet file."""

from typing import NamedTuple, Self

from config.robot import Robot
from firmware_bridge import p3dx
from firmware_bridge.robot_config import RobotConfig

_GRIPPER_WORDS = ("gripper", "carry")  # a device or a skill that means the robot has one


class Fittings(NamedTuple):
    gripper: bool
    dock: bool  # contacts, so that it needs nobody to plug it in
    tool: bool  # for cleaning

    @classmethod
    def listed(cls, robot: Robot) -> Self:
        words = [word.casefold() for word in robot.devices + robot.skills]
        return cls(
            gripper=any(word.startswith(_GRIPPER_WORDS) for word in words),
            dock=robot.self_docking,
            tool=any(skill.startswith("clean") for skill in robot.skills),
        )

    def confirmed_by(self, config: RobotConfig) -> Self:
        """Those of them that the robot does not deny having."""
        return self._replace(
            gripper=self.gripper and config.fields.get("HasGripper") != 0,
            dock=self.dock and config.fields.get("HasCharger") != 0,
        )

    def output_owner(self, output: int | None) -> str | None:
        """The device that is wired to a digital output, and could be damaged through it."""
        if self.gripper and output in p3dx.GRIPPER_OUTPUTS:
            return "gripper"
        return "dock" if self.dock and output in p3dx.DOCK_OUTPUTS else None
