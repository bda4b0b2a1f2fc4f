"""What one robot says of its own future: when, where and with what charge it will be free."""

from typing import NamedTuple

from controller.body import Activity, Body, Physical, physical_side
from controller.charging import Charging
from controller.orders.directions import WHILE_PAUSED, Directions
from controller.planning.paces import pace_of
from controller.quotes import Quoter
from market.lookahead.foresight import Forecast
from market.pace import Pace
from market.tasks import Kind, Task
from market.worker import Outlook


class Undertaking(NamedTuple):
    """The job under way, as it was expected to go."""

    task: Task
    start_s: float
    end_s: float
    energy_before_j: float
    energy_after_j: float


class Outlooks:
    def __init__(
        self,
        name: str,
        body: Body,
        quoter: Quoter,
        charging: Charging,
        directions: Directions,
        *,
        planned: bool,
    ) -> None:
        self._body, self._quoter = body, quoter
        self._charging, self._directions = charging, directions
        self._physical = physical_side(body)
        self._kinds = quoter.estimator.catalogue.kinds(name)  # imports their packages now
        # The fleet file says all about an ideal robot, and only `lookahead` plans for peers.
        self._tells_more = planned and isinstance(body, Physical)
        self._pace: Pace | None = None

    def update_pace(self) -> None:
        """Only when peers are told at once, so that all plan by the same one."""
        if self._tells_more:
            quoter, uptake = self._quoter, self._charging.uptake_share
            slowing = quoter.estimator.delicate_factor()
            self._pace = pace_of(quoter.model, quoter.margins, quoter.reserve_j, slowing, uptake)

    def outlook(self, job: Undertaking | None, now_s: float, *, available: bool) -> Outlook:
        body, charging = self._body, self._charging
        unable, paused = self._physical.abilities.unable, self._directions.is_paused
        free_in_s = rest_s = 0.0
        if charger := charging.charger:
            node, (free_in_s, energy_j, rest_s) = charger, charging.prospect(charger, now_s)
        elif job:
            node, energy_j = self._quoter.estimator.last_node(job.task), job.energy_after_j
            free_in_s = max(job.end_s - now_s, 0.0)
        else:
            node, energy_j = body.node, max(body.energy_j, 0.0)
        return Outlook(
            free_in_s,
            node,
            energy_j,
            charger,
            available,
            rest_s,
            charging=charger is not None and body.activity is Activity.CHARGING,
            unable=WHILE_PAUSED | unable if paused else unable,
            paused=paused,
            kinds=self._kinds,
            pace=self._pace,
            sweeping=self._tells_more and job is not None and job.task.kind is Kind.CLEAN,
        )

    def forecast(self, outlook: Outlook, now_s: float) -> Forecast:
        """For its own plan. Peers count on it from the charger on, even if it would turn back."""
        forecast, body = Forecast.of(outlook, now_s), self._body
        if not self._charging.would_turn_back:
            return forecast
        return forecast._replace(
            free_s=now_s, rested_s=now_s, node=body.node, energy_j=body.energy_j, charger=None
        )
