"""Compares a robot that `doctor` has reached with its entry in the fleet file."""

from collections.abc import Iterator

from config.fleet import Fleet
from controller.devices.fittings import Fittings
from firmware_bridge.checkup import Finding, Verdict
from firmware_bridge.robot_config import RobotConfig
from tools.setup.robot_checks import relayed

_TOPIC = "fleet file"


class AsFitted:
    def __init__(self, fleet: Fleet, name: str) -> None:
        self._name, self._robot = name, fleet.robots[name]
        self._listed = Fittings.listed(self._robot)
        self._relays = {each: fleet.power.devices[each].output for each in relayed(self._robot)}
        cameras = [each for each in self._relays if each.casefold() == "camera"]
        watches = any(skill.startswith("monitor") for skill in self._robot.skills)
        self.expects_camera = bool(cameras) or watches
        self._camera_output = self._relays[cameras[0]] if cameras else None
        if self._listed.tool:
            self._relays["cleaning tool"] = fleet.cleaning.output

    def findings(self, config: RobotConfig, *, camera_answered: bool) -> list[Finding]:
        differences = [*self._fittings(config), *self._outputs(config)]
        agreed = Finding(_TOPIC, Verdict.OK, f"agrees with the robot about {self._name}")
        return [self._camera(answered=camera_answered), *(differences or [agreed])]

    def _camera(self, *, answered: bool) -> Finding:
        if not self.expects_camera:
            return Finding("camera", Verdict.OK, f"not asked, as {self._name} is given none")
        if answered:
            return Finding("camera", Verdict.OK, "answers")
        if (output := self._camera_output) is not None:
            advice = f"its relay is on output {output}, which `doctor` never switches: try a watch"
        else:
            advice = (
                "check its power and its cable to AUX1 (some carry no replies), "
                f"or take the camera and the monitor skills from {self._name}"
            )
        return Finding("camera", Verdict.WARNING, "does not answer", advice)

    def _fittings(self, config: RobotConfig) -> Iterator[Finding]:
        name = self._name
        # Each with its field of CONFIG, and what to do if the robot lacks it, or has it unlisted.
        for part, listed, field, to_remove, to_add in (
            (
                "gripper",
                self._listed.gripper,
                "HasGripper",
                f"it will take no carries: take the gripper and the carry skills from {name}",
                f"list it in the devices of {name}, so that its mass and power count",
            ),
            (
                "dock",
                self._listed.dock,
                "HasCharger",
                f"it cannot charge itself: give {name} `self_docking: false`",
                f"it will wait to be plugged in, unless {name} gets `self_docking: true`",
            ),
            (
                "rear sonar",
                self._robot.rear_sonar,
                "RearSonar",
                f"it senses nothing behind it: give {name} `rear_sonar: false`",
                f"give {name} `rear_sonar: true` to make use of it",
            ),
        ):
            reported = config.fields.get(field)
            if reported is None:
                if listed:
                    detail = f"gives {name} a {part}, and the robot does not say if it has one"
                    yield _warning(detail, "see for yourself that it is fitted")
            elif listed and not reported:
                detail = f"gives {name} a {part}, but the robot reports none"
                yield _warning(detail, f"{to_remove}. If one is fitted, set {field} in its FLASH")
            elif reported and not listed:
                yield _warning(f"gives {name} no {part}, but the robot reports one", to_add)

    def _outputs(self, config: RobotConfig) -> Iterator[Finding]:
        for device, output in self._relays.items():
            if output is None or output in config.free_outputs:
                continue
            owner = config.output_owner(output)
            whose = f"belongs to the {owner}" if owner else "the robot does not say is free"
            free = " or ".join(map(str, sorted(config.free_outputs)))
            yield _warning(
                f"switches the {device} with output {output}, which {whose}",
                f"`run` will never drive it: move the relay, and its `output`, to {free}",
            )


def _warning(detail: str, advice: str) -> Finding:
    return Finding(_TOPIC, Verdict.WARNING, detail, advice)
