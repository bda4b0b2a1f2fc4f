"""Estimates for many robots and many tasks at once, from the fleet file and the robots' paces."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from config.fleet import Fleet
from controller.chargers.choice import SESSION_S
from controller.estimates import Estimator, Place
from controller.kinds.catalogue import REMEMBERED_TASKS
from controller.planning.paces import SKILL_ROWS, Team, pace_of
from controller.quotes import Margins, reserve_for
from controller.routes import Edge
from energy.fleet_models import configured_model
from market.lookahead.foresight import Estimates, Forecast
from market.pace import Pace
from market.strategy import Matrix
from market.tasks import Task

_REMEMBERED_TEAMS = 8
_LEAST_GAIN_W = 1e-3  # without a charger, charging takes as good as for ever
_NO_ROUTE_M = 1e12  # finite, so that it can be multiplied by a power of zero


class FleetEstimator(Estimator):
    """Nothing here learns, so robots in one process may share one."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self._rooms = {name: index for index, name in enumerate(fleet.site.rooms)}
        self._supplies_w: dict[str | None, float] = {
            name: charger.power_w for name, charger in fleet.site.chargers.items()
        }
        self._supplies_w[None] = max(self._supplies_w.values(), default=0.0)
        self._ways_m = cache(self._measure_ways_m)
        self._geometry = lru_cache(REMEMBERED_TASKS)(self._measure_task)
        self._configured_pace = cache(self._read_pace)
        self._team = lru_cache(_REMEMBERED_TEAMS)(self._gather_team)

    def estimates(
        self,
        tasks: Sequence[Task],
        robots: Mapping[str, Forecast],
        now_s: float,
        closed: frozenset[Edge] = frozenset(),
    ) -> Estimates:
        forecasts, supplies_w = robots.values(), self._supplies_w
        team = self._team(tuple(robots), tuple([it.pace for it in forecasts]))
        geometry = np.array([self._geometry(task, closed) for task in tasks]).T
        skills, rooms = geometry[:2].astype(int)
        haul_m, hauls, sweep_m, standing_s, way_out_m, way_back_m, is_odd = geometry[2:, :, None]
        ways_m = np.array([self._ways_m(it.node) for it in forecasts]).T
        approach_m, homing_m = ways_m[rooms], ways_m[-1]
        jobs = team.jobs[:, skills]
        extra_s, s_m, sweep_s_m, travel_w, sweep_w, standing_w, haul_s_m, padding, is_able = jobs
        for row in np.flatnonzero(is_odd).tolist():
            places = (Place(it.node, blocked=closed) for it in forecasts)
            approach_m[row] = [min(self.approach_m(it, tasks[row]), _NO_ROUTE_M) for it in places]
            is_able[row] = [tasks[row].is_for(name, self._fleet) for name in robots]

        travel_s, sweep_s = extra_s + haul_m * haul_s_m, sweep_m * sweep_s_m
        standing_s = standing_s + hauls * team.handling_s
        work_j = travel_s * travel_w + sweep_s * sweep_w + standing_s * standing_w
        approach_s = approach_m * s_m
        cost_j = work_j + approach_s * travel_w
        kept_j = way_back_m * team.trip_j_m + team.reserve_j
        least_j = way_out_m * team.trip_j_m + work_j * padding + kept_j
        is_possible = (is_able > 0) & (haul_m < _NO_ROUTE_M) & (least_j <= team.capacity_j)
        duration_s = approach_s + travel_s + sweep_s + standing_s

        free_s, energy_j, is_charging, is_off_charger, supply_w = np.array(
            [
                (it.free_s, it.energy_j, it.charging, not it.charger, supplies_w[it.charger])
                for it in forecasts
            ]
        ).T
        gain_w = np.maximum((supply_w - team.idle_w) * team.charging_share, _LEAST_GAIN_W)
        drift_j = np.where(is_charging, gain_w, -team.idle_w) * np.maximum(now_s - free_s, 0)
        energy_j = np.minimum(energy_j + drift_j, team.capacity_j)
        spare_j = energy_j - cost_j * padding - kept_j
        detour_s = is_off_charger * (homing_m * team.trip_s_m + SESSION_S)
        return Estimates(
            cost_j,
            np.where(is_possible, duration_s, math.inf),
            approach_s,
            np.where(spare_j < 0, detour_s - spare_j / gain_w, 0),
            margin_s=duration_s * team.time_share + team.time_s,
            homing_s=way_back_m * team.trip_s_m,
            spare_s=spare_j / team.driving_w,
            fullness=np.maximum(energy_j, 0) / team.capacity_j,
        )

    def _gather_team(self, names: tuple[str, ...], told: tuple[Pace | None, ...]) -> Team:
        """Ideal robots tell no pace, nor does the first release. That plans by the fleet file
        alone, so beside it all must, or their plans would differ."""
        paces = [pace for pace in told if pace]
        if len(paces) < len(names):
            paces = list(map(self._configured_pace, names))
        return Team.of(self._fleet, names, paces)

    def _read_pace(self, robot: str) -> Pace:
        model, margins = configured_model(self._fleet, robot), Margins()
        return pace_of(model, margins, reserve_for(self._fleet, robot, margins, model.idle_w))

    def _measure_task(self, task: Task, closed: frozenset[Edge]) -> Matrix:
        """What `estimates` unpacks. An odd task's robots and ways are looked up one by one."""
        plan, last = self._plan(task, 0.0, 0.0, closed), self.last_node(task)
        return np.array(
            (
                SKILL_ROWS[task.skill],
                self._rooms.get(task.room, 0),
                min(plan.travel_m, _NO_ROUTE_M),
                bool(task.to_room),
                plan.sweep_m,
                plan.standing_s,
                self.homing_m(task.room or last),
                self.homing_m(last, closed),
                bool(closed or task.robot or task.room not in self._rooms),
            )
        )

    def _measure_ways_m(self, node: str) -> Matrix:
        """To each room, and last to the nearest charger."""
        to_rooms_m = [self.routes.distance_m(node, room) for room in self._rooms]
        return np.minimum([*to_rooms_m, self.homing_m(node)], _NO_ROUTE_M)
