"""A robot on which every job takes exactly its estimated time and energy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from config.fleet import Fleet
from controller.body import Activity, Outcome
from controller.estimates import Estimator, Place
from energy.model import EnergyModel, Plan
from market.tasks import GO, Kind, Task
from tools.simulation.results import RobotHistory
from tools.simulation.time_use import Span, Use

_WORK: dict[str, Activity] = {
    Kind.CLEAN: Activity.CLEANING,
    Kind.CARRY: Activity.CARRYING,
    Kind.MONITOR: Activity.MONITORING,
    GO: Activity.TRAVELLING,
}
_ROUNDING_J = 1e-3
_ROUNDING_S = 1e-6
_EMPTY = "its battery is empty"


class Slots:
    """The charging places of a site, which robots take in the order of their arrival."""

    def __init__(self, fleet: Fleet) -> None:
        self.newly_served: list[str] = []  # robots whose agents have yet to notice
        self._chargers = fleet.site.chargers
        self._lines: dict[str, list[IdealBody]] = {name: [] for name in self._chargers}

    def join(self, charger: str, body: "IdealBody", now_s: float) -> None:
        self._lines[charger].append(body)
        self._serve(charger, now_s)

    def leave(self, charger: str, body: "IdealBody", now_s: float) -> None:
        if body in self._lines[charger]:
            self._lines[charger].remove(body)
            self._serve(charger, now_s)

    def _serve(self, name: str, now_s: float) -> None:
        for body in self._lines[name][: self._chargers[name].slots]:
            if body.activity is not Activity.CHARGING:
                body.plug_in(self._chargers[name].power_w, now_s)
                self.newly_served.append(body.name)


@dataclass(slots=True)
class _Drive:
    """A job, or a trip to a charger."""

    stops: Sequence[str]
    approach_m: float  # to the first stop
    energy_j: float
    duration_s: float
    task: Task | None
    elapsed_s: float = 0.0

    @property
    def power_w(self) -> float:
        return self.energy_j / self.duration_s if self.duration_s else 0.0


class IdealBody:
    """Call `advance` before anything else whenever time has passed, and at `next_event_s`."""

    blocked_edges: frozenset[tuple[str, str]] = frozenset()

    def __init__(
        self, name: str, fleet: Fleet, model: EnergyModel, estimator: Estimator, slots: Slots
    ) -> None:
        robot = fleet.robots[name]
        self.name = name
        self.activity = Activity.IDLE
        self.unfit: str | None = None
        self.full_energy_j = fleet.capacity_j(name)
        self.energy_j = robot.charge * self.full_energy_j
        self.next_event_s = 0.0
        self.history = RobotHistory(name, self.full_energy_j)
        self._nodes = fleet.site.nodes
        self._speed_m_s = robot.speed_m_s
        self._model = model
        self._estimator = estimator
        self._slots = slots
        self._place = (robot.start, self._nodes[robot.start])
        self._now_s = 0.0
        self._drive: _Drive | None = None
        self._charger: str | None = None
        self._supply_w = 0.0
        self._is_halted = False
        self._outcome: Outcome | None = None
        self._become(Activity.IDLE)

    @property
    def node(self) -> str:
        return self._whereabouts()[0]

    @property
    def position_m(self) -> tuple[float, float]:
        return self._whereabouts()[1]

    @property
    def is_full(self) -> bool:
        return self.energy_j >= self.full_energy_j - _ROUNDING_J

    def start_job(self, task: Task, cost_j: float, bid_j: float, now_s: float) -> None:
        self.stand_by(now_s)
        plan = self._estimator.plan(self.name, task, self._here())
        last = self._estimator.last_node(task)
        self._set_off([task.room or last, last], plan, task)

    def start_charging(self, charger: str, now_s: float) -> None:
        self.stand_by(now_s)
        self._charger = charger
        self._set_off([charger], self._estimator.trip(self._here(), charger), None)

    def stand_by(self, now_s: float) -> Outcome | None:
        self.advance(now_s)
        outcome = self._cut_short("it was told to stop")
        charger, self._charger, self._supply_w = self._charger, None, 0.0
        self._become(Activity.IDLE)
        if charger:
            self._slots.leave(charger, self, now_s)
        return outcome

    def set_halted(self, halted: bool, now_s: float) -> None:
        self.advance(now_s)
        self._is_halted = halted
        self._schedule()

    def take_outcome(self, now_s: float) -> Outcome | None:
        outcome, self._outcome = self._outcome, None
        return outcome

    def plug_in(self, power_w: float, now_s: float) -> None:
        self.advance(now_s)
        self._supply_w, self.unfit = power_w, None
        self._become(Activity.CHARGING)

    def advance(self, now_s: float) -> None:
        while self.next_event_s <= now_s:
            self._flow_until(self.next_event_s)
            self._meet_event()
        if now_s > self._now_s:
            self._flow_until(now_s)

    def history_until(self, now_s: float) -> RobotHistory:
        """A copy, which what happens later does not change."""
        self.advance(now_s)
        self._note_charge()
        *earlier, current = self.history.spans
        spans = [*earlier, replace(current, end_s=now_s)]
        return replace(self.history, spans=spans, charge=list(self.history.charge))

    def _here(self) -> Place:
        return self._estimator.place(*self._whereabouts())

    def _whereabouts(self) -> tuple[str, tuple[float, float]]:
        """The node ahead, and the position."""
        if not (drive := self._drive) or not drive.elapsed_s:
            return self._place
        position, left_m = self._place[1], drive.elapsed_s * self._speed_m_s
        legs = pairwise([self._place[0], *drive.stops])
        for node in (node for leg in legs for node in self._estimator.routes.path(*leg) or ()):
            (x0, y0), (x1, y1) = position, self._nodes[node]
            if left_m < (length_m := math.hypot(x1 - x0, y1 - y0)):
                share = left_m / length_m
                return node, (x0 + share * (x1 - x0), y0 + share * (y1 - y0))
            position, left_m = (x1, y1), left_m - length_m
        return drive.stops[-1], position

    def _set_off(self, stops: Sequence[str], plan: Plan, task: Task | None) -> None:
        approach_m = self._estimator.distance_m(self._here(), stops[0])
        self._drive = _Drive(stops, approach_m, *self._model.expect(plan), task)
        self._become(_WORK.get(task.kind, Activity.WORKING) if task else Activity.DOCKING)

    def _draw_w(self) -> float:
        if self._drive and not self._is_halted:
            return self._drive.power_w
        return 0.0 if self.unfit else self._model.idle_w

    def _flow_until(self, time_s: float) -> None:
        if (elapsed_s := time_s - self._now_s) <= 0:
            return
        draw_w = self._draw_w()
        energy_j = self.energy_j + (self._supply_w - draw_w) * elapsed_s
        self.energy_j = min(max(energy_j, 0.0), self.full_energy_j)
        self.history.energy_used_j += draw_w * elapsed_s
        self._now_s = time_s
        if self._drive and not self._is_halted:
            self._drive.elapsed_s += elapsed_s

    def _drive_left_s(self) -> float:
        drive = self._drive
        return drive.duration_s - drive.elapsed_s if drive and not self._is_halted else math.inf

    def _schedule(self) -> None:
        """The next moment at which a drive ends, or the battery is full or empty."""
        gain_w, wait_s = self._supply_w - self._draw_w(), self._drive_left_s()
        if gain_w > 0 and not self.is_full:
            wait_s = (self.full_energy_j - self.energy_j) / gain_w
        elif gain_w < 0 and self.energy_j + _ROUNDING_J < -gain_w * wait_s:
            wait_s = self.energy_j / -gain_w
        self.next_event_s = self._now_s + max(wait_s, 0.0)

    def _meet_event(self) -> None:
        if self._drive and self._drive_left_s() <= _ROUNDING_S:
            self._arrive(self._drive)
        elif self.energy_j <= _ROUNDING_J and self._draw_w() > self._supply_w:
            self._outcome = self._cut_short(_EMPTY)
            self.unfit, self.history.ran_empty = _EMPTY, True
            self._become(Activity.STOPPED)
        else:
            self._note_charge()
            self._schedule()

    def _arrive(self, drive: _Drive) -> None:
        node, point = drive.stops[-1], drive.task and drive.task.point
        self._drive, self._place = None, (node, point or self._nodes[node])
        if self._charger:
            self._become(Activity.DOCKING)
            self._slots.join(self._charger, self, self._now_s)
        else:
            self._outcome = Outcome(energy_j=drive.energy_j)
            self._become(Activity.IDLE)

    def _cut_short(self, reason: str) -> Outcome | None:
        drive, self._place = self._drive, self._whereabouts()
        self._drive = None
        if not drive or not drive.task:
            return None
        has_arrived = drive.elapsed_s * self._speed_m_s >= drive.approach_m
        is_touched = drive.task.kind is Kind.CARRY and has_arrived
        return Outcome(reason, is_touched, drive.power_w * drive.elapsed_s)

    def _become(self, activity: Activity) -> None:
        self.activity = activity
        task = self._drive.task if self._drive else None
        spans = self.history.spans
        if spans:
            spans[-1].end_s = self._now_s
            if spans[-1].start_s == self._now_s:
                spans.pop()
        spans.append(Span(activity, self._now_s, self._now_s, task.id if task else None))
        if self._drive and task:
            spans[-1].other_s[Use.DRIVING] = self._drive.approach_m / self._speed_m_s
        self._note_charge()
        self._schedule()

    def _note_charge(self) -> None:
        sample = (self._now_s, self.energy_j)
        if self.history.charge[-1:] != [sample]:
            self.history.charge.append(sample)
