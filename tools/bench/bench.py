"""One bench run, from its start to its result."""

import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field

from controller.stop_signals import StopSignals
from firmware_bridge.mock.server import MockServer
from market.operating.client import Client
from market.operating.snapshot import Snapshot
from market.tasks import Submission
from tools.bench.display import Display
from tools.bench.observer import Observer, telemetry_of
from tools.bench.pace import Pace
from tools.bench.processes import Processes
from tools.bench.running import running
from tools.bench.workspace import Workspace
from tools.dashboard.server import open_browser, serving
from tools.errors import JobError
from tools.mock_fleet.fleet import MockFleet
from tools.simulation.audit import Audit
from tools.simulation.fault_timing import Faults, from_power_on, schedule_later_faults
from tools.simulation.results import RunResult

_LOOK_PERIOD_S = 0.1
_LOOK_PERIOD_ROBOT_S = 0.5
_START_UP_S = 120.0  # by the wall clock: many Pythons are starting at once
_READYING_S = 30.0  # robot time, after which a robot with a fault is no longer waited for
_CLIENT_TIMEOUT_S = 15.0


@dataclass(frozen=True, kw_only=True)
class Plan:
    submissions: Sequence[Submission]  # each with an id and a producer
    duration_s: float
    until_done: bool = False  # end sooner, once every task has ended
    speed: float = 1.0
    seed: int = 0
    faults: Faults = field(default_factory=dict)
    varied: bool = False
    serve_page: bool = True
    open_page: bool = False

    @property
    def due(self) -> list[Submission]:
        return [each for each in self.submissions if each.release_s < self.duration_s]


@dataclass(frozen=True)
class Ending:
    result: RunResult
    speed: float  # as it turned out
    interrupted: bool
    crashes: Sequence[str]


def run_bench(workspace: Workspace, plan: Plan) -> Ending:
    """Raises JobError or MarketError if the fleet does not start, and KeyboardInterrupt too."""
    fleet = workspace.fleet
    mocks = MockFleet(fleet, plan.seed, faults=from_power_on(plan.faults), varied=plan.varied)
    with ExitStack() as stack:
        signals = stack.enter_context(StopSignals(patience_s=None))
        server, pace, processes = stack.enter_context(running(workspace, mocks, plan.speed))

        def robot_clock() -> float:
            return server.now_s

        client = stack.enter_context(
            Client(fleet, workspace.keys, timeout_s=_CLIENT_TIMEOUT_S, robot_clock=robot_clock)
        )
        display = stack.enter_context(Display(plan.duration_s, plan.speed))
        display.say(f"Starting {len(fleet.robots)} onboard processes. Ctrl-C ends the run.")
        bench = _Bench(plan, server, pace, processes, client, signals)
        bench.wait_until_ready()
        if plan.serve_page:
            page = serving(
                fleet,
                workspace.keys,
                speed=plan.speed,
                robot_clock=robot_clock,
                logs_folder=workspace.folder / "gathered",
            )
            _offer_page(page, plan, stack, display)
        start_s = server.now_s  # tasks count from their arrival, well before they are confirmed
        with server.lock:
            schedule_later_faults(mocks, plan.faults, start_s)
        bench.submit()
        audit = Audit(fleet, mocks, plan.seed, start_s)
        observer = Observer(mocks, server, audit, plan.submissions)
        return bench.follow(observer, display, start_s)


def _offer_page(
    page: AbstractContextManager[str], plan: Plan, stack: ExitStack, display: Display
) -> None:
    try:
        url = stack.enter_context(page)
    except JobError as error:
        display.say(f"There is no live page: {error}")
        return
    display.say(f"Live page: {url}")
    if plan.open_page:
        open_browser(url)


@dataclass(frozen=True)
class _Bench:
    plan: Plan
    server: MockServer
    pace: Pace
    processes: Processes
    client: Client
    signals: StopSignals

    def wait_until_ready(self) -> None:
        give_up_s, settle_s = time.monotonic() + _START_UP_S, math.inf
        while self.server.now_s < settle_s:
            robots = (snapshot := self._look()).robots
            heard = telemetry_of(snapshot)
            if all(len(robot.hears) == len(heard) == len(robots) for robot in robots.values()):
                if not any(telemetry.unfit for telemetry in heard.values()):
                    return
                settle_s = min(settle_s, self.server.now_s + _READYING_S)
            elif time.monotonic() > give_up_s:
                raise JobError(
                    f"the robots did not find each other within {_START_UP_S:g} s: the machine "
                    "may be too busy, and otherwise their logs under --log-dir say why"
                )
            if self.signals.requested:
                raise KeyboardInterrupt
            for crash in self.processes.ended().values():
                raise JobError(crash)

    def submit(self) -> None:
        outcome = self.client.submit(self.plan.due)
        for task_id, cause in (outcome.refused | outcome.unconfirmed).items():
            raise JobError(f"the task {task_id!r} was not taken: {cause}")

    def follow(self, observer: Observer, display: Display, start_s: float) -> Ending:
        crashes: dict[str, str] = {}
        began_s = time.monotonic()
        while True:
            observer.observe(snapshot := self._look())
            elapsed_s = min(self.server.now_s - start_s, self.plan.duration_s)
            display.show(snapshot, elapsed_s)
            for name, crash in self.processes.ended().items():
                if name not in crashes:
                    crashes[name] = crash
                    display.say(crash)
                    self.pace.stop_waiting_for(list(snapshot.robots).index(name))
            if self.signals.requested or self._is_over(snapshot, elapsed_s):
                break
        speed = elapsed_s / (time.monotonic() - began_s)
        observer.observe(snapshot := self.client.status())
        duration_s = min(math.ceil(10 * elapsed_s) / 10, self.plan.duration_s)
        result = observer.result(snapshot, self.plan.submissions, duration_s)
        return Ending(result, speed, self.signals.requested, list(crashes.values()))

    def _is_over(self, snapshot: Snapshot, elapsed_s: float) -> bool:
        ended = sum(record.state.is_final for record in snapshot.tasks)
        is_done = ended >= max(len(self.plan.due), len(snapshot.tasks))
        return elapsed_s >= self.plan.duration_s or (self.plan.until_done and is_done)

    def _look(self) -> Snapshot:
        time.sleep(min(_LOOK_PERIOD_S, _LOOK_PERIOD_ROBOT_S / self.plan.speed))
        self.server.raise_if_failed()
        self.pace.observed_s = self.server.now_s
        self.client.poll()
        return self.client.snapshot()
