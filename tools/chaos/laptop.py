"""One robot's laptop in virtual time: `controller.process` under a service that restarts it."""

import math
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from config.fleet import Fleet
from controller.onboard import Onboard
from controller.reporter import Reporter
from controller.telemetry import TELEMETRY_TOPIC, Telemetry, decode_telemetry
from firmware_bridge import p3dx
from firmware_bridge.mock import MockPioneer
from firmware_bridge.timing.pacing import CommandQueue
from market.messages import Bulletin, Envelope, Report
from market.records import Record, Ticket
from market.tasks import Task
from market.worker import Quote, Result, Worker
from tools.chaos.disk import Disk
from tools.simulation.accessories import MockAccessories

RESTART_S = 3.0  # as in the service that `init` writes

_TELEMETRY_PERIOD_S = 1.0
_TELEMETRY_LIFE_S = 10.0
_BRAKING_S = 2.0
_STALL_S = 1.0
_QUEUED_MESSAGES = 256
# In the words of `firmware_bridge.ports`, which needs a real port to say them.
_PORT_PROBLEMS = {
    "unplug": "there is no port: plug the adapter in",
    "port-busy": "the port is in use by another program: stop it first",
    "port-forbidden": "no permission to open the port: run `sudo usermod`",
}


class Witness(Protocol):
    """Is told of what a process does, at the moment when it does it."""

    def on_commit(self, robot: "Laptop", records: Sequence[Record]) -> None: ...

    def on_send(self, robot: "Laptop", envelopes: Sequence[Envelope]) -> None: ...

    def on_start(self, robot: "Laptop", task: Task) -> None: ...

    def on_end(self, robot: "Laptop", task: Task, result: Result) -> None: ...

    def on_exit(self, robot: "Laptop") -> None: ...

    def on_crash(self, robot: "Laptop", error: str) -> None: ...


