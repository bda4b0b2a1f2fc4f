"""Estimates for many robots and many tasks at once, from the fleet file and the robots' paces."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from config.fleet import Fleet
from controller.chargers.choice import SESSION_S
from controller.estimates import Estimator, Place
from controller.kinds.catalogue import REMEMBERED_TASKS
from controller.planning.paces import pace_of
from controller.planning.team import SKILL_ROWS, Extent, Figures, Member, Team
from controller.quotes import Margins, reserve_for
from controller.routes import Edge
from energy.fleet_models import configured_model
from market.lookahead.foresight import Estimates, Forecast
from market.pace import Pace
from market.strategy import Matrix
from market.tasks import Task

_REMEMBERED_TEAMS = 8
_REMEMBERED_PACES = 3  # of each robot
_ANYWHERE = -1  # in place of a room, where the ways to a task must be looked up one by one
_TO_A_CHARGER = -1  # the last of the ways from a node
_LEAST_GAIN_W = 1e-3  # without a charger, charging takes as good as for ever
_NO_ROUTE_M = 1e12  # finite, so that it can be multiplied by a power of zero


class FleetEstimator(Estimator):
    """Nothing here learns, so robots in one process may share one."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self._rooms = {name: index for index, name in enumerate(fleet.site.rooms)}
        self._supply = cache(self._describe_supply)
        self._ways_m = cache(self._measure_ways_m)
        self._member = lru_cache(_REMEMBERED_PACES * len(fleet.robots))(partial(Member.of, fleet))
        self._measures = lru_cache(REMEMBERED_TASKS)(self._measure_task)
        self._configured_pace = cache(self._read_pace)
        self._team = lru_cache(_REMEMBERED_TEAMS)(self._gather_team)

    def estimates(
        self,
        tasks: Sequence[Task],
        robots: Mapping[str, Forecast],
        now_s: float,
        closed: frozenset[Edge] = frozenset(),
    ) -> Estimates:
        forecasts = robots.values()
        team = self._team(tuple(robots), tuple([it.pace for it in forecasts]))
        units, skills, rooms = zip(*[self._measures(task, closed) for task in tasks], strict=True)
        ways_m = np.array([self._ways_m(it.node) for it in forecasts]).T  # places × robots
        approach_m = ways_m.take(rooms, axis=0)
        for row, room in enumerate(rooms):
            if room == _ANYWHERE:
                approach_m[row] = self._look_up_approaches_m(tasks[row], forecasts, closed)
        jobs = team.figures(units, skills, approach_m)
        _rule_out(jobs, tasks, robots)

        energy_j, gain_w, detour_s = self._batteries(team, forecasts, ways_m[_TO_A_CHARGER], now_s)
        spare_j = energy_j - jobs.need_j
        charging_s = np.where(spare_j < 0, detour_s - spare_j / gain_w, 0)

        estimates = Estimates(jobs.cost_j, jobs.duration_s, jobs.approach_s, charging_s)
        estimates.margin_s, estimates.homing_s = jobs.margin_s, jobs.homing_s
        estimates.spare_s = spare_j / team.driving_w
        estimates.fullness = np.maximum(energy_j, 0) / team.capacity_j
        return estimates

    def _look_up_approaches_m(
        self, task: Task, forecasts: Collection[Forecast], closed: frozenset[Edge]
    ) -> list[float]:
        starts = (Place(it.node, blocked=closed) for it in forecasts)
        return [min(self.approach_m(start, task), _NO_ROUTE_M) for start in starts]

    def _batteries(
        self, team: Team, forecasts: Collection[Forecast], to_charger_m: Matrix, now_s: float
    ) -> tuple[Matrix, Matrix, Matrix]:
        """Each robot's charge once it is free, how fast that would rise on a charger, and the time
        that a visit to one would add besides."""
        supplies = [self._supply(it.charger, it.charging) for it in forecasts]
        supply_w, is_charging, is_off_charger = np.array(supplies).T
        gain_w = np.maximum((supply_w - team.idle_w) * team.charging_share, _LEAST_GAIN_W)
        # One that is free already has gone on charging, or idling, since it said so.
        free_for_s = np.maximum(now_s - np.array([it.free_s for it in forecasts]), 0)
        drift_j = np.where(is_charging, gain_w, -team.idle_w) * free_for_s
        told_j = np.array([it.energy_j for it in forecasts])
        detour_s = is_off_charger * (to_charger_m * team.trip_s_m + SESSION_S)
        return np.minimum(told_j + drift_j, team.capacity_j), gain_w, detour_s

    def _gather_team(self, names: tuple[str, ...], told: tuple[Pace | None, ...]) -> Team:
        """Ideal robots tell no pace, nor does the first release. That plans by the fleet file
        alone, so beside it all must, or their plans would differ."""
        paces = [pace for pace in told if pace]
        if len(paces) < len(names):
            paces = list(map(self._configured_pace, names))
        return Team.of(list(map(self._member, names, paces)))

    def _read_pace(self, robot: str) -> Pace:
        model, margins = configured_model(self._fleet, robot), Margins()
        return pace_of(model, margins, reserve_for(self._fleet, robot, margins, model.idle_w))

    def _describe_supply(self, charger: str | None, is_charging: bool) -> Matrix:
        """A robot that heads for no charger is reckoned to find the strongest."""
        chargers = self._fleet.site.chargers
        choices = [chargers[charger]] if charger else chargers.values()
        return np.array(
            (max((it.power_w for it in choices), default=0.0), is_charging, not charger)
        )

    def _measure_task(self, task: Task, closed: frozenset[Edge]) -> tuple[Matrix, int, int]:
        """Its units, and the rows of its skill and its room."""
        plan, last = self._plan(task, 0.0, 0.0, closed), self.last_node(task)
        extent = Extent(
            plan.travel_m,
            bool(task.to_room),
            plan.sweep_m,
            plan.standing_s,
            self.homing_m(task.room or last),
            self.homing_m(last, closed),
        )
        units = extent.units(task.skill)
        if plan.travel_m == math.inf:
            units[:] = 0  # which leaves no robot any headroom
        room = _ANYWHERE if closed else self._rooms.get(task.room, _ANYWHERE)
        return units, SKILL_ROWS[task.skill], room

    def _measure_ways_m(self, node: str) -> Matrix:
        """To each room, and last to the nearest charger."""
        to_rooms_m = [self.routes.distance_m(node, room) for room in self._rooms]
        return np.minimum([*to_rooms_m, self.homing_m(node)], _NO_ROUTE_M)


def _rule_out(jobs: Figures[Matrix], tasks: Sequence[Task], robots: Collection[str]) -> None:
    """A job takes for ever if it is beyond a robot's skills or battery, or is kept for another."""
    jobs.duration_s[jobs.headroom_j <= 0] = math.inf
    for row, task in enumerate(tasks):
        if task.robot:
            jobs.duration_s[row, [name != task.robot for name in robots]] = math.inf
