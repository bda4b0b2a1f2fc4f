"""The loop that joins a study to a robot's ports, to Ctrl-C and to the fleet's stop."""

from contextlib import ExitStack, closing
from dataclasses import dataclass

from config.fleet import Fleet
from controller.clock import REAL_TIME, Clock
from controller.process import refuse_to_rush_a_real_robot
from controller.stop_signals import StopSignals
from controller.study.protocol import Protocol
from controller.study.study import Study
from firmware_bridge.laser.fitting import open_scanner
from firmware_bridge.link import SerialLink
from firmware_bridge.session import Session
from firmware_bridge.vedirect.port import MeterPort
from tools.study.custody import Custody
from tools.study.membership import Membership
from tools.study.progress import Commentary

INTERRUPTED = "it was interrupted"

_LONGEST_WAIT_S = 0.05  # half a status cycle


@dataclass(frozen=True, kw_only=True)
class Hookup:
    port: str
    session: Session
    custody: Custody
    clock: Clock = REAL_TIME
    membership: Membership | None = None  # without it, `pioneer-market stop` is not heard


def study_robot(fleet: Fleet, name: str, protocol: Protocol, hookup: Hookup) -> Study:
    """However it ends, the link brakes and switches everything off. Raises LinkError."""
    robot, clock, membership = fleet.robots[name], hookup.clock, hookup.membership
    session = hookup.session
    with ExitStack() as stack:
        signals = stack.enter_context(StopSignals())
        progress = stack.enter_context(closing(Commentary()))
        laser = meter = None
        if robot.laser:
            laser = stack.enter_context(closing(open_scanner(robot.laser, session)))
        if robot.meter:
            meter = stack.enter_context(closing(MeterPort(robot.meter.port)))
        study = Study(fleet, name, protocol, session, laser)
        if not robot.meter:  # a sensor in the supply to the loads cannot see a charger
            study.plug.recall(hookup.custody.plugged_in_v)
        stack.callback(_remember, study, hookup)  # STOP may be pressed while the link brakes
        link = stack.enter_context(SerialLink(hookup.port, session))  # last, so it brakes first
        while not study.is_over:
            link.wait(_LONGEST_WAIT_S / clock.speed)
            if membership:
                membership.listen()
            now_s = clock.now_s()
            events = link.pump(now_s)
            if meter:
                study.metering.receive(meter.read(now_s), now_s, meter.problem)
            if laser:
                laser.pump(now_s)
            if signals.requested:
                study.abort(INTERRUPTED)
            if membership and membership.was_halted:
                study.abort("the fleet is halted; `pioneer-market resume` lifts that")
            refuse_to_rush_a_real_robot(clock, session)
            study.observe(events, now_s)
            link.flush(clock.now_s())
            if membership:
                membership.answer()
            _remember(study, hookup)
            progress.note(study)
    return study


def _remember(study: Study, hookup: Hookup) -> None:
    has_unsaved_stop = hookup.membership is not None and hookup.membership.has_unsaved_stop
    hookup.custody.note(study, has_unsaved_stop=has_unsaved_stop)
