"""The tasks of a run: made up as the paper's producers make them, or taken from a list."""

import itertools
import random
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from config.fleet import Fleet
from config.schema import MAX_NAME_LENGTH
from controller.estimates import Estimator
from market.tasks import Delicacy, Kind, Priority, Submission, Task

_LONGEST_PREFIX = MAX_NAME_LENGTH - 10  # leaves an id room for its number


def generate_workload(fleet: Fleet, seed: int, duration_s: float | None = None) -> list[Submission]:
    """Every robot's tasks, in order of release.

    The fleet's `workload` sets the rate, so a longer run has the tasks of a shorter one and more.
    """
    duration_s = fleet.workload.duration_s if duration_s is None else duration_s
    estimator = Estimator(fleet)
    submissions = [
        submission
        for producer in fleet.robots
        for submission in itertools.takewhile(
            lambda it: it.release_s < duration_s, produced_by(producer, fleet, estimator, seed)
        )
    ]
    return sorted(submissions, key=lambda submission: submission.release_s)


def produced_by(
    producer: str, fleet: Fleet, estimator: Estimator, seed: int
) -> Iterator[Submission]:
    """One robot's tasks without end: one at a random moment of each equal slice of time."""
    workload = fleet.workload
    kinds = _possible_kinds(fleet)
    if not workload.tasks_per_producer or not kinds:
        return
    slice_s = workload.duration_s / workload.tasks_per_producer
    chance = random.Random(f"workload {seed} {producer}")
    is_short = len(producer) <= _LONGEST_PREFIX
    prefix = producer if is_short else f"robot{list(fleet.robots).index(producer) + 1}"
    for number in itertools.count():
        release_s = (number + chance.random()) * slice_s
        task = _random_task(f"{prefix}-{number}", chance.choice(kinds), fleet, chance)
        due_s = release_s + estimator.worst_case_s(task) + workload.deadline_slack_s
        has_deadline = chance.random() < workload.deadline_share
        yield Submission(task, release_s, due_s if has_deadline else None, producer)


def completed_list(submissions: Sequence[Submission], fleet: Fleet) -> list[Submission]:
    """The same list with an id and a producer for every task. The robots take turns to produce."""
    taken = {submission.task.id for submission in submissions}
    ids = (name for number in itertools.count(1) if (name := f"task-{number}") not in taken)
    producers = itertools.cycle(fleet.robots)
    return [
        replace(
            submission,
            task=replace(submission.task, id=submission.task.id or next(ids)),
            producer=submission.producer or next(producers),
        )
        for submission in submissions
    ]


def _possible_kinds(fleet: Fleet) -> list[Kind]:
    """Work that no robot is built for would only pad the failures."""
    skills = {skill for robot in fleet.robots.values() for skill in robot.skills}
    return [
        kind
        for kind in Kind
        if any(skill.startswith(kind) for skill in skills)
        and (kind is not Kind.CARRY or len(fleet.site.rooms) > 1)
    ]


def _random_task(task_id: str, kind: Kind, fleet: Fleet, chance: random.Random) -> Task:
    workload, shares = fleet.workload, fleet.workload.priority_shares
    rooms = chance.sample(list(fleet.site.rooms), 2 if kind is Kind.CARRY else 1)
    return Task(
        task_id,
        kind,
        room=rooms[0],
        to_room=rooms[1] if kind is Kind.CARRY else None,
        duration_s=chance.uniform(*workload.monitor_s) if kind is Kind.MONITOR else None,
        delicacy=Delicacy.HIGH if chance.random() < workload.high_delicacy_share else Delicacy.LOW,
        priority=chance.choices(list(Priority), (shares.low, shares.normal, shares.high))[0],
    )
