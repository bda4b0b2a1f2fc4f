"""Hands a run's tasks to their producers as they fall due, and asks what became of them."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from market.errors import RefusedError
from market.records import State
from market.tasks import Submission
from market.trader import Trader
from tools.simulation.results import TaskResult


class Feed:
    """Every submission needs an id and a producer. The run begins at `start_s`."""

    def __init__(
        self, submissions: Sequence[Submission], traders: Mapping[str, Trader], start_s: float = 0.0
    ) -> None:
        self._submissions, self._traders, self._start_s = submissions, traders, start_s
        self._unreleased = deque(sorted(submissions, key=lambda it: it.release_s))
        self._refusals: dict[str, str] = {}

    @property
    def next_release_s(self) -> float:
        return self._start_s + self._unreleased[0].release_s if self._unreleased else math.inf

    def release(self, now_s: float) -> list[str]:
        """Submit what is due. Returns the producers that were given something."""
        producers = []
        while self.next_release_s <= now_s:
            submission = self._unreleased.popleft()
            producers.append(producer := str(submission.producer))
            try:
                self._traders[producer].submit(at_once(submission, now_s - self._start_s), now_s)
            except RefusedError as error:
                self._refusals[submission.task.id] = str(error)
        return producers

    def close(self) -> None:
        self._unreleased.clear()

    def results(self, duration_s: float) -> list[TaskResult]:
        return [self._result(submission, duration_s) for submission in self._submissions]

    def _result(self, submission: Submission, duration_s: float) -> TaskResult:
        if refusal := self._refusals.get(submission.task.id):
            return TaskResult(submission, State.DROPPED, reason=refusal)
        record = self._traders[str(submission.producer)].record(submission.task.id)
        return TaskResult.of(submission, record and record.shifted(-self._start_s), duration_s)


def at_once(submission: Submission, elapsed_s: float) -> Submission:
    """The task as it is handed in `elapsed_s` into the run, when its release time has come."""
    due_s = submission.deadline_s
    time_left_s = None if due_s is None else max(due_s - elapsed_s, math.ulp(1.0))
    return replace(submission, release_s=0.0, deadline_s=time_left_s)
