"""The onboard process: the one loop that joins a robot's decisions to its port, peers and disk.

Nothing else keeps the robot alive. If this loop hangs, the robot's watchdog stops the wheels, and
however it ends, the link brakes, switches the motors off and closes the connection.
"""

import gc
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from config.fleet import Fleet
from controller.clock import REAL_TIME, BenchClock, Clock
from controller.devices.accessories import Accessories
from controller.evidence.program import WatchProgram
from controller.fleet_estimates import FleetEstimator
from controller.jobs.shell import Shell
from controller.localisation.hint import Hint
from controller.log.files import LOG_FILE
from controller.log.happenings import Happenings
from controller.onboard import Onboard
from controller.places import Places
from controller.recording.moment import moment_of
from controller.recording.recorder import Recorder
from controller.reporter import Reporter
from controller.saved_state import SavedState, StateWriter, read_state
from controller.stop_signals import StopSignals
from controller.updating.keeper import Keeper
from controller.updating.succession import successor
from energy.log.writer import FieldLog, UtcClock, steady_utc, system_utc
from firmware_bridge.link import SerialLink
from firmware_bridge.ports import LinkError
from firmware_bridge.session import Session
from market.errors import NetworkError, RefusedError
from market.journal import Journal
from market.logs.server import LogServer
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
    keeper: Keeper | None = None  # without one, the robot takes no editions
    recorder: Recorder | None = None
    watch_program: WatchProgram | None = None


def run_robot(name: str, fleet: Fleet, options: Options) -> None:
    """Work until a signal asks for the end. Raises LinkError, MarketError or InputError."""
    folder = options.state_dir
    with ExitStack() as stack:
        saved = read_state(folder / STATE_FILE, name, Places(fleet).start(name))
        journal = stack.enter_context(closing(SqliteJournal(folder / JOURNAL_FILE)))
        writer = stack.enter_context(StateWriter(folder / STATE_FILE))
        loop = stack.enter_context(closing(_Loop(name, fleet, options, journal, writer, saved)))
        if options.watch_program:
            stack.callback(options.watch_program.close)
        signals = stack.enter_context(StopSignals())
        gc.freeze()  # a full collection of all that start-up made would hold the loop for 0.1 s
        stack.callback(gc.unfreeze)
        with SerialLink(options.port, loop.onboard.session, options.capture) as link:
            # Also after an exception: closing the link hides that a person stopped the motors.
            stack.callback(lambda: writer.save(loop.onboard.saved()))
            loop.listen()
            while not signals.requested:
                loop.turn(link)
        loop.leave()  # only a robot that stands still may give its job to another
        if loop.onboard.may_be_moving:
            _log.warning("the robot was still moving when last heard: see that it has stopped")
        else:
            _log.info("the robot is at rest and its port is closed")


