"""One robot's decisions, free of I/O: the market's worker, over a real or an ideal body."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from config.fleet import Fleet
from controller.body import Activity, Body, Outcome
from controller.charger_claims import ChargerClaims
from controller.charging import ROUNDING_J, Charging
from controller.fleet_estimates import FleetEstimator
from controller.quotes import Margins, Quoter
from energy.model import EnergyModel
from market.lookahead.foresight import Estimates, Forecast
from market.quantities import sentence
from market.tasks import Task
from market.worker import Decline, Outlook, Quote, Result

_REVIEW_PERIOD_S = 1.0  # a gauge can drop at any moment
_GIVE_UP_RESERVE_SHARE = 0.5  # less than a job began with, or noise alone would end it
_GAVE_UP = "it gave up to reach a charger, with its battery lower than expected"


class _Job(NamedTuple):
    task: Task
    end_s: float
    energy_after_j: float


class Agent:
    """Call `tick` before the trader's: as often as you like, and at least at `next_wake_s`."""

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
        self._name = name
        self._site = fleet.site
        self._body = body
        self._estimator = estimator or FleetEstimator(fleet)
        self._quoter = Quoter(name, fleet, body, model, self._estimator, margins or Margins())
        self._peers: dict[str, Forecast] = {}
        self._claims = ChargerClaims(fleet, self._peers)
        looks_ahead = fleet.market.clearing == "lookahead"
        self._charging = Charging(
            name, fleet, body, self._quoter, self._claims, planned=looks_ahead
        )
        self._job: _Job | None = None
        self._result: Result | None = None
        self._halted_s: float | None = None
        self._reviewed_s = -math.inf
        self._published: tuple[object, ...] = ()

    @property
    def task(self) -> Task | None:
        """The job under way."""
        return self._job.task if self._job else None

    def tick(self, now_s: float) -> None:
        if outcome := self._body.take_outcome(now_s):
            self._conclude(outcome, now_s)
        if (
            now_s >= self.next_wake_s
            or now_s >= self._reviewed_s + _REVIEW_PERIOD_S
            or self._situation() != self._published
        ):
            self._review(now_s)

    @property
    def unavailable(self) -> Decline | None:
        if self._job or self._result:
            return Decline.BUSY
        if self._body.unfit:
            return Decline.UNFIT
        return Decline.CHARGING if self._charging.keeps_from_work else None

    def outlook(self, now_s: float) -> Outlook:
        body, job = self._body, self._job
        available = not body.unfit and self._halted_s is None
        if job:
            remaining_s = max(job.end_s - now_s, 0.0)
            return Outlook(remaining_s, job.task.last_room, job.energy_after_j, None, available)
        if charger := self._charging.charger:
            return self._charging.outlook(charger, now_s, available=available)
        return Outlook(0.0, body.node, max(body.energy_j, 0.0), None, available)

    def worst_case_j(self, task: Task) -> float:
        return self._estimator.worst_case_j(task)

    def quote(self, task: Task, time_left_s: float | None, now_s: float) -> Quote | Decline:
        return self._quoter.quote(task, time_left_s)

    def note_lack_of_energy(self, now_s: float) -> None:
        self.charge_for(None, now_s)

    def charge_for(self, task: Task | None, now_s: float) -> None:
        if not self._job and self._can_move():
            self._charging.go(now_s, task)
            self._review(now_s)

    def start(self, task: Task, quote: Quote, bid_j: float, now_s: float) -> None:
        # A quote's cost stays under the price, so it is not always the expected one.
        cost_j, duration_s = self._quoter.job(task, self._quoter.here)
        self._job = _Job(task, now_s + duration_s, max(self._body.energy_j - cost_j, 0.0))
        self._charging.note_left(now_s)
        self._body.start_job(task, cost_j, bid_j, now_s)
        self._review(now_s)

    def abort(self, now_s: float) -> Result:
        if outcome := self._body.take_outcome(now_s):
            self._conclude(outcome, now_s)
        if self._job:
            self._stop_job("it was told to stop", now_s)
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

    def hear(self, peer: str, outlook: Outlook | None, now_s: float) -> None:
        before = self._peers.pop(peer, None)
        if outlook and self._is_on_site(outlook):
            self._peers[peer] = Forecast.of(outlook, now_s, before)
        concerns_a_slot = (before and before.charger) or (outlook and outlook.charger)
        if concerns_a_slot and not self._job and self._claims.can_matter:
            self.next_wake_s = min(self.next_wake_s, now_s)

    def forecasts(self, now_s: float) -> Mapping[str, Forecast]:
        return self._peers | {self._name: Forecast.of(self.outlook(now_s), now_s)}

    def estimates(
        self, tasks: Sequence[Task], robots: Mapping[str, Forecast], now_s: float
    ) -> Estimates:
        return self._estimator.estimates(tasks, robots, now_s)

    def _is_on_site(self, outlook: Outlook) -> bool:
        """A peer with another fleet file may name places that this robot does not know."""
        charger = outlook.charger
        return outlook.node in self._site.nodes and (not charger or charger in self._site.chargers)

    def _can_move(self) -> bool:
        return self._halted_s is None and not self._body.unfit

    def _review(self, now_s: float) -> None:
        self._reviewed_s, self.next_wake_s = now_s, math.inf
        if self._can_move():
            if self._job and self._must_give_up():
                self._stop_job(_GAVE_UP, now_s)
                self._charging.go(now_s)
            if not self._job:
                self.next_wake_s = self._charging.review(now_s)
        self._publish()

    def _must_give_up(self) -> bool:
        quoter = self._quoter
        floor_j = quoter.way_back_j(quoter.here) + quoter.reserve_j * _GIVE_UP_RESERVE_SHARE
        return self._body.energy_j < floor_j - ROUNDING_J

    def _stop_job(self, reason: str, now_s: float) -> None:
        cut_short = self._body.stand_by(now_s) or Outcome(reason)
        failure = cut_short.failure and reason
        self._conclude(Outcome(failure, cut_short.object_touched, cut_short.energy_j), now_s)

    def _conclude(self, outcome: Outcome, now_s: float) -> None:
        if self._job:
            failure = outcome.failure and sentence(outcome.failure)
            self._job = None
            self._result = Result(failure, outcome.object_touched, outcome.energy_j)
            self._charging.note_left(now_s)
        else:
            self._charging.note_failed_trip(now_s)
        self.next_wake_s = now_s

    def _situation(self) -> tuple[object, ...]:
        """All that peers or the trader must be told of when it changes."""
        body, charging = self._body, self._charging
        return (
            self._job,
            self._result,
            self._halted_s,
            not body.unfit,
            body.activity is Activity.CHARGING,
            charging.charger,
            charging.target_j,
            charging.is_rested,
        )

    def _publish(self) -> None:
        if (situation := self._situation()) != self._published:
            self._published = situation
            self.revision += 1
