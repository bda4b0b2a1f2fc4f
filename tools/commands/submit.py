"""Give a live fleet one task, a file of them, or a standing order.

A task is reported as accepted only once it is on a robot's disk, and on a peer's if one is in
reach. An id that the fleet already knows adds nothing, so a file whose tasks have ids can safely be
submitted again.

Examples:
  pioneer-market submit carry R1 R5 --priority high --deadline 900
  pioneer-market submit go R2 --robot MR1
  pioneer-market submit go 3.5 -2
  pioneer-market submit charge --robot MR1
  pioneer-market submit clean R1 --at 18:00 --days weekdays
  pioneer-market submit monitor R1 R2 R3 --duration 60 --every 3600
  pioneer-market submit --tasks tasks.csv
"""

import argparse
import shlex
import sys
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace

from config.fleet import Fleet
from config.text import folded
from market.errors import MarketError
from market.operating.snapshot import Snapshot
from market.operating.submitting import checked
from market.orders.schedule import Schedule, parse_schedule
from market.quantities import printable
from market.task_list import UnknownKindError, parse_submission, read_task_list
from market.tasks import CHARGE, GO, Kind, Submission
from tools.errors import JobError, UsageError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, chosen_robot
from tools.submitting import report_submitted

_FLAGS = {
    "id": ("--id", "ID", "its name (default: a new one)"),
    "duration_s": ("--duration", "S", "how long to monitor"),
    "delicacy": ("--delicacy", "LEVEL", "low (the default) or high"),
    "priority": ("--priority", "LEVEL", "low, normal (the default) or high"),
    "release_s": ("--release", "S", "not to be offered until so long from now"),
    "deadline_s": ("--deadline", "S", "to be finished within so long from now"),
    "producer": ("--producer", "ROBOT", "the robot that keeps and auctions it, if that is online"),
}
_SCHEDULE_FLAGS = {
    "every_s": ("--every", "S", "repeat it, now and every so many seconds"),
    "at": ("--at", "HH:MM", "repeat it at these times of day, as in 8:00,18:00"),
    "days": ("--days", "DAYS", "with --at: as in weekdays, or mon-wed,sat (default: all)"),
    "zone": ("--zone", "ZONE", "with --at: as in Europe/Oslo (default: this machine's)"),
}
_LABELS = {
    "to_room": "second room",
    "params": "--param",
    **{name: flag for name, (flag, _, _) in _FLAGS.items()},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        nargs="?",
        metavar="KIND",
        help="clean, carry, monitor, go, charge, or one that a package adds",
    )
    parser.add_argument(
        "places",
        nargs="*",
        metavar="PLACE",
        help="a room; two for a carry; several for a round; for go, also a node or X Y",
    )
    parser.add_argument("--robot", metavar="NAME", help="the only robot that may do it")
    for name, (flag, placeholder, meaning) in (_FLAGS | _SCHEDULE_FLAGS).items():
        parser.add_argument(flag, dest=name, metavar=placeholder, help=meaning)
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for a kind that a package adds; may be repeated",
    )
    parser.add_argument("--tasks", type=Path, metavar="FILE", help="a CSV file of tasks")
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = chosen_fleet(args)
    try:
        submissions = _submissions(args, fleet)
    except UnknownKindError as error:
        submissions = _submissions(args, fleet, _kinds_on_robots(args, fleet, error))
    with connected(args, fleet) as client:
        outcome = client.submit(submissions)
        snapshot = client.status() if submissions[0].schedule else client.snapshot()
    if outcome.accepted:
        for remark in _remarks(submissions, outcome.accepted, snapshot):
            print(printable(remark), file=sys.stderr)
    report_submitted(outcome, snapshot, args.json)
    return 0