class _Loop:
    _transport: RobotTransport

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        options: Options,
        journal: Journal,
        writer: StateWriter,
        saved: SavedState | None,
    ) -> None:
        self._name, self._fleet, self._options = name, fleet, options
        self._journal, self._writer, self._clock = journal, writer, options.clock
        self._presence_period_s = max(1.0, _LEAST_PRESENCE_PERIOD_S * self._clock.speed)
        self._started_s = self._turned_s = self._clock.now_s()
        self._utc = _utc(self._clock)
        self._sockets = ExitStack()
        self._keys = options.keys
        # Read once: whatever becomes of the file, the robot can listen anew for an edition.
        self._pair = options.keys.robot_pair(name) if options.keys else None
        self._happenings = Happenings(self._started_s, self._presence_period_s)
        self._noted_hint: Hint | None = None
        self._made_up_tasks = options.made_up_tasks or iter(())
        self._next_task = next(self._made_up_tasks, None)
        self._field_log = self._new_field_log()
        self._log_server = LogServer(options.state_dir / LOG_FILE, options.state_dir / LOG_FOLDER)
        self.onboard = Onboard(
            name,
            fleet,
            journal,
            self._started_s,
            saved=saved,
            log=self._field_log,
            baud_rate=options.baud_rate,
            presence_period_s=self._presence_period_s,
        )
        self._reporter = self._new_reporter()
        self._accessories = Accessories()
        self._fit_accessories()

    def listen(self) -> None:
        transport = RobotTransport(
            self._name,
            self._fleet,
            self._keys,
            insecure=self._options.insecure,
            dropped=self.onboard.trader.dropped,
            pair=self._pair,
        )
        self._transport = self._sockets.enter_context(transport)
        self.onboard.helm.clock_speed = self._clock.speed

    def turn(self, link: SerialLink) -> None:
        onboard, transport, clock = self.onboard, self._transport, self._clock
        now_s = self._receive(link.fileno(), self._accessories.fileno())
        if now_s > self._turned_s + _STALL_S:
            transport.send(onboard.trade(now_s))  # the lease may have run out meanwhile
        self._turned_s = now_s
        events = link.pump(now_s)
        scans = self._accessories.poll(onboard, now_s)
        onboard.sense(events, now_s)
        self._note_hint(link)
        refuse_to_rush_a_real_robot(clock, onboard.session)
        link.flush(clock.now_s())
        # The wheels have had their answer, so now the journal may take its time.
        self._make_up_task(now_s)
        self._attend_to_jobs(onboard.machine.pilot.rig.shell)
        if recorder := self._options.recorder:
            recorder.note(moment_of(onboard.machine, events, scans, now_s))
            onboard.shell_notice = recorder.problem
        self._log_server.hand_answers_to(onboard.trader)
        self._reporter.report(now_s)
        transport.send(onboard.trade(now_s))
        self._writer.note_unsaved_stop(onboard.trader.has_unsaved_stop)
        self._happenings.note_clocks(REAL_TIME.now_s(), time.monotonic())
        self._happenings.note(onboard.trader, now_s)
        if keeper := self._options.keeper:
            self._attend_to_editions(keeper, now_s)

    def leave(self) -> None:
        onboard, now_s = self.onboard, self._clock.now_s()
        onboard.leave(now_s)
        self._writer.save(onboard.saved())
        while not onboard.trader.has_left(now_s):
            self._transport.send(onboard.trader.tick(now_s))
            now_s = self._receive()
        self._transport.send(onboard.close(now_s))
        self._reporter.note_ending()
        self._happenings.note_endings(onboard.trader)

    def close(self) -> None:
        with closing(self._field_log), closing(self._accessories):
            self._sockets.close()

    def _receive(self, *ports: int | None) -> float:
        """Waits for a port, a message or the trader's next step. Returns the time."""
        clock, keeper = self._clock, self._options.keeper
        wait_s = min(self.onboard.trader.next_wake_s - clock.now_s(), _LONGEST_WAIT_S)
        self._transport.wait(wait_s / clock.speed, [port for port in ports if port is not None])
        envelopes = self._transport.receive()
        now_s = clock.now_s()  # read second: a lease must not count from before its message came
        for envelope in envelopes:
            if not (self._log_server.takes(envelope) or (keeper and keeper.takes(envelope))):
                self.onboard.receive(envelope, now_s)
        return now_s

    def _attend_to_jobs(self, shell: Shell) -> None:
        shell.is_live = True
        if program := self._options.watch_program:
            program.attend(shell.watch)

    def _attend_to_editions(self, keeper: Keeper, now_s: float) -> None:
        ready = keeper.tick(self.onboard, now_s)
        if keeper.keys and keeper.keys is not self._keys:
            self._keys = keeper.keys
            self._transport.admit(keeper.keys)
        if ready is None:
            return
        before = self._fleet
        try:
            self._change_to(ready.fleet, ready.estimator)
        except NetworkError as error:  # its new port was free a moment ago
            self._change_to(before, None)
            keeper.put_off(str(error))
        else:
            keeper.note_taken_up()

    def _change_to(self, fleet: Fleet, estimator: FleetEstimator | None) -> None:
        now_s = self._clock.now_s()
        self.onboard.close(now_s)  # its last words are not missed: state is repeated
        self._happenings.note_endings(self.onboard.trader)
        self._sockets.close()
        self._field_log.close(patience_s=0)
        self._fleet = fleet
        self._field_log = self._new_field_log()
        self.onboard = successor(
            self.onboard,
            fleet,
            self._journal,
            now_s,
            estimator=estimator,
            log=self._field_log,
            presence_period_s=self._presence_period_s,
        )
        self._reporter = self._new_reporter()
        self._fit_accessories()
        self._happenings.note_restart(now_s)
        self.listen()

    def _fit_accessories(self) -> None:
        self._accessories.fit(self._fleet.robots[self._name], self.onboard.session)
        if self._options.recorder:
            self.onboard.machine.keep_laser_on()

    def _new_field_log(self) -> FieldLog:
        return FieldLog(self._options.state_dir / LOG_FOLDER, self._fleet, self._name, self._utc)

    def _new_reporter(self) -> Reporter:
        return Reporter(self.onboard, self._writer.save, _TELEMETRY_PERIOD_S * self._clock.speed)

    def _note_hint(self, link: SerialLink) -> None:
        """With this in the capture, `localise` needs nothing else."""
        localiser = self.onboard.machine.localiser
        if (hint := localiser.hint) and hint is not self._noted_hint:
            self._noted_hint = hint
            link.note(hint._replace(spread_m=max(hint.spread_m, localiser.spread_m)).note)

    def _make_up_task(self, now_s: float) -> None:
        made_up = self._next_task
        if made_up is None or now_s < self._started_s + made_up.release_s:
            return
        self._next_task = next(self._made_up_tasks, None)
        nameless = replace(made_up.task, id="")  # the ids of an earlier run are in the journal
        time_left_s = made_up.deadline_s and made_up.deadline_s - made_up.release_s
        try:
            self.onboard.trader.submit(Submission(nameless, deadline_s=time_left_s), now_s)
        except RefusedError as error:
            _log.warning("%s", error)


def refuse_to_rush_a_real_robot(clock: Clock, session: Session) -> None:
    if clock == REAL_TIME or isinstance(clock, BenchClock) or not session.connected:
        return
    if not session.config.serial_number.startswith(_MOCK_SERIAL_PREFIX):
        raise LinkError("--speed is only for a mock, and this robot does not say it is one")


def _utc(clock: Clock) -> UtcClock:
    return system_utc if clock == REAL_TIME else steady_utc(clock.now_s(), time.time())