class Laptop:
    def __init__(
        self, name: str, fleet: Fleet, mock: MockPioneer, seed: int, witness: Witness
    ) -> None:
        self.name, self.mock, self.truth = name, mock, mock.truth
        self._now_s = self._turned_s = self._start_s = 0.0
        self.journal = Disk(
            list(fleet.robots).index(name) + 1,
            lambda: self._now_s,
            lambda records: witness.on_commit(self, records),
        )
        self.onboard: Onboard | None = None
        self.job: Task | None = None
        self.log: list[str] = []  # of the latest process
        self.last_words = ""  # why it could not start or go on
        self.is_halted = False  # as its process last knew
        self.awake_since_s = math.inf  # since when its loop has turned without a break
        self.reports_heard: set[Ticket] = set()
        self.beyond_range: set[str] = set()
        self.clock_error_s = 2.0
        self._fleet, self._seed, self._witness = fleet, seed, witness
        self._reporter: Reporter | None = None
        self._accessories: MockAccessories | None = None
        self._frozen_until_s = self._deaf_until_s = -math.inf
        self._closing: tuple[float, bool] | None = None  # by when, and whether it was asked to
        self._is_leaving = False
        self._has_port = True
        self._inbox: list[Envelope] = []
        self._unread = b""
        self._commands = CommandQueue()
        self._telemetry = (b"", -math.inf)

    @property
    def is_awake(self) -> bool:
        return self.awake_since_s < math.inf

    @property
    def is_driven_by_hand(self) -> bool:
        return bool(self.onboard and self.onboard.machine.pilot.by_hand.is_on)

    @property
    def working_on(self) -> str | None:
        """A job whose process hangs ends, for the time being, when the watchdog bites."""
        is_driven = self._now_s <= self._turned_s + p3dx.WATCHDOG_S
        return self.job.id if self.job and is_driven else None

    @property
    def telemetry(self) -> Telemetry | None:
        """What it has lately sent to its watchers."""
        payload, sent_s = self._telemetry
        return decode_telemetry(payload) if self._now_s < sent_s + _TELEMETRY_LIFE_S else None

    def kill(self, down_s: float = RESTART_S) -> None:
        self._end_job(Result("its process ended"))
        self._witness.on_exit(self)
        if self._accessories:
            self._accessories.close()
        self.onboard = self._reporter = self._accessories = self._closing = None
        self._is_leaving = False
        self.awake_since_s = math.inf
        self._frozen_until_s = self._deaf_until_s = -math.inf
        self._start_s = max(self._start_s, self._now_s + down_s)

    def terminate(self) -> None:
        """As SIGTERM does."""
        self._close(was_asked=True)

    def freeze(self, duration_s: float, *, is_suspended: bool) -> None:
        """What arrives for a late loop waits for it. What arrives in a suspend is lost."""
        self._frozen_until_s = max(self._frozen_until_s, self._now_s + duration_s)
        self.awake_since_s = math.inf
        if is_suspended:
            self._deaf_until_s = self._frozen_until_s

    def revive(self) -> None:
        """Ends any downtime or freeze."""
        self._start_s = min(self._start_s, self._now_s + RESTART_S)
        self._frozen_until_s = self._deaf_until_s = -math.inf

    def receive(self, envelope: Envelope) -> None:
        is_heard = self.onboard and self._now_s >= self._deaf_until_s
        if is_heard and len(self._inbox) < _QUEUED_MESSAGES:
            self._inbox.append(envelope)

    def turn(self, now_s: float) -> None:
        self._now_s = now_s
        data = self.mock.advance(now_s)
        if self.onboard and now_s >= self._deaf_until_s:
            self._unread += data
        if now_s < self._frozen_until_s:
            return
        try:
            if self.onboard is None or self._reporter is None:
                self._start()
            elif self._is_leaving:
                self._hand_over(self.onboard)
            elif self._closing:
                self._wind_down(self.onboard, *self._closing)
            else:
                self._loop(self.onboard, self._reporter)
        except Exception as error:
            self.last_words = str(error)
            self._witness.on_crash(self, _described(error))
            if self._closing or self.onboard is None:
                self.kill()
            else:
                self._close(was_asked=False)

    def _start(self) -> None:
        now_s = self._now_s
        if now_s < self._start_s:
            return
        self.log, self.last_words = [], self._port_problem()
        if self.last_words:
            self.kill()
            return
        disk = self.journal
        onboard = Onboard(self.name, self._fleet, disk, now_s, saved=disk.saved(), seed=self._seed)
        self._accessories = MockAccessories(onboard, self.mock)
        _tap(onboard.agent, self._begin_job, self._end_job)
        self.onboard, self._reporter = onboard, Reporter(onboard, disk.save, _TELEMETRY_PERIOD_S)
        self._inbox, self._unread, self._has_port, self._turned_s = [], b"", True, now_s

    def _hear(self, onboard: Onboard) -> None:
        inbox, self._inbox = self._inbox, []
        for envelope in inbox:
            if isinstance(envelope.body, Report):
                self.reports_heard.add(envelope.body.ticket)
            onboard.receive(envelope, self._now_s)

    def _loop(self, onboard: Onboard, reporter: Reporter) -> None:
        now_s = self._now_s
        self._hear(onboard)
        if now_s > self._turned_s + _STALL_S:
            self._send(onboard.trade(now_s))
        self._turned_s, self.awake_since_s = now_s, min(self.awake_since_s, now_s)
        events = onboard.session.receive(self._read(onboard), now_s)
        if self._accessories:
            self._accessories.poll(onboard, now_s)
        onboard.sense(events, now_s)
        self._write(onboard)
        reporter.report(now_s)
        self._send(onboard.trade(now_s))
        self.journal.write(has_unsaved_stop=onboard.trader.has_unsaved_stop)
        self.is_halted = onboard.trader.halted

    def _close(self, *, was_asked: bool) -> None:
        if self.onboard and not self._closing:
            self._closing = (self._now_s + _BRAKING_S, was_asked)
            self.awake_since_s = math.inf

    def _wind_down(self, onboard: Onboard, braked_s: float, was_asked: bool) -> None:
        session, now_s = onboard.session, self._now_s
        session.receive(self._read(onboard), now_s)
        if session.moving and now_s < braked_s:
            session.stop()
            self._write(onboard)
            return
        session.close()
        self._transmit(session.take_output(), session.baud_rate)
        if was_asked:
            onboard.leave(now_s)
            self._is_leaving = True
        else:
            self._exit(onboard)

    def _hand_over(self, onboard: Onboard) -> None:
        self._hear(onboard)
        self._send(onboard.trader.tick(self._now_s))
        if onboard.trader.has_left(self._now_s):
            self._send(onboard.close(self._now_s))
            self._exit(onboard)

    def _exit(self, onboard: Onboard) -> None:
        self.journal.save(onboard.saved())
        self.journal.write(has_unsaved_stop=onboard.trader.has_unsaved_stop)
        self.kill()

    def _read(self, onboard: Onboard) -> bytes:
        data, self._unread = self._unread, b""
        if self._has_port and "unplug" in self.mock.active_faults:
            self._has_port = False
            onboard.session.port_lost(self._port_problem(), self._now_s)
        elif not (self._has_port or self._port_problem()):
            self._has_port = True
            onboard.session.port_opened(self._now_s)
        return data if self._has_port else b""

    def _write(self, onboard: Onboard) -> None:
        session = onboard.session
        session.tick(self._now_s)
        self.mock.host_baud = session.baud_rate
        if output := session.take_output():
            self._transmit(output, session.baud_rate)

    def _transmit(self, output: bytes, baud_rate: int) -> None:
        """The link leaves gaps between commands. That is played out only where it matters."""
        if not self._has_port:
            return
        if "needs-gap" not in self.mock.active_faults:
            self.mock.receive(output, self._now_s)
            return
        queue = self._commands
        queue.put(output, self._now_s)
        while queue:
            written_s = max(queue.free_s, self._now_s)
            self.mock.receive(queue.take(written_s, baud_rate), written_s)

    def _port_problem(self) -> str:
        faults = self.mock.active_faults
        return next((words for fault, words in _PORT_PROBLEMS.items() if fault in faults), "")

    def _send(self, envelopes: Sequence[Envelope]) -> None:
        if not envelopes:
            return
        for envelope in envelopes:
            if isinstance(body := envelope.body, Bulletin) and body.topic == TELEMETRY_TOPIC:
                self._telemetry = (body.payload, self._now_s)
        self._witness.on_send(self, envelopes)

    def _begin_job(self, task: Task) -> None:
        self._witness.on_start(self, task)
        self.job = task

    def _end_job(self, result: Result) -> None:
        if task := self.job:
            self.job = None
            self._witness.on_end(self, task, result)


def _tap(
    worker: Worker, on_start: Callable[[Task], None], on_end: Callable[[Result], None]
) -> None:
    """Listens between trader and worker: one job may end and the next begin in a single turn."""
    start, abort, take_result = worker.start, worker.abort, worker.take_result

    def tapped_start(task: Task, quote: Quote, bid_j: float, now_s: float) -> None:
        on_start(task)
        start(task, quote, bid_j, now_s)

    def tapped_abort(now_s: float) -> Result:
        on_end(result := abort(now_s))
        return result

    def tapped_take_result(now_s: float) -> Result | None:
        if result := take_result(now_s):
            on_end(result)
        return result

    vars(worker).update(start=tapped_start, abort=tapped_abort, take_result=tapped_take_result)


def _described(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} in {Path(frame.filename).name}, line {frame.lineno}"
