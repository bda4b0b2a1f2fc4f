"""The onboard process: the one loop that joins a robot's decisions to its port, peers and disk.

Nothing else keeps the robot alive. If this loop hangs, the robot's watchdog stops the wheels, and
however it ends, the link brakes, switches the motors off and closes the connection.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from config.fleet import Fleet
from controller.clock import REAL_TIME, BenchClock, Clock
from controller.localisation.hint import Hint
from controller.onboard import Onboard
from controller.places import Places
from controller.reporter import Reporter
from controller.saved_state import StateWriter, read_state
from controller.stop_signals import StopSignals
from energy.log.writer import FieldLog, UtcClock, steady_utc, system_utc
from firmware_bridge.link import SerialLink
from firmware_bridge.ports import LinkError
from market.errors import RefusedError
from market.sqlite_journal import SqliteJournal
from market.tasks import Submission
from market.transport.keys import Keyring
from market.transport.zeromq import RobotTransport

JOURNAL_FILE = "journal.sqlite"
STATE_FILE = "state.json"
LOG_FOLDER = "energy"

_LONGEST_WAIT_S = 0.05  # half a status cycle
_STALL_S = 1.0
_MOCK_SERIAL_PREFIX = "MOCK"
# By the wall clock, so that a faster bench does not flood its watchers or cry "offline" at jitter.
_TELEMETRY_PERIOD_S = 0.25
_LEAST_PRESENCE_PERIOD_S = 0.5

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Options:
    port: str
    state_dir: Path
    keys: Keyring | None = None
    insecure: bool = False
    baud_rate: int = 9600
    capture: Path | None = None
    clock: Clock = REAL_TIME  # any other is only for a mock that keeps the same time
    made_up_tasks: Iterator[Submission] | None = None  # in order of release


def run_robot(name: str, fleet: Fleet, options: Options) -> None:
    """Work until a signal asks for the end. Raises LinkError, MarketError or InputError."""
    clock, folder = options.clock, options.state_dir
    with ExitStack() as stack:
        saved = read_state(folder / STATE_FILE, name, Places(fleet).start(name))
        journal = stack.enter_context(closing(SqliteJournal(folder / JOURNAL_FILE)))
        log = stack.enter_context(FieldLog(folder / LOG_FOLDER, fleet, name, _utc(clock)))
        writer = stack.enter_context(StateWriter(folder / STATE_FILE))
        onboard = Onboard(
            name,
            fleet,
            journal,
            clock.now_s(),
            saved=saved,
            log=log,
            baud_rate=options.baud_rate,
            presence_period_s=max(1.0, _LEAST_PRESENCE_PERIOD_S * clock.speed),
        )
        signals = stack.enter_context(StopSignals())
        with SerialLink(options.port, onboard.session, options.capture) as link:
            # Also after an exception: closing the link hides that a person stopped the motors.
            stack.callback(lambda: writer.save(onboard.saved()))
            dropped = onboard.trader.dropped
            transport = stack.enter_context(
                RobotTransport(
                    name, fleet, options.keys, insecure=options.insecure, dropped=dropped
                )
            )
            reporter = Reporter(onboard, writer.save, _TELEMETRY_PERIOD_S * clock.speed)
            loop = _Loop(onboard, link, transport, reporter, clock, options.made_up_tasks)
            while not signals.requested:
                loop.turn()
                writer.note_unsaved_stop(onboard.trader.has_unsaved_stop)
        # Only a robot that stands still may give its job to another.
        transport.send(onboard.close(clock.now_s()))
        if onboard.may_be_moving:
            _log.warning("the robot was still moving when last heard: see that it has stopped")
        else:
            _log.info("the robot is at rest and its port is closed")


class _Loop:
    def __init__(
        self,
        onboard: Onboard,
        link: SerialLink,
        transport: RobotTransport,
        reporter: Reporter,
        clock: Clock,
        made_up_tasks: Iterator[Submission] | None,
    ) -> None:
        self._onboard, self._link, self._transport = onboard, link, transport
        self._reporter, self._clock = reporter, clock
        self._started_s = self._turned_s = clock.now_s()
        self._noted_hint: Hint | None = None
        self._made_up_tasks = made_up_tasks or iter(())
        self._next_task = next(self._made_up_tasks, None)

    def turn(self) -> None:
        onboard, link, transport, clock = self._onboard, self._link, self._transport, self._clock
        self._wait()
        envelopes = transport.receive()
        now_s = clock.now_s()  # read second: a lease must not count from before its message came
        for envelope in envelopes:
            onboard.receive(envelope, now_s)
        if now_s > self._turned_s + _STALL_S:
            transport.send(onboard.trade(now_s))  # the lease may have run out meanwhile
        self._turned_s = now_s
        onboard.sense(link.pump(now_s), now_s)
        self._note_hint()
        self._refuse_to_rush_a_real_robot()
        link.flush(clock.now_s())
        # The wheels have had their answer, so now the journal may take its time.
        self._make_up_task(now_s)
        self._reporter.report(now_s)
        transport.send(onboard.trade(now_s))

    def _wait(self) -> None:
        wait_s = min(self._onboard.trader.next_wake_s - self._clock.now_s(), _LONGEST_WAIT_S)
        port = self._link.fileno()
        self._transport.wait(wait_s / self._clock.speed, () if port is None else (port,))

    def _note_hint(self) -> None:
        """With this in the capture, `localise` needs nothing else."""
        localiser = self._onboard.machine.localiser
        if (hint := localiser.hint) and hint is not self._noted_hint:
            self._noted_hint = hint
            self._link.note(hint._replace(spread_m=max(hint.spread_m, localiser.spread_m)).note)

    def _refuse_to_rush_a_real_robot(self) -> None:
        session = self._onboard.session
        if self._clock == REAL_TIME or isinstance(self._clock, BenchClock) or not session.connected:
            return
        if not session.config.serial_number.startswith(_MOCK_SERIAL_PREFIX):
            raise LinkError("--speed is only for a mock, and this robot does not say it is one")

    def _make_up_task(self, now_s: float) -> None:
        made_up = self._next_task
        if made_up is None or now_s < self._started_s + made_up.release_s:
            return
        self._next_task = next(self._made_up_tasks, None)
        nameless = replace(made_up.task, id="")  # the ids of an earlier run are in the journal
        time_left_s = made_up.deadline_s and made_up.deadline_s - made_up.release_s
        try:
            self._onboard.trader.submit(Submission(nameless, deadline_s=time_left_s), now_s)
        except RefusedError as error:
            _log.warning("%s", error)


def _utc(clock: Clock) -> UtcClock:
    return system_utc if clock == REAL_TIME else steady_utc(clock.now_s(), time.time())
