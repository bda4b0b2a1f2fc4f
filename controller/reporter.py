"""Tells the watchers, the log and the saved state how the robot is doing."""

import math
from collections.abc import Callable

from controller.log.changes import Chronicle
from controller.onboard import SAVE_PERIOD_S, Onboard
from controller.saved_state import SavedState

_STANDING_SAVE_PERIOD_S = 120.0


class Reporter:
    """Reports every `period_s`, and at once when something changes."""

    def __init__(
        self, onboard: Onboard, save: Callable[[SavedState], None], period_s: float
    ) -> None:
        self._onboard, self._save, self._period_s = onboard, save, period_s
        self._publish_due_s = self._save_due_s = -math.inf
        self._published: object = None
        self._saved: object = None
        self._chronicle = Chronicle()

    def report(self, now_s: float) -> None:
        onboard = self._onboard
        machine, session = onboard.machine, onboard.session
        doing = (machine.activity, onboard.agent.task, machine.unfit)
        if doing != self._published or now_s >= self._publish_due_s:
            self._published, self._publish_due_s = doing, now_s + self._period_s
            telemetry = onboard.telemetry(now_s)
            onboard.publish(telemetry)
            self.note_ending()
            self._chronicle.note(telemetry, onboard.trader.halted, now_s)
        charging = (machine.pilot.is_plugged_in, *machine.charger_faults.values())
        sent = (machine.pilot.rig.stays_put, onboard.agent.is_sent_to_charge)
        state = (onboard.may_be_moving, session.motor_state, machine.localiser.lost, charging, sent)
        if state != self._saved or now_s >= self._save_due_s:
            wait_s = SAVE_PERIOD_S if session.moving else _STANDING_SAVE_PERIOD_S
            self._saved, self._save_due_s = state, now_s + wait_s
            self._save(onboard.saved())

    def note_ending(self) -> None:
        self._chronicle.note_ending(self._onboard.agent.last_ending)
