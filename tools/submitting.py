"""Telling a person what became of the tasks that were submitted."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from market.operating.client import Submitted
from market.operating.snapshot import Snapshot
from market.quantities import printable
from market.records import State
from tools.errors import JobError
from tools.options import print_json

_MOST_LISTED = 20
_MOST_NAMED = 5


def report_submitted(outcome: Submitted, snapshot: Snapshot, as_json: bool) -> None:
    """Raises JobError unless the fleet has them all in hand."""
    for remark in _remarks(outcome, snapshot):
        print(printable(remark), file=sys.stderr)
    if as_json:
        print_json(asdict(outcome))
    else:
        _list(outcome.accepted, "accepted by")
        _list(outcome.known, "already known to")
    if problems := _problems(outcome):
        raise JobError("; ".join(problems))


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
    for record in (*snapshot.tasks, *snapshot.orders):
        if (task_id := record.task.id) not in outcome.known or task_id in outcome.stranded:
            continue
        if record.state.is_final and record.state is not State.DONE:
            fate = f"{record.state.ending}, and will run again only under a new id"
            fates[fate if record.order else f"{fate} (`retry` gives one)"].append(task_id)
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
