"""Whether the robots have the skills for every task, and the equipment for their skills."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from config.document import KeyPath
from config.fleet import Fleet
from config.robot import SKILLS, Robot
from controller.devices.fittings import Fittings
from market.tasks import Kind
from tools.setup.findings import Finding, error, listed, warning

_NEEDED_DEVICES = {Kind.CARRY: "gripper", Kind.MONITOR: "camera"}
_OUTPUT_REMEDY = "wire the relay to output 6 or 7: a gripper owns 0 to 3, and a dock 4 and 5"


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
    yield from _owned_outputs(fleet)


def does(robot: Robot, kind: Kind) -> bool:
    return any(skill.startswith(kind) for skill in robot.skills)


def relayed(robot: Robot) -> list[str]:
    """The devices whose `output` counts. A working laser is switched by its driver."""
    return [each for each in robot.devices if not (robot.laser and each == robot.device("laser"))]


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
    for device in relayed(robot):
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


def _owned_outputs(fleet: Fleet) -> Iterator[Finding]:
    fitted = {name: Fittings.listed(robot) for name, robot in fleet.robots.items()}
    for device, rating in fleet.power.devices.items():
        users = {name: it for name, it in fitted.items() if device in relayed(fleet.robots[name])}
        if clash := _clash(rating.output, users):
            path: KeyPath = ["power", "devices", device, "output"]
            problem = f"{clash}, so the {device} will not be switched"
            yield error("owned-output", path, problem, _OUTPUT_REMEDY)
    cleaners, path = {name: it for name, it in fitted.items() if it.tool}, ["cleaning", "output"]
    if clash := _clash(fleet.cleaning.output, cleaners):
        problem = f"{clash}, so the cleaning tool cannot be switched and no clean will be taken"
        yield error("owned-output", path, problem, _OUTPUT_REMEDY)
    elif clash := _clash(fleet.cleaning.output, fitted):
        problem = f"{clash}; a robot with older software drives it even if it does not clean"
        yield warning("owned-output", path, problem, _OUTPUT_REMEDY)


def _clash(output: int | None, robots: Mapping[str, Fittings]) -> str | None:
    owners = {name: owner for name, it in robots.items() if (owner := it.output_owner(output))}
    if not owners:
        return None
    owner = next(iter(owners.values()))
    return f"digital output {output} belongs to the {owner} of {listed(owners)}"
