"""One robot's decisions, free of I/O: the market's worker, over a real or an ideal body."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from config.fleet import Fleet
from controller.body import Activity, Body, Outcome, physical_side
from controller.charger_claims import ChargerClaims
from controller.charging import ROUNDING_J, Charging
from controller.fleet_estimates import FleetEstimator
from controller.orders.directions import Directions
from controller.peers import Peers
from controller.planning.outlooks import Outlooks, Undertaking
from controller.quotes import Margins, Quoter
from controller.routes import Edge
from energy.model import EnergyModel
from market.lookahead.foresight import Estimates, Forecast
from market.quantities import sentence
from market.tasks import CHARGE, GO, Kind, Task
from market.worker import Decline, Load, Outlook, Quote, Result

_LOOK_PERIOD_S = 1.0  # a gauge can drop at any moment
_REVIEW_PERIOD_S = 5.0  # if it has not
_GAVE_UP = "it gave up to reach a charger, with its battery lower than expected"
_TOLD_TO_STOP = "it was told to stop"
_NEEDS_THE_RESERVE = "could not do it on a full battery and still keep battery.reserve"


class Agent:
    """Chooses what a robot does next: its quotes, when it charges, and when it gives a job up.

    It knows tasks and joules, and nothing of wheels: a `Body` carries out what it chooses.
    Call `tick` before the trader's: as often as you like, and at least at `next_wake_s`.
    """

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        body: Body,
        model: EnergyModel,
        margins: Margins | None = None,
        estimator: FleetEstimator | None = None,
    ) -> None:
        self.revision = 0
        self.next_wake_s = -math.inf
        self.last_ending: tuple[Task, Result] | None = None
        self.clearing_fault: str | None = None
        self._name = name
        self._body = body
        self._physical = physical_side(body)
        self._estimator = estimator or FleetEstimator(fleet)
        self._quoter = Quoter(
            name,
            fleet,
            body,
            model,
            self._estimator,
            margins or Margins(),
            self._physical.charger_faults,
        )
        self._directions = Directions(name, fleet, self._quoter)
        self._peers = Peers(name, fleet, self._estimator)
        self._load = Load.UNKNOWN  # at the last review
        self._claims = ChargerClaims(fleet, self._peers.forecasts)
        looks_ahead = fleet.market.clearing == "lookahead"
        self._charging = Charging(
            name, fleet, body, self._quoter, self._claims, planned=looks_ahead
        )
        self._outlooks = Outlooks(
            name, body, self._quoter, self._charging, self._directions, planned=looks_ahead
        )
        self._job: Undertaking | None = None
        self._result: Result | None = None
        self._halted_s: float | None = None
        self._reviewed_s = self._look_s = -math.inf
        self._reviewed_condition: tuple[object, ...] = ()
        self._reviewed_gauge = (0.0, False)
        self._published: tuple[object, ...] = ()

    @property
    def task(self) -> Task | None:
        """The job under way."""
        return self._job.task if self._job else None

    @property
    def is_paused(self) -> bool:
        return self._directions.is_paused

    @property
    def is_sent_to_charge(self) -> bool:
        return self._charging.is_sent

    @property
    def load(self) -> Load:
        return self._physical.load

    @property
    def object_at(self) -> str:
        return self._physical.object_at

    def tick(self, now_s: float) -> None:
        if outcome := self._body.take_outcome(now_s):
            self._take(outcome, now_s)
        if now_s >= self.next_wake_s or self._condition() != self._reviewed_condition:
            self._review(now_s)
        elif now_s >= self._look_s:
            self._look_s, body = now_s + _LOOK_PERIOD_S, self._body
            has_news = (body.energy_j, body.is_full) != self._reviewed_gauge
            is_on_its_way = self._charging.charger and body.activity is not Activity.CHARGING
            if has_news or is_on_its_way or now_s >= self._reviewed_s + _REVIEW_PERIOD_S:
                self._review(now_s)

    @property
    def unavailable(self) -> Decline | None:
        if self._job or self._result:
            return Decline.BUSY
        if self._body.unfit:
            return Decline.UNFIT
        return Decline.CHARGING if self._charging.keeps_from_work else None

    def outlook(self, now_s: float) -> Outlook:
        return self._outlooks.outlook(self._job, now_s, available=self._can_move())

    def notices(self, now_s: float) -> tuple[str, ...]:
        return (
            *self._directions.notices,
            *self._charging.notices(now_s),
            *self._estimator.catalogue.notices,
            *filter(None, [self.clearing_fault]),
        )

    def note_clearing_fault(self, fault: str) -> None:
        self.clearing_fault = fault

    def worst_case_j(self, task: Task) -> float:
        return self._estimator.worst_case_j(task)

    def quote(self, task: Task, time_left_s: float | None, now_s: float) -> Quote | Decline:
        if task.kind in self._physical.abilities.unable:
            return Decline.UNFIT
        if hindrance := self._directions.hindrance(task):
            return hindrance.decline
        if task.robot and task.kind not in (GO, CHARGE) and self._charging.keeps_from_work:
            return Decline.CHARGING
        return self._quoter.quote(task, time_left_s)

    def excuse(self, task: Task) -> str:
        if task.kind in (unable := self._physical.abilities.unable):
            return unable[task.kind]
        if hindrance := self._directions.hindrance(task):
            return hindrance.excuse
        return _NEEDS_THE_RESERVE if self._quoter.is_barred_by_reserve(task) else ""

    def objection(self, task: Task) -> str | None:
        objection = self._directions.objection(task)
        return objection and sentence(objection)

    def note_lack_of_energy(self, now_s: float) -> None:
        self.charge_for(None, now_s)

    def charge_for(self, task: Task | None, now_s: float) -> None:
        if not self._job and self._can_move():
            self._charging.go(now_s, task)
            self._review(now_s)

    def start(self, task: Task, quote: Quote, bid_j: float, now_s: float) -> None:
        # A quote's cost stays under the price, so it is not always the expected one.
        cost_j, duration_s = self._quoter.job_now(task)
        energy_j = self._body.energy_j
        self._job = Undertaking(
            task, now_s, now_s + duration_s, energy_j, max(energy_j - cost_j, 0.0)
        )
        if task.kind == CHARGE:
            self._charging.send(task.room, now_s)
        else:
            self._charging.note_left(now_s)
            self._body.start_job(task, cost_j, bid_j, now_s)
        self._review(now_s)

    def allow_handling(self) -> None:
        self._physical.allow_handling()

    def wind_up(self, now_s: float) -> bool:
        return self._job is not None and self._physical.wind_up(_TOLD_TO_STOP)

    def abort(self, now_s: float) -> Result:
        if outcome := self._body.take_outcome(now_s):
            self._take(outcome, now_s)
        if self._job:
            self._stop_job(_TOLD_TO_STOP, now_s)
        return self.take_result(now_s) or Result("it had no job")

    def take_result(self, now_s: float) -> Result | None:
        result, self._result = self._result, None
        if result:
            self._publish()
        return result

    def set_halted(self, halted: bool, now_s: float) -> None:
        if halted == (self._halted_s is not None):
            return
        if self._job and self._halted_s is not None:
            self._job = self._job._replace(end_s=self._job.end_s + now_s - self._halted_s)
        self._halted_s = now_s if halted else None
        self._body.set_halted(halted, now_s)
        self._review(now_s)

    def recall(self, *, stays_put: bool, is_sent_to_charge: bool) -> None:
        """What an operator asked of the last process, and that outlasts its task."""
        self._charging.stays_put, self._charging.is_sent = stays_put, is_sent_to_charge

    def set_paused(self, paused: bool, now_s: float) -> None:
        self._directions.is_paused = paused
        self._publish()

    def set_closed(self, rooms: frozenset[str], edges: frozenset[Edge], now_s: float) -> None:
        self._directions.close(rooms, edges)
        self._physical.keep_out_of(self._quoter.closures)
        self._review(now_s)

    def hear(self, peer: str, outlook: Outlook | None, now_s: float) -> None:
        peers = self._peers
        before = peers.forecasts.get(peer)
        if peers.hear(peer, outlook, now_s):
            self.revision += 1  # a plan that counted on that peer is drawn up again
        if outlook and outlook.charging and peer in peers.forecasts:
            if outlook.charger and not (before and before.charging):
                self._charging.note_working(outlook.charger)
            self._physical.note_peer_charging(peer, now_s)
        may_want_a_slot = self._claims.can_matter and not self._job
        if may_want_a_slot and ((before and before.charger) or (outlook and outlook.charger)):
            self.next_wake_s = min(self.next_wake_s, now_s)

    def forecasts(self, now_s: float) -> Mapping[str, Forecast]:
        own = self._outlooks.forecast(self.outlook(now_s), now_s)
        return self._peers.forecasts | {self._name: own}

    def estimates(
        self, tasks: Sequence[Task], robots: Mapping[str, Forecast], now_s: float
    ) -> Estimates:
        return self._peers.estimates(tasks, robots, self._quoter.closed, now_s)

    def _can_move(self) -> bool:
        return self._halted_s is None and not self._body.unfit

    def _review(self, now_s: float) -> None:
        self._reviewed_s, self._look_s, self.next_wake_s = now_s, now_s + _LOOK_PERIOD_S, math.inf
        charger = None if self._job else self._physical.found_on_charger
        if charger and self._directions.can_reach(charger):
            self._charging.adopt(charger, now_s)
        if self._quoter.closures:
            self._keep_out(now_s)
        if self._job and self._job.task.kind == CHARGE:
            self._review_charge(self._job, now_s)
        if self._can_move():
            task = self.task
            is_at_work = task is not None and task.kind != CHARGE
            if task and is_at_work and self._must_give_up(task, now_s):
                is_at_work = self._physical.wind_up(_GAVE_UP)
                if not is_at_work:
                    self._stop_job(_GAVE_UP, now_s)
                    self._charging.go(now_s)
            if not is_at_work:
                self.next_wake_s = self._charging.review(now_s)
        self._load, self._reviewed_condition = self.load, self._condition()
        self._reviewed_gauge = self._body.energy_j, self._body.is_full
        self._publish()

    def _keep_out(self, now_s: float) -> None:
        """A carry that has its object cannot be given back, so it waits for the way to open."""
        task, charger = self.task, self._charging.charger
        is_loaded = task and task.kind is Kind.CARRY and self.load is not Load.UNTOUCHED
        if charger and not self._directions.can_reach(charger):
            if task:
                self._stop_job(f"the way to {charger} was closed", now_s)
            else:
                self._body.stand_by(now_s)
                self._charging.note_left(now_s)
        elif task and not is_loaded and (excuse := self._directions.closed_off(task)):
            self._stop_job(f"it {excuse}", now_s)

    def _review_charge(self, job: Undertaking, now_s: float) -> None:
        """The task is done once the robot has power."""
        if self._body.activity is Activity.CHARGING:
            used_j = max(job.energy_before_j - self._body.energy_j, 0.0)
            self._job, self._result = None, Result(energy_j=used_j)
            self.last_ending = job.task, self._result
            self._charging.send("", now_s)  # it may have changed chargers on the way

    def _must_give_up(self, task: Task, now_s: float) -> bool:
        energy_j = self._charging.steady_energy_j(now_s) + ROUNDING_J
        return self._quoter.is_too_little(energy_j, task, self.load, self._load)

    def _stop_job(self, reason: str, now_s: float) -> None:
        cut_short = self._body.stand_by(now_s) or Outcome(reason)
        failure = cut_short.failure and reason
        self._conclude(replace(cut_short, failure=failure, is_own_fault=True), now_s)

    def _take(self, outcome: Outcome, now_s: float) -> None:
        if not self._job or self._job.task.kind == CHARGE:
            self._charging.note_failed_trip(now_s)
        self._conclude(outcome, now_s)

    def _conclude(self, outcome: Outcome, now_s: float) -> None:
        if self._job:
            self._charging.note_job(self._job.start_s, now_s)
            task, self._job = self._job.task, None
            failure = outcome.failure and sentence(outcome.failure)
            is_own_fault = outcome.is_own_fault or (
                failure and self._peers.have_a_way(task, self._quoter.here)
            )
            self._result = Result(
                failure,
                outcome.object_touched,
                outcome.energy_j,
                is_own_fault=bool(failure and is_own_fault),
                object_at=outcome.object_at,
                remark=sentence(outcome.remark),
            )
            self.last_ending = task, self._result
            self._charging.note_left(now_s)
            self._charging.stays_put = task.kind == GO and not failure
        self.next_wake_s = now_s

    def _condition(self) -> tuple[object, ...]:
        """What the body may change on any turn, and that cannot wait for the next look."""
        body, physical = self._body, self._physical
        return (
            not body.unfit,
            body.activity is Activity.CHARGING,
            physical.abilities.unable,
            physical.load,
            physical.found_on_charger,
        )

    def _publish(self) -> None:
        """Whatever peers or the trader must be told of, when it changes, makes a new revision."""
        charging = self._charging
        situation = (
            self._job,
            self._result,
            self._halted_s,
            self._condition(),
            charging.charger,
            charging.target_j,
            charging.is_rested,
            self._directions.is_paused,
            self._quoter.closures,
        )
        if situation != self._published:
            self._published = situation
            self.revision += 1
            self._outlooks.update_pace()
