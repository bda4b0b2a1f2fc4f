"""Whether the robots have the skills for every task, and the equipment for their skills."""

from collections import defaultdict
from collections.abc import Iterator

from config.fleet import Fleet
from config.robot import SKILLS, Robot
from market.tasks import Kind
from tools.setup.findings import Finding, error, listed, warning

_NEEDED_DEVICES = {Kind.CARRY: "gripper", Kind.MONITOR: "camera"}


def robot_findings(fleet: Fleet) -> Iterator[Finding]:
    held = {skill for robot in fleet.robots.values() for skill in robot.skills}
    if lacking := [skill for skill in SKILLS if skill not in held]:
        yield warning(
            "missing-skill",
            ["robots"],
            f"no robot has the skill {listed(lacking, 'or')}, so tasks that need it will fail",
            "give it to a robot, or submit no such task",
        )
    for name, robot in fleet.robots.items():
        yield from _equipment(name, robot)
        yield from _outputs(fleet, name, robot)


def does(robot: Robot, kind: Kind) -> bool:
    return any(skill.startswith(kind) for skill in robot.skills)


def _equipment(name: str, robot: Robot) -> Iterator[Finding]:
    if not robot.skills:
        problem = f"{name} has no skills, so it will never bid"
        yield warning("no-skills", ["robots", name, "skills"], problem, "list what it can do")
    for kind, device in _NEEDED_DEVICES.items():
        if does(robot, kind) and device not in map(str.casefold, robot.devices):
            yield error(
                f"no-{device}",
                ["robots", name, "devices"],
                f"{name} has a {kind} skill and no {device}",
                f"list {device} in its devices and in power.devices, or remove the skill",
            )


def _outputs(fleet: Fleet, name: str, robot: Robot) -> Iterator[Finding]:
    users = defaultdict(list)
    for device in robot.devices:
        users[fleet.power.devices[device].output].append(f"the {device}")
    if does(robot, Kind.CLEAN):
        users[fleet.cleaning.output].append("the cleaning tool")
    for output, switched in users.items():
        if output is not None and len(switched) > 1:
            yield error(
                "shared-output",
                ["robots", name, "devices"],
                f"on {name}, digital output {output} switches {listed(switched)}",
                "give each its own output",
            )
