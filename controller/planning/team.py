"""The paces of some robots as arrays, from which a whole plan's figures come in one product.

All that a job takes is linear in its metres and seconds. So each robot's figures are worked out
once for a unit of each, and for each skill; a task is then a row of such units.
"""

from collections.abc import Sequence
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from config.fleet import Fleet
from config.robot import SKILLS
from energy.model import TRIP
from market.pace import JobPace, Pace
from market.strategy import Matrix
from market.tasks import NO_SKILL, Kind

SKILL_ROWS = {skill: row for row, skill in enumerate((*SKILLS, NO_SKILL))}

_Value = TypeVar("_Value", float, Matrix)


class Extent(NamedTuple):
    """A job from its room on, whoever does it."""

    haul_m: float
    hauls: float
    sweep_m: float
    standing_s: float
    way_out_m: float  # from the charger that is nearest to its start
    way_back_m: float
    jobs: float = 1.0

    def units(self, skill: str) -> Matrix:
        """Its row: zeros, but for the stretch that belongs to its skill."""
        units = np.zeros((len(SKILL_ROWS), len(self)))
        units[SKILL_ROWS[skill]] = self
        return units.ravel()


class Figures(NamedTuple, Generic[_Value]):
    """Of one job and one robot, or as tasks × robots matrices."""

    cost_j: _Value
    duration_s: _Value
    approach_s: _Value
    margin_s: _Value
    homing_s: _Value
    need_j: _Value  # with the way back, the margins and the reserve
    headroom_j: _Value  # in a battery that was filled nearby; 0 where the skill is lacking


class Member(NamedTuple):
    """One robot's part of a Team."""

    per_unit: Matrix  # figures × units
    per_approach_m: Matrix  # figures × skills
    traits: tuple[float, ...]

    @classmethod
    def of(cls, fleet: Fleet, name: str, pace: Pace) -> Self:
        robot, capacity_j = fleet.robots[name], fleet.capacity_j(name)
        size = len(Extent._fields)
        units = [Extent(*row) for row in np.eye(size).tolist()]
        per_unit = np.zeros((len(SKILL_ROWS), size, len(Figures._fields)))
        per_approach_m = np.zeros((len(SKILL_ROWS), len(Figures._fields)))
        for skill in (*robot.skills, NO_SKILL):
            whose = (pace, skill, robot.grab_s + robot.drop_s, capacity_j)
            per_unit[SKILL_ROWS[skill]] = [_figures(unit, 0.0, *whose) for unit in units]
            per_approach_m[SKILL_ROWS[skill]] = _figures(Extent(*[0.0] * size), 1.0, *whose)
        trip = pace.trip
        driving_w = max(trip.travel_w, 1.0)  # it is divided by
        traits = capacity_j, pace.idle_w, pace.charging_share, trip.travel_s_m, driving_w
        return cls(per_unit.reshape(-1, len(Figures._fields)).T, per_approach_m.T, traits)


class Team(NamedTuple):
    """The last axis of each is that of the robots."""

    per_unit: Matrix
    per_approach_m: Matrix
    capacity_j: Matrix
    idle_w: Matrix
    charging_share: Matrix
    trip_s_m: Matrix
    driving_w: Matrix

    @classmethod
    def of(cls, members: Sequence[Member]) -> Self:
        per_unit, per_approach_m, traits = (
            np.stack(each, axis=-1).copy() for each in zip(*members, strict=True)
        )
        return cls(per_unit, per_approach_m, *traits)

    def figures(
        self, units: Sequence[Matrix], skill_rows: Sequence[int], approach_m: Matrix
    ) -> Figures[Matrix]:
        """Each argument has a row for each task."""
        figures = np.array(units) @ self.per_unit
        figures += self.per_approach_m.take(skill_rows, axis=1) * approach_m
        return Figures(*figures)


def _figures(
    job: Extent, approach_m: float, pace: Pace, skill: str, handling_s: float, capacity_j: float
) -> Figures[float]:
    """As the robot's own Quoter reckons them."""
    kind = skill.rstrip("12") or TRIP
    rates: JobPace = getattr(pace, kind)
    slowing = pace.delicate_factor if skill.endswith("2") else 1.0
    travel_s = job.jobs * rates.extra_s + job.haul_m * slowing * rates.travel_s_m
    sweep_s = job.sweep_m * slowing * rates.sweep_s_m
    standing_s = job.standing_s + job.hauls * handling_s
    approach_s = approach_m * rates.travel_s_m
    duration_s = approach_s + travel_s + sweep_s + standing_s
    work_j = travel_s * rates.travel_w + sweep_s * rates.sweep_w + standing_s * rates.standing_w
    cost_j = approach_s * rates.travel_w + work_j

    padding = (1 + pace.energy_share) * (1 + pace.carry_share * (kind == Kind.CARRY))
    trip_j_m = pace.trip.travel_s_m * pace.trip.travel_w * (1 + pace.energy_share)
    kept_j = job.way_back_m * trip_j_m + job.jobs * pace.reserve_j
    return Figures(
        cost_j,
        duration_s,
        approach_s,
        margin_s=duration_s * pace.time_share + job.jobs * pace.time_s,
        homing_s=job.way_back_m * pace.trip.travel_s_m,
        need_j=cost_j * padding + kept_j,
        headroom_j=job.jobs * capacity_j - job.way_out_m * trip_j_m - work_j * padding - kept_j,
    )
