"""Holds what the robots say against what their mocks really did, for `--full` and the bench."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from config.fleet import Fleet
from controller.body import Activity
from controller.driving.geometry import Point
from controller.localisation.localiser import LOST
from market.post import TRADING
from market.records import State
from market.tasks import Task
from tools.mock_fleet.fleet import MockFleet
from tools.mock_fleet.referee import Verdict
from tools.simulation.results import Incident, RobotHistory, RunResult, TaskResult
from tools.simulation.time_use import ON_THE_MOVE, Span, hindrance

_CHARGE_PERIOD_S = 30.0
_PERCENTILE = 95
_SAME_PLACE_M = 0.5
_WITH_ARTICLE = {"wall": "a wall", "obstacle": "an obstacle"}


class Audit:
    """Times are on the mocks' clock, on which the run begins at `start_s`."""

    def __init__(self, fleet: Fleet, mocks: MockFleet, seed: int, start_s: float = 0.0) -> None:
        self._clearing, self._mocks, self._seed = fleet.market.clearing, mocks, seed
        self._start_s = start_s
        self._jobs: dict[str, Task | None] = dict.fromkeys(fleet.robots)
        self._verdicts: dict[tuple[str, str], Verdict] = {}
        self._pose_errors_m = array("f")
        self._last_progress: dict[str, tuple[Point, float]] = {}
        self._longest_hold_up_s = 0.0
        self._lost: set[str] = set()
        self._losses: list[Incident] = []
        self._histories = {
            name: RobotHistory(name, fleet.capacity_j(name), [Span(Activity.IDLE, 0.0, 0.0)])
            for name in fleet.robots
        }

    def see_work(self, robot: str, job: Task | None, activity: Activity, now_s: float) -> None:
        if job != (previous := self._jobs[robot]):
            referee = self._mocks.referee
            if previous:
                self._verdicts[robot, previous.id] = referee.job_ended(robot, previous, now_s)
            if job:
                referee.job_started(robot, job, now_s)
            self._jobs[robot] = job
        history, run_s = self._histories[robot], now_s - self._start_s
        span = history.spans[-1]
        truth = self._mocks.robots[robot].truth
        use = hindrance(span.activity, truth.speed_m_s, truth.turn_rad_s)
        if use and not (truth.gripper and truth.gripper.moving):
            span.other_s[use] = span.other_s.get(use, 0.0) + run_s - span.end_s
        span.end_s = run_s
        self._see_progress(robot, activity, truth.pose[:2], run_s)
        if activity is not span.activity or job != previous:
            history.spans.append(Span(activity, run_s, run_s, job.id if job else None))
        if run_s >= len(history.charge) * _CHARGE_PERIOD_S:
            history.charge.append((run_s, truth.charge * history.capacity_j))

    def _see_progress(self, robot: str, activity: Activity, here: Point, run_s: float) -> None:
        place, since_s = self._last_progress.get(robot, (None, run_s))
        if place and activity in ON_THE_MOVE and math.dist(here, place) < _SAME_PLACE_M:
            self._longest_hold_up_s = max(self._longest_hold_up_s, run_s - since_s)
        else:
            self._last_progress[robot] = here, run_s

    def see_pose(self, believed_m: tuple[float, float], true_m: tuple[float, float]) -> None:
        self._pose_errors_m.append(math.dist(believed_m, true_m))

    def see_fitness(
        self, robot: str, unfit: str | None, believed_m: tuple[float, float], now_s: float
    ) -> None:
        if unfit is None:
            self._lost.discard(robot)
        elif unfit.startswith(LOST) and robot not in self._lost:
            self._lost.add(robot)
            x_m, y_m, _ = self._mocks.robots[robot].truth.pose
            why = unfit.removeprefix(LOST).partition(";")[0]  # the cure is for a live fleet
            error_m = math.dist(believed_m, (x_m, y_m))
            self._losses.append(
                Incident("lost", now_s - self._start_s, robot, x_m, y_m, why, error_m)
            )

    def verdict(self, robot: str, task_id: str) -> Verdict:
        """On the robot's latest attempt."""
        return self._verdicts.get((robot, task_id), Verdict("no such job was seen", None, 0.0))

    def result(
        self, reported: Iterable[TaskResult], sent: Counter[str], duration_s: float
    ) -> RunResult:
        """`reported` is the market's account, and `sent` the whole fleet's messages by kind."""
        for name, history in self._histories.items():
            truth = self._mocks.robots[name].truth
            history.energy_used_j, history.ran_empty = truth.consumed_j, truth.ever_shut_down
        claims = list(reported)
        errors_m = self._pose_errors_m or [0.0]
        figures = {"pose_error_p95_m": float(np.percentile(errors_m, _PERCENTILE))}
        figures["longest_hold_up_s"] = self._longest_hold_up_s
        verdicts = [self._verdict(task) for task in claims if task.is_done]
        figures["false_reports"] = sum(verdict.failure is not None for verdict in verdicts)
        if coverages := [it.coverage for it in verdicts if it.coverage is not None]:
            figures["least_coverage"] = min(coverages)
        return RunResult(
            self._clearing,
            self._seed,
            duration_s,
            [self._judged(task) for task in claims],
            messages=sum(sent[kind] for kind in TRADING),
            other_messages={str(kind): sent[kind] for kind in sent if kind not in TRADING},
            robots=list(self._histories.values()),
            collisions=len(self._mocks.world.collisions),
            max_pose_error_m=max(errors_m),
            figures=figures,
            incidents=sorted([*self._collisions(), *self._losses], key=lambda it: it.time_s),
        )

    def _collisions(self) -> Iterator[Incident]:
        for time_s, robot, other, x_m, y_m in self._mocks.world.collisions:
            what = with_article(other)
            yield Incident("collision", time_s - self._start_s, robot, x_m, y_m, what)

    def _verdict(self, task: TaskResult) -> Verdict:
        robot, job = str(task.robot), task.submission.task
        return self._verdicts.get((robot, job.id)) or self._mocks.referee.judge_unseen(robot, job)

    def _judged(self, task: TaskResult) -> TaskResult:
        if task.is_done and (failure := self._verdict(task).failure):
            return replace(task, state=State.FAILED, reason=f"reported as done, but {failure}")
        return task


def with_article(what: str) -> str:
    """What a robot ran into, as a sentence names it."""
    return _WITH_ARTICLE.get(what, what)
