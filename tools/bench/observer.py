"""Follows a bench as an operator would, and audits what it hears against the mocks."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from controller.telemetry import TELEMETRY_TOPIC, Telemetry, decode_telemetry
from firmware_bridge.mock.server import MockServer
from market.operating.snapshot import Snapshot
from market.records import Record
from market.tasks import Submission
from tools.mock_fleet.fleet import MockFleet
from tools.simulation.audit import Audit
from tools.simulation.results import RunResult, TaskResult

_POSES_KEPT = 200


def telemetry_of(snapshot: Snapshot) -> dict[str, Telemetry]:
    """The latest of each robot that has sent any."""
    return {
        name: telemetry
        for name, robot in snapshot.robots.items()
        if (heard := robot.bulletins.get(TELEMETRY_TOPIC))
        and (telemetry := decode_telemetry(heard.payload))
    }


class Observer:
    def __init__(
        self, mocks: MockFleet, server: MockServer, audit: Audit, planned: Sequence[Submission]
    ) -> None:
        self._mocks, self._server, self._audit = mocks, server, audit
        # A robot may start a job before its record is heard, and its parcel must be there in time.
        self._planned = {each.task.id: each.task for each in planned}
        self._heard: dict[str, Telemetry] = {}
        self._true_poses: dict[str, deque[tuple[float, float, float]]] = {
            name: deque(maxlen=_POSES_KEPT) for name in mocks.robots
        }

    def observe(self, snapshot: Snapshot) -> None:
        with self._server.lock:
            self._mocks.referee.step(self._server.now_s)
            for name, mock in self._mocks.robots.items():
                self._true_poses[name].append((self._server.now_s, *mock.truth.pose[:2]))
        for name, telemetry in telemetry_of(snapshot).items():
            if telemetry != self._heard.get(name):
                self._heard[name] = telemetry
                self._hear(name, telemetry, snapshot.tasks)

    def result(
        self, snapshot: Snapshot, submissions: Sequence[Submission], duration_s: float
    ) -> RunResult:
        """Tasks that were submitted by hand during the run are included."""
        records = {record.task.id: record for record in snapshot.tasks}
        reported = [
            _reported(submission, records.pop(submission.task.id, None), duration_s)
            for submission in submissions
        ]
        for record in records.values():
            release_s = max(duration_s + record.released_s, 0.0)
            submission = Submission(record.task, release_s, producer=record.producer)
            reported.append(_reported(submission, record, duration_s))
        sent = sum((Counter(robot.sent) for robot in snapshot.robots.values()), Counter[str]())
        with self._server.lock:
            return self._audit.result(reported, sent, duration_s)

    def _hear(self, name: str, telemetry: Telemetry, records: Sequence[Record]) -> None:
        if (then_s := telemetry.posed_s) is None:  # the robots' clock is the mocks'
            return
        recorded = (each.task for each in records if each.task.id == telemetry.task)
        job = next(recorded, self._planned.get(telemetry.task or ""))
        with self._server.lock:
            self._audit.see_work(name, job, telemetry.activity, then_s)
            self._audit.see_fitness(name, telemetry.unfit, (telemetry.x_m, telemetry.y_m), then_s)
        times_s, xs_m, ys_m = zip(*self._true_poses[name], strict=True)
        if times_s[0] <= then_s <= times_s[-1]:
            x_m, y_m = (float(np.interp(then_s, times_s, along)) for along in (xs_m, ys_m))
            self._audit.see_pose((telemetry.x_m, telemetry.y_m), (x_m, y_m))


def _reported(submission: Submission, record: Record | None, duration_s: float) -> TaskResult:
    on_run_clock = record and record.shifted(submission.release_s - record.released_s)
    return TaskResult.of(submission, on_run_clock, duration_s)
