"""What a robot has heard of the others' prospects, and what it makes of them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from config.fleet import Fleet
from controller.estimates import Place
from controller.fleet_estimates import FleetEstimator
from controller.routes import Edge
from market.lookahead.foresight import Estimates, Forecast
from market.strategy import Matrix
from market.tasks import Kind, Task
from market.worker import Outlook

_PAPERS_KINDS = frozenset(Kind)
_ABLE: Mapping[str, str] = {}
_LONGEST_QUEUEING_S = 86400.0  # so that no peer's word makes a room's tasks look impossible


class Peers:
    def __init__(self, name: str, fleet: Fleet, estimator: FleetEstimator) -> None:
        self.forecasts: dict[str, Forecast] = {}
        self._name, self._fleet, self._estimator = name, fleet, estimator
        self._nodes, self._chargers = fleet.site.nodes, {None, *fleet.site.chargers}
        self._unable: dict[str, Mapping[str, str]] = {}

    def hear(self, peer: str, outlook: Outlook | None, now_s: float) -> bool:
        """Returns whether what the peer can do has changed."""
        before = self.forecasts.pop(peer, None)
        if outlook is None:
            return False
        # A peer with another fleet file may name places that this robot does not know.
        if outlook.node in self._nodes and outlook.charger in self._chargers:
            self.forecasts[peer] = Forecast.of(outlook, now_s, before)
        if outlook.unable == self._unable.get(peer, _ABLE):
            return False
        self._unable[peer] = outlook.unable
        return True

    def estimates(
        self,
        tasks: Sequence[Task],
        robots: Mapping[str, Forecast],
        closed: frozenset[Edge],
        now_s: float,
    ) -> Estimates:
        """With no peer down for what it has said that it will not do."""
        estimates = self._estimator.estimates(tasks, robots, now_s, closed)
        are_all_skilled = _PAPERS_KINDS.issuperset([task.kind for task in tasks])
        for column, (robot, forecast) in enumerate(robots.items()):
            if (forecast.unable or not are_all_skilled) and robot != self._name:
                estimates.duration_s[list(map(forecast.rules_out, tasks)), column] = math.inf
        if swept := {it.node: it.free_s for it in robots.values() if it.sweeping}:
            estimates.queueing_s = _queueing_s(tasks, robots, swept, estimates.approach_s, now_s)
        return estimates

    def have_a_way(self, task: Task, here: Place) -> bool:
        """Whether what blocks this robot's way to a task leaves a peer's way open."""

        def has_way(robot: str, node: str) -> bool:
            start = Place(node, blocked=here.blocked)
            return self._estimator.plan(robot, task, start).travel_m < math.inf

        return not has_way(self._name, here.node) and any(
            task.is_for(name, self._fleet) and has_way(name, peer.node)
            for name, peer in self.forecasts.items()
        )


def _queueing_s(
    tasks: Sequence[Task],
    robots: Mapping[str, Forecast],
    swept_until_s: Mapping[str, float],
    approach_s: Matrix,
    now_s: float,
) -> Matrix:
    opens_s = [
        swept_until_s.get(it.room, now_s) if it.kind is Kind.CLEAN else now_s for it in tasks
    ]
    arrivals_s = np.maximum([it.free_s for it in robots.values()], now_s) + approach_s
    queueing_s: Matrix = np.clip(np.array(opens_s)[:, None] - arrivals_s, 0, _LONGEST_QUEUEING_S)
    return queueing_s
