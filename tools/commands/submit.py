"""Give a live fleet one task, or a file of them.

A task is reported as accepted only once it is on a robot's disk, and on a peer's if one is in
reach. An id that the fleet already knows adds nothing, so a file whose tasks have ids can safely be
submitted again.

Examples:
  pioneer-market submit carry R1 R5 --priority high --deadline 900
  pioneer-market submit monitor R2 --duration 300
  pioneer-market submit --tasks tasks.csv
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from config.fleet import Fleet
from market.operating.client import Submitted
from market.operating.snapshot import Snapshot
from market.quantities import printable
from market.records import State
from market.task_list import parse_submission, read_task_list
from market.tasks import Submission
from tools.errors import JobError, UsageError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, print_json

_WORDS = {
    "kind": "clean, carry or monitor",
    "room": "where the task begins",
    "to_room": "where a carry ends",
}
_FLAGS = {
    "id": ("--id", "ID", "its name (default: a new one)"),
    "duration_s": ("--duration", "S", "how long to monitor"),
    "delicacy": ("--delicacy", "LEVEL", "low (the default) or high"),
    "priority": ("--priority", "LEVEL", "low, normal (the default) or high"),
    "release_s": ("--release", "S", "not to be offered until so long from now"),
    "deadline_s": ("--deadline", "S", "to be finished within so long from now"),
    "producer": ("--producer", "ROBOT", "the robot that keeps and auctions it, if that is online"),
}
_MOST_LISTED = 20
_MOST_NAMED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, meaning in _WORDS.items():
        parser.add_argument(name, nargs="?", metavar=name.upper(), help=meaning)
    for name, (flag, placeholder, meaning) in _FLAGS.items():
        parser.add_argument(flag, dest=name, metavar=placeholder, help=meaning)
    parser.add_argument("--tasks", type=Path, metavar="FILE", help="a CSV file of tasks")
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = chosen_fleet(args)
    submissions = _submissions(args, fleet)
    with connected(args, fleet) as client:
        outcome = client.submit(submissions)
        snapshot = client.snapshot()
    for robot in sorted({each.producer for each in submissions if each.producer}):
        if outcome.accepted and not snapshot.robots[robot].online:
            print(f"{robot} is offline, so its new tasks went to other robots", file=sys.stderr)
    for remark in _remarks(outcome, snapshot):
        print(printable(remark), file=sys.stderr)
    if args.json:
        print_json(asdict(outcome))
    else:
        _list(outcome.accepted, "accepted by")
        _list(outcome.known, "already known to")
    if problems := _problems(outcome):
        raise JobError("; ".join(problems))
    return 0


def _submissions(args: argparse.Namespace, fleet: Fleet) -> Sequence[Submission]:
    fields = {name: text for name in (*_WORDS, *_FLAGS) if (text := getattr(args, name))}
    if bool(fields) == bool(args.tasks):
        raise UsageError("give either one task, such as `carry R1 R5`, or --tasks FILE")
    if not args.tasks:
        return [parse_submission(fields, fleet)]
    if submissions := read_task_list(args.tasks, fleet):
        return submissions
    raise UsageError(f"{args.tasks} holds no task")


def _list(producers: dict[str, str], verb: str) -> None:
    if len(producers) > _MOST_LISTED:
        print(f"{len(producers)} tasks {verb} {', '.join(sorted(set(producers.values())))}")
        return
    for task_id, producer in producers.items():
        print(f"{task_id}: {verb} {producer}")


def _named(task_ids: Sequence[str]) -> str:
    return ", ".join(task_ids) if len(task_ids) <= _MOST_NAMED else f"{len(task_ids)} tasks"


def _remarks(outcome: Submitted, snapshot: Snapshot) -> Iterator[str]:
    if outcome.on_one_disk:
        online = [robot for robot in snapshot.robots.values() if robot.online]
        old = ", ".join(robot.name for robot in online if not robot.is_upgraded)
        cause = f" (that needs this release on {old})" if old and len(online) > 1 else ""
        yield f"{_named(outcome.on_one_disk)}: on one disk only, as no peer confirmed a copy{cause}"
    fates = defaultdict(list)
    for record in snapshot.tasks:
        if (task_id := record.task.id) not in outcome.known or task_id in outcome.stranded:
            continue
        if record.state.is_final and record.state is not State.DONE:
            fates[f"ended as {record.state}, and will run again only under a new id"].append(
                task_id
            )
        elif task_id in snapshot.absences:
            fates[snapshot.absences[task_id].wording].append(task_id)
    yield from (f"{_named(task_ids)}: {fate}" for fate, task_ids in fates.items())


def _problems(outcome: Submitted) -> list[str]:
    problems = [f"refused: {cause}" for cause in sorted(set(outcome.refused.values()))]
    if outcome.unconfirmed:
        robots = ", ".join(sorted(set(outcome.unconfirmed.values())))
        problems.append(
            f"{robots} did not confirm {_named(list(outcome.unconfirmed))}, which it may or may "
            "not have: wait until `status` shows it online before submitting again"
        )
    for remedy in sorted(set(outcome.stranded.values())):
        stuck = [task_id for task_id, each in outcome.stranded.items() if each == remedy]
        problems.append(f"{_named(stuck)}: already known, but nobody is seeing to it. {remedy}")
    return problems
