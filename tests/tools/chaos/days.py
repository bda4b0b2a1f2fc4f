"""Scripted days in the starter fleet's building, with nobody about but the person on duty."""

from pathlib import Path

import config
from market.tasks import Kind, Priority, Submission, Task
from tools.chaos.day import Day
from tools.chaos.storm import Aim

STARTER = Path(config.__file__).parent / "examples/starter.yaml"


def day_of(*submissions, mishaps=(), robots=("ada",), settings=()):
    """Each mishap is its kind, its moment and perhaps the time from which it waits for that."""
    fleet = config.load_fleet(STARTER, settings)
    fleet = fleet.model_copy(update={"robots": {name: fleet.robots[name] for name in robots}})
    aims = [Aim(number, *mishap) for number, mishap in enumerate(mishaps, 1)]
    return Day(fleet, submissions, 1, aims, varied=False)


def carry(task_id="tea", release_s=0.0):
    return Submission(Task(task_id, Kind.CARRY, "lab", "office"), release_s, producer="ada")


def watch(task_id="watch", room="office", duration_s=5.0, priority=Priority.NORMAL, release_s=0.0):
    task = Task(task_id, Kind.MONITOR, room, duration_s=duration_s, priority=priority)
    return Submission(task, release_s, producer="ada")


def wait(day, seconds, until=lambda: False):
    end_s = day.now_s + seconds
    day.run_until(lambda: day.now_s >= end_s or until())


def states(day):
    return {task.submission.task.id: task.state for task in day.result().tasks}
