"""Chooses the lines of a robot's log: every change once, however often it comes and goes."""

import logging
import math
from dataclasses import dataclass

from controller.body import Activity
from controller.telemetry import Telemetry
from market.tasks import Task
from market.worker import Result

_LASTING_S = 5.0  # connecting passes through several states in less than this
_MEMORY_S = 60.0  # what comes back within this time is the same trouble
_FLAPS = 3
_STEADY_S = 30.0
_HALTED = "the fleet is halted: `pioneer-market resume` ends that"

_log = logging.getLogger("controller.reporter")


@dataclass(slots=True)
class _Reason:
    """Why the robot is out of order, or lately was."""

    since_s: float = 0.0  # of its latest spell
    seen_s: float = 0.0
    spells: int = 0
    is_warned_of: bool = False


class Chronicle:
    def __init__(self) -> None:
        self._reasons: dict[str, _Reason] = {}
        self._unfit: str | None = None
        self._notices_seen_s: dict[str, float] = {}
        self._state = ""  # the last line that said what the robot is doing, or why it is not
        self._fit_since_s = -math.inf
        self._laser_told: str | None = None
        self._laser_agreed_s = 0.0  # when that was last true
        self._ending: tuple[Task, Result] | None = None

    def note(self, telemetry: Telemetry, is_halted: bool, now_s: float) -> None:
        self._note_notices(telemetry.notices, now_s)
        self._note_laser(telemetry.laser, now_s)
        reasons = self._reasons
        self._reasons = {why: it for why, it in reasons.items() if now_s < it.seen_s + _MEMORY_S}
        if telemetry.unfit:
            self._fit_since_s = math.inf
            self._note_unfit(telemetry.unfit, now_s)
        else:
            self._fit_since_s = min(self._fit_since_s, now_s)
            is_flapping = any(it.spells >= _FLAPS for it in self._reasons.values())
            if not is_flapping or now_s >= self._fit_since_s + _STEADY_S:
                self._note_activity(telemetry, is_halted)
        self._unfit = telemetry.unfit

    def note_ending(self, ending: tuple[Task, Result] | None) -> None:
        if ending is None or ending is self._ending:
            return
        self._ending = task, result = ending
        if result.object_at:
            what = f"{result.failure}; a person must fetch the object, which {result.object_at}"
            _log.warning("task %s: %s", task.id, what)
        elif result.failure:
            _log.info("task %s: %s", task.id, result.failure)
        else:
            _log.info("task %s: %s", task.id, "; ".join(filter(None, ["done", result.remark])))

    def _note_laser(self, summary: str | None, now_s: float) -> None:
        if summary != self._laser_told and now_s >= self._laser_agreed_s + _LASTING_S:
            self._laser_told = summary
            _log.info("the laser %s", summary)
        if summary == self._laser_told:
            self._laser_agreed_s = now_s

    def _note_notices(self, notices: tuple[str, ...], now_s: float) -> None:
        recent = {it: at_s for it, at_s in self._notices_seen_s.items() if now_s < at_s + _MEMORY_S}
        for notice in notices:
            if notice not in recent:
                _log.warning("%s", notice)
        self._notices_seen_s = recent | dict.fromkeys(notices, now_s)

    def _note_unfit(self, why: str, now_s: float) -> None:
        reason = self._reasons.setdefault(why, _Reason())
        reason.seen_s = now_s
        if why != self._unfit:
            reason.since_s, reason.spells = now_s, reason.spells + 1
            if reason.spells == 1:
                self._tell(logging.INFO, why)
        if now_s >= reason.since_s + (_STEADY_S if reason.is_warned_of else _LASTING_S):
            reason.is_warned_of = True
            self._tell(logging.WARNING, f"out of order: {why}")
        elif reason.spells >= _FLAPS and not reason.is_warned_of:
            flapping = {text: it for text, it in self._reasons.items() if it.spells > 1}
            if not any(it.is_warned_of for it in flapping.values()):
                self._tell(logging.WARNING, f"out of order again and again: {'; '.join(flapping)}")
            for each in flapping.values():
                each.is_warned_of = True

    def _note_activity(self, telemetry: Telemetry, is_halted: bool) -> None:
        if is_halted:
            self._tell(logging.WARNING, _HALTED)
        elif telemetry.activity is not Activity.IDLE or not telemetry.task:
            task = f" (task {telemetry.task})" if telemetry.task else ""
            self._tell(logging.INFO, f"{telemetry.activity}{task}")

    def _tell(self, level: int, state: str) -> None:
        if state != self._state:
            self._state = state
            _log.log(level, "%s", state)