def _submissions(
    args: argparse.Namespace, fleet: Fleet, other_kinds: Sequence[str] = ()
) -> list[Submission]:
    texts = {name: getattr(args, name) for name in ("robot", *_SCHEDULE_FLAGS)}
    for name, text in texts.items():
        if text is not None and not text.strip():
            raise UsageError(f"--{name.removesuffix('_s')} is empty")
    schedule = parse_schedule({name: text for name, text in texts.items() if text})
    robot = args.robot and chosen_robot(fleet, args.robot)
    fields = {name: text for name in ("kind", *_FLAGS) if (text := getattr(args, name))}
    if args.param:
        fields["params"] = shlex.join(args.param)
    if bool(fields) == bool(args.tasks):
        raise UsageError("give either one task, such as `carry R1 R5`, or --tasks FILE")
    if not args.tasks:
        fields["robot"] = robot or ""
        submissions = [_typed(fields, args.places, schedule, fleet, other_kinds)]
    elif not (submissions := read_task_list(args.tasks, fleet, other_kinds)):
        raise UsageError(f"{args.tasks} holds no task")
    else:
        submissions = [
            replace(it, task=replace(it.task, robot=it.task.robot or robot), schedule=schedule)
            for it in submissions
        ]
    return [_sound(each, fleet) for each in submissions]


def _typed(
    fields: dict[str, str],
    places: list[str],
    schedule: Schedule | None,
    fleet: Fleet,
    other_kinds: Sequence[str],
) -> Submission:
    def parsed(*places: str) -> Submission:
        rooms = dict(zip(("room", "to_room"), places, strict=False))
        return parse_submission(fields | rooms, fleet, other_kinds=other_kinds, labels=_LABELS)

    kind, names = folded(fields.get("kind", "")), set(map(folded, fleet.site.nodes))
    if kind == GO and len(places) == 2 and folded(places[0]) not in names:
        places = [" ".join(places)]  # a point
    if kind == CHARGE and not fields["robot"]:
        raise UsageError("say which robot is to charge, as in `submit charge --robot NAME`")
    if len(places) > 1 and schedule and kind != Kind.CARRY:
        then = tuple(parsed(place).task.room for place in places[1:])
        if not (all(then) and parsed(places[0]).task.room):
            raise UsageError("a round is of rooms or nodes, and not of points")
        return replace(parsed(places[0]), schedule=replace(schedule, then=then))
    if len(places) > 2:
        raise UsageError("a carry has two rooms, and only a round (--every or --at) has more")
    return replace(parsed(*places), schedule=schedule)


def _sound(submission: Submission, fleet: Fleet) -> Submission:
    """What the fleet would refuse is bad usage, and needs no fleet to tell."""
    if point := submission.task.point:
        from controller.orders.destinations import flaw_in_point

        if flaw := flaw_in_point(fleet, point):
            raise UsageError(flaw)
    try:
        return checked(submission, fleet)
    except MarketError as error:
        raise UsageError(str(error)) from None


def _kinds_on_robots(args: argparse.Namespace, fleet: Fleet, error: UnknownKindError) -> list[str]:
    """The package that adds a kind need not be installed here. Raises `error` if none can tell."""
    try:
        with connected(args, fleet) as client:
            robots = client.status().robots.values()
    except (UsageError, JobError):
        raise error from None
    return sorted({kind for robot in robots if robot.outlook for kind in robot.outlook.kinds})


def _remarks(
    submissions: Sequence[Submission], accepted: Container[str], snapshot: Snapshot
) -> Iterator[str]:
    robots = snapshot.robots
    for robot in sorted({each.producer for each in submissions if each.producer}):
        if not robots[robot].online:
            yield f"{robot} is offline, so its new tasks went to other robots"
    for robot in sorted({each.task.robot for each in submissions if each.task.robot}):
        if not (robots[robot].online or robots[robot].through):
            yield f"{robot} is offline, and what is kept for it waits"
    for record in snapshot.orders:
        if record.order and record.task.id in accepted:
            yield f"{record.task.id}: {record.order.schedule.wording}; {snapshot.why(record)}"
