"""Takes one robot through the protocol, a status packet at a time. In any doubt, it stops."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from config.fleet import Fleet
from controller.devices.fittings import Fittings
from controller.devices.metering import Metering
from controller.driving.steps import GiveUpError, Steps
from controller.jobs.plug import Plug
from controller.study.circle import Circle
from controller.study.protocol import QUIET_S, SETTLING_S, STILL_S, Action, Protocol, Trial
from controller.study.switches import Switchboard
from energy.battery.lead_acid import CHARGER_V
from energy.metering import meter_fault
from energy.sample import Sample
from energy.tally import Span, Tally
from firmware_bridge import p3dx
from firmware_bridge.events import Event, OdometryGap
from firmware_bridge.laser import Scanner
from firmware_bridge.motion import Limits
from firmware_bridge.session import Session
from firmware_bridge.status import Status

PATIENCE_S = 60.0

_LONGEST_TRIAL_S = 600.0
_BRIEF_S = 2.0
_TRIES = 3
_MOST_UNSENSED_S = 0.01
_NO_CURRENT = "there is no current to measure"
_NONE_OR_CABLE = f"{_NO_CURRENT} (unplug any charger, and check the sensor or the meter)"
_ON_A_CHARGER = "the robot is on a charger, or just off one: unplug it, and wait"
_GAINING = "the battery gains (unplug the charger; if there is none, swap the leads of the shunt)"


class Outcome(NamedTuple):
    """One trial, as it really went."""

    trial: Trial
    span: Span
    pings_per_s: float  # of one array, as they were heard


class Study:
    """A shell gives `observe` the session's events on every turn, until `is_over`."""

    def __init__(
        self, fleet: Fleet, name: str, protocol: Protocol, session: Session, laser: Scanner | None
    ) -> None:
        self.protocol, self.session = protocol, session
        self.metering = Metering(robot := fleet.robots[name])
        self.plug = Plug()
        self.outcomes: list[Outcome] = []
        self.trial: Trial | None = None
        self.waiting_for: str | None = None  # what holds it up
        self.failure: str | None = None
        self.is_over = False
        self._has_gripper = Fittings.listed(robot).gripper
        self._switchboard = Switchboard(fleet, name, session, laser)
        self._tally = Tally((), robot.current_sensor)
        self._circle: Circle | None = None
        self._steps: Steps | None = None
        self._needs_room, self._no_current = True, _NO_CURRENT
        self._pings = self._statuses = 0
        self._now_s = 0.0
        self._unhindered_s: float | None = None
        self._trial_due_s = math.inf
        session.set_limits(Limits(speed_m_s=protocol.top_speed_m_s))

    @property
    def has_waited(self) -> bool:
        """For long enough to tell a person."""
        return self._unhindered_s is not None and self._now_s > self._unhindered_s + _BRIEF_S

    def abort(self, reason: str) -> None:
        """It never carries on afterwards."""
        self.session.stop()
        if not self.is_over:
            self.is_over, self.failure = True, reason

    def observe(self, events: Iterable[Event], now_s: float) -> None:
        self._now_s = now_s
        if self._unhindered_s is None:
            self._unhindered_s = now_s
        if self.is_over:
            self.session.stop()
            return
        try:
            self._take_in(events)
            if self.waiting_for and now_s > self._unhindered_s + PATIENCE_S:
                raise GiveUpError(f"{self.waiting_for}, and it has waited for {PATIENCE_S:g} s")
            if now_s > self._trial_due_s:
                raise GiveUpError(f"the trial '{self.trial}' takes far too long")
        except GiveUpError as error:
            self.abort(str(error))

    def _take_in(self, events: Iterable[Event]) -> None:
        latest = None
        for event in events:
            if isinstance(event, Status):
                _refuse_trouble(latest := event)
                self.plug.update(event)
                if self.plug.is_in:
                    raise GiveUpError(_ON_A_CHARGER)
                if self._circle:
                    self._circle.sense(event, self._now_s)
                self._statuses += 1
                self._pings += sum(disc < p3dx.SONAR_PER_ARRAY for disc, _ in event.sonar)
            elif self._circle and isinstance(event, OdometryGap):
                raise GiveUpError("the robot may have moved unobserved")
        unfit = self.session.unfit
        if unfit and self._circle:
            raise GiveUpError(unfit)
        if unfit:
            self.waiting_for = unfit
        elif latest:
            self._count(latest)
            self._act(latest)

    def _count(self, status: Status) -> None:
        sample = Sample(
            self._now_s,
            status.battery_v,
            status.left_m_s,
            status.right_m_s,
            status.turn_rad_s,
            sensor_v=self.metering.sensor_v(status),
            meter=self.metering.reading,
        )
        before = self._tally.totals()
        self._tally.add(sample, working=False, charging=False)
        # On a cable the voltage may stay low for hours, but the battery gives nothing.
        span = Span(before, self._tally.totals())
        if sample.meter and sample.meter.current_a < 0:
            self._no_current = _GAINING
        elif span.sensed_w is not None:
            self._no_current = ""
        elif sample.time_s > before.time_s:
            cause = self.metering.trouble or (sample.meter and meter_fault(sample))
            self._no_current = f"{_NO_CURRENT} ({cause})" if cause else _NONE_OR_CABLE

    def _act(self, status: Status) -> None:
        if self._circle is None or self._steps is None:
            self._switchboard.check()
            has_gripper = self._has_gripper or self.session.config.has_gripper
            self._circle = Circle(self.protocol, status, has_gripper=has_gripper)
            self._circle.sense(status, self._now_s)
            self._steps = self._run(self._circle)
        circle = self._circle
        if circle.is_astray:
            raise GiveUpError("the robot has left its lane")
        self.waiting_for = self._no_current or (circle.hindrance if self._needs_room else None)
        if not self.waiting_for:
            next(self._steps, None)
            if circle.is_held:
                self.waiting_for = "something is in the robot's way"
            else:
                self._unhindered_s = self._now_s
        self.session.drive(*circle.motion, self._now_s)

    def _run(self, circle: Circle) -> Steps:
        yield from self._stand(SETTLING_S)
        for trial in self.protocol.trials:
            self.trial = trial
            for _ in range(_TRIES):
                self._trial_due_s = self._now_s + _LONGEST_TRIAL_S
                count = len(self.outcomes)
                yield from self._try(trial, circle)
                if len(self.outcomes) > count:
                    break
            else:
                raise GiveUpError("the current comes and goes: check the cable")
        self._needs_room = True
        yield from circle.return_to_the_middle(self.protocol.top_speed_m_s)
        self.is_over = True

    def _try(self, trial: Trial, circle: Circle) -> Steps:
        """It counts from rest to rest, and only if the current was known throughout."""
        self._needs_room = False
        self.session.set_sonar(trial.sonar_cycle_ms)
        if trial.switch:
            yield from self._switchboard.turn_on(trial.switch)
        yield from self._stand(SETTLING_S)
        start, self._pings, self._statuses = self._tally.totals(), 0, 0
        if trial.action is Action.STAND:
            yield from self._stand(STILL_S)
        else:
            yield from self._move(trial, circle)
        span = Span(start, self._tally.totals())
        if span.duration_s - span.sensed_s < _MOST_UNSENSED_S:
            pings_per_s = self._pings / self._statuses / self.session.config.cycle_s
            self.outcomes.append(Outcome(trial, span, pings_per_s))
        self.session.set_sonar(p3dx.SONAR_CYCLE_MS)
        if trial.switch:
            yield from self._switchboard.turn_off(trial.switch)

    def _move(self, trial: Trial, circle: Circle) -> Steps:
        self._needs_room = True
        yield  # so that the circle is seen to be clear first
        if trial.action is Action.SPIN:
            yield from circle.spin(trial.pace)
        for _ in range(trial.legs):
            yield from circle.drive_leg(trial.pace, surging=trial.action is Action.SURGE)
        self._needs_room = False
        yield from self._stand(QUIET_S)

    def _stand(self, duration_s: float) -> Steps:
        until_s = self._now_s + duration_s
        while self._now_s < until_s:
            yield


def _refuse_trouble(status: Status) -> None:
    if status.stop_pressed:
        raise GiveUpError("the STOP button was pressed")
    if status.front_bumpers or status.rear_bumpers:
        raise GiveUpError("a bumper was touched")
    if status.stalled:
        raise GiveUpError("a wheel has stalled")
    if status.charging or status.battery_v >= CHARGER_V:
        raise GiveUpError(_ON_A_CHARGER)
    if status.battery_v < p3dx.LOW_BATTERY_V:
        raise GiveUpError("the battery is low: charge it first")
