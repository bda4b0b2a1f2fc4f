"""The figures by which runs are compared, and their confidence intervals."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple, Self

from scipy.special import stdtrit

from config.robot import SKILLS
from market.tasks import Delicacy, Kind, Priority, Submission
from tools.simulation.results import RunResult

CONFIDENCE = 0.95

Selection = Callable[[Submission], bool]


class Interval(NamedTuple):
    """A mean over runs, and half the width of Student's interval round it."""

    mean: float  # NaN if no run had the figure
    half_width: float  # NaN if only one had

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        known = [value for value in values if not math.isnan(value)]
        if len(known) < 2:
            return cls(known[0] if known else math.nan, math.nan)
        quantile = float(stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2))
        return cls(fmean(known), quantile * stdev(known) / math.sqrt(len(known)))

    @property
    def excludes_zero(self) -> bool:
        return abs(self.mean) > self.half_width

    def text(self, decimals: int = 1, *, signed: bool = False) -> str:
        if math.isnan(self.mean):
            return "–"
        mean = f"{self.mean:{'+' if signed else ''}z.{decimals}f}"
        return mean if math.isnan(self.half_width) else f"{mean} ± {self.half_width:.{decimals}f}"


@dataclass(frozen=True)
class Measure:
    key: str  # in JSON and CSV
    label: str
    unit: str
    of: Callable[[RunResult], float]  # NaN where it does not apply
    decimals: int = 1

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def over(self, runs: Iterable[RunResult]) -> Interval:
        return Interval.of(map(self.of, runs))

    def difference(self, runs: Iterable[RunResult], baseline: Iterable[RunResult]) -> Interval:
        """Paired by seed, which cancels the luck of the workload."""
        by_seed = {run.seed: self.of(run) for run in baseline}
        return Interval.of(self.of(run) - by_seed.get(run.seed, math.nan) for run in runs)


def completion(key: str, label: str, *selections: Selection) -> Measure:
    """The share that was done of the released tasks that meet every selection."""

    def percent(run: RunResult) -> float:
        chosen = [it for it in run.released if all(meets(it.submission) for meets in selections)]
        return _ratio(100 * sum(task.is_done for task in chosen), len(chosen))

    return Measure(f"{key}_percent", label, "%", percent)


def by_clearing(runs: Iterable[RunResult]) -> dict[str, list[RunResult]]:
    grouped: dict[str, list[RunResult]] = {}
    for run in runs:
        grouped.setdefault(run.clearing, []).append(run)
    return grouped


def of_kind(kind: Kind) -> Selection:
    return lambda submission: submission.task.kind is kind


def _of_skill(skill: str) -> Selection:
    return lambda submission: submission.task.skill == skill


def _of_priority(priority: Priority) -> Selection:
    return lambda submission: submission.task.priority is priority


def _ratio(amount: float, count: int) -> float:
    return amount / count if count else math.nan


def _job_energy_kj(run: RunResult) -> float:
    return _ratio(sum(task.energy_j for task in run.done) / 1000, len(run.done))


def _all_energy_kj(run: RunResult) -> float:
    if not run.robots:
        return math.nan
    return _ratio(sum(robot.energy_used_j for robot in run.robots) / 1000, len(run.done))


def _waiting_s(run: RunResult) -> float:
    waits_s = [
        task.started_s - task.submission.release_s
        for task in run.done
        if task.started_s is not None
    ]
    return _ratio(sum(waits_s), len(waits_s))


def _missed_deadlines(run: RunResult) -> float:
    """Of those that passed within the run."""
    return sum(
        due_s <= run.duration_s and not (task.is_done and (task.finished_s or 0) <= due_s)
        for task in run.released
        if (due_s := task.submission.deadline_s) is not None
    )


def _empty_batteries(run: RunResult) -> float:
    return sum(robot.ran_empty for robot in run.robots) if run.robots else math.nan


FEATURES: dict[str, Selection] = {
    "high delicacy": lambda submission: submission.task.delicacy is Delicacy.HIGH,
    **{f"{priority} priority": _of_priority(priority) for priority in Priority},
    "deadline": lambda submission: submission.deadline_s is not None,
}

COMPLETED = completion("completed", "completed")
BY_SKILL = {skill: completion(skill, skill, _of_skill(skill)) for skill in SKILLS}
BY_KIND = {kind: completion(kind, kind, of_kind(kind)) for kind in Kind}
BY_FEATURE = {
    label: completion(label.replace(" ", "_"), label, meets) for label, meets in FEATURES.items()
}
MESSAGES = Measure("messages", "trading messages", "", lambda run: run.messages, 0)
MESSAGES_PER_TASK = Measure(
    "messages_per_task", "messages per task done", "", lambda it: _ratio(it.messages, len(it.done))
)
OTHER_MESSAGES = Measure(
    "other_messages", "other messages", "", lambda run: sum(run.other_messages.values()), 0
)
JOB_ENERGY = Measure("job_energy_per_task_kj", "job energy per task done", "kJ", _job_energy_kj, 2)
ALL_ENERGY = Measure("energy_per_task_kj", "all energy per task done", "kJ", _all_energy_kj, 2)
WAITING = Measure("wait_s", "wait of a task done", "s", _waiting_s, 0)
MISSED_DEADLINES = Measure("missed_deadlines", "deadlines missed", "", _missed_deadlines)
EMPTY_BATTERIES = Measure("empty_batteries", "batteries run empty", "", _empty_batteries)

COMPLETIONS: Sequence[Measure] = (
    COMPLETED,
    *BY_KIND.values(),
    *BY_SKILL.values(),
    *BY_FEATURE.values(),
)
COSTS: Sequence[Measure] = (
    MESSAGES,
    MESSAGES_PER_TASK,
    OTHER_MESSAGES,
    JOB_ENERGY,
    ALL_ENERGY,
    WAITING,
    MISSED_DEADLINES,
    EMPTY_BATTERIES,
)
MEASURES: Sequence[Measure] = (*COMPLETIONS, *COSTS)
