"""Estimates for many robots and many tasks at once, from the fleet file alone."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from config.fleet import Fleet
from controller.charging import SESSION_S
from controller.estimates import Estimator, Place
from energy.fleet_models import configured_model
from energy.model import TRIP, Plan
from market.lookahead.foresight import Estimates, Forecast
from market.tasks import Task

_REMEMBERED_TASKS = 4096
_SAMPLE_DRIVE_M = 20.0
_LEAST_GAIN_W = 1e-3  # without a charger, charging takes as good as for ever
_NO_ROUTE_M = 1e12  # finite, so that it can be multiplied by a power of zero


class FleetEstimator(Estimator):
    """Nothing here learns, so robots in one process may share one."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self._models = {name: configured_model(fleet, name) for name in fleet.robots}
        self._columns = {name: index for index, name in enumerate(fleet.robots)}
        self._rooms = {name: index for index, name in enumerate(fleet.site.rooms)}
        self._capacities_j = {name: fleet.capacity_j(name) for name in fleet.robots}
        drives = [model.expect(Plan(TRIP, _SAMPLE_DRIVE_M)) for model in self._models.values()]
        self._joules_per_m, self._seconds_per_m = np.array(drives).T / _SAMPLE_DRIVE_M
        self._best_charger_w = max((it.power_w for it in fleet.site.chargers.values()), default=0)
        self._from_its_room = lru_cache(_REMEMBERED_TASKS)(self._estimate_from_its_room)
        self._to_rooms_m = cache(self._measure_to_rooms_m)

    def estimates(
        self, tasks: Sequence[Task], robots: Mapping[str, Forecast], now_s: float
    ) -> Estimates:
        columns = np.array([self._columns[name] for name in robots])
        by_task = np.array([self._from_its_room(task) for task in tasks])[:, :, columns]
        work_j, work_s, way_back_j = by_task.transpose(1, 0, 2)
        rooms = [self._rooms[task.room] for task in tasks]
        approach_m = np.array([self._to_rooms_m(it.node) for it in robots.values()]).T[rooms]
        cost_j = work_j + approach_m * self._joules_per_m[columns]
        approach_s = approach_m * self._seconds_per_m[columns]
        energy_j, gain_w, detour_s = np.array(
            [self._charge(name, forecast, now_s) for name, forecast in robots.items()]
        ).T
        lack_j = cost_j + way_back_j - energy_j
        charging_s = np.where(lack_j > 0, detour_s + lack_j / gain_w, 0)
        return Estimates(cost_j, work_s + approach_s, approach_s, charging_s)

    def _charge(self, robot: str, forecast: Forecast, now_s: float) -> tuple[float, float, float]:
        """Its energy when free, how fast it could gain more, and the time lost in going for it."""
        idle_w = self._models[robot].idle_w
        free_for_s = max(now_s - forecast.free_s, 0)
        if forecast.charger is None:
            homing_s = self.homing_m(forecast.node) * self._seconds_per_m[self._columns[robot]]
            energy_j = forecast.energy_j - idle_w * free_for_s
            return energy_j, max(self._best_charger_w - idle_w, _LEAST_GAIN_W), homing_s + SESSION_S
        gain_w = max(self._fleet.site.chargers[forecast.charger].power_w - idle_w, _LEAST_GAIN_W)
        energy_j = forecast.energy_j + free_for_s * (gain_w if forecast.charging else -idle_w)
        return min(energy_j, self._capacities_j[robot]), gain_w, 0.0

    def _estimate_from_its_room(self, task: Task) -> NDArray[np.float64]:
        """Rows of joules, seconds and joules back to a charger; a column for each robot."""
        table = np.zeros((3, len(self._models)))
        table[1] = math.inf
        table[2] = self.homing_m(task.last_room) * self._joules_per_m
        way_out_j = self.homing_m(task.room) * self._joules_per_m
        for column, (name, model) in enumerate(self._models.items()):
            if task.skill not in self._fleet.robots[name].skills:
                continue
            if (plan := self.plan(name, task, Place(task.room))).travel_m < math.inf:
                table[:2, column] = model.expect(plan)
        is_out_of_range = way_out_j + table[0] + table[2] > list(self._capacities_j.values())
        table[1, is_out_of_range] = math.inf
        return table

    def _measure_to_rooms_m(self, node: str) -> NDArray[np.float64]:
        return np.minimum([self.routes.distance_m(node, room) for room in self._rooms], _NO_ROUTE_M)
