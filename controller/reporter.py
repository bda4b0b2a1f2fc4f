"""Tells the watchers, the log and the saved state how the robot is doing."""

import logging
import math
from collections.abc import Callable

from controller.body import Activity
from controller.onboard import SAVE_PERIOD_S, Onboard
from controller.saved_state import SavedState
from controller.telemetry import Telemetry

_STANDING_SAVE_PERIOD_S = 120.0
# Connecting passes through several states in a few seconds. Only a lasting one is a warning.
_LASTING_S = 5.0

_log = logging.getLogger(__name__)


class Reporter:
    """Reports every `period_s`, and at once when something changes."""

    def __init__(
        self, onboard: Onboard, save: Callable[[SavedState], None], period_s: float
    ) -> None:
        self._onboard, self._save, self._period_s = onboard, save, period_s
        self._publish_due_s = self._save_due_s = -math.inf
        self._published: object = None
        self._saved: object = None
        self._told: set[str] = set()
        self._unfit: tuple[str | None, float] = (None, 0.0)  # why, and since when

    def report(self, now_s: float) -> None:
        onboard = self._onboard
        machine, session = onboard.machine, onboard.session
        doing = (machine.activity, onboard.agent.task, machine.unfit)
        if doing != self._published or now_s >= self._publish_due_s:
            self._published, self._publish_due_s = doing, now_s + self._period_s
            telemetry = onboard.telemetry(now_s)
            onboard.publish(telemetry)
            self._tell(telemetry, now_s)
        is_plugged_in = machine.pilot.is_plugged_in
        state = (onboard.may_be_moving, session.motor_state, machine.localiser.lost, is_plugged_in)
        if state != self._saved or now_s >= self._save_due_s:
            wait_s = SAVE_PERIOD_S if session.moving else _STANDING_SAVE_PERIOD_S
            self._saved, self._save_due_s = state, now_s + wait_s
            self._save(onboard.saved())

    def _tell(self, telemetry: Telemetry, now_s: float) -> None:
        if telemetry.unfit != self._unfit[0]:
            self._unfit = (telemetry.unfit, now_s)
        levels = dict.fromkeys(telemetry.notices, logging.WARNING)
        if telemetry.unfit:
            is_lasting = now_s >= self._unfit[1] + _LASTING_S
            line = f"out of order: {telemetry.unfit}" if is_lasting else telemetry.unfit
            levels[line] = logging.WARNING if is_lasting else logging.INFO
        elif self._onboard.trader.halted:
            levels["the fleet is halted: `pioneer-market resume` ends that"] = logging.WARNING
        elif telemetry.activity is not Activity.IDLE or not telemetry.task:
            task = f" (task {telemetry.task})" if telemetry.task else ""
            levels[f"{telemetry.activity}{task}"] = logging.INFO
        for line, level in levels.items():
            if line not in self._told:
                _log.log(level, "%s", line)
        self._told = set(levels)
