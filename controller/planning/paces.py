"""From a robot's energy model to the pace that it shares, and from many paces to arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import astuple

from config.fleet import Fleet
from config.robot import SKILLS
from controller.quotes import Margins
from energy.model import TRIP, EnergyModel, Plan
from market.pace import JobPace, Pace
from market.quantities import LARGEST_QUANTITY
from market.strategy import Matrix
from market.tasks import NO_SKILL, Kind

SKILL_ROWS = {skill: row for row, skill in enumerate((*SKILLS, NO_SKILL))}

_SAMPLE_M, _SAMPLE_S = 20.0, 300.0


def pace_of(
    model: EnergyModel,
    margins: Margins,
    reserve_j: float,
    delicate_factor: float = 1.0,
    charging_share: float = 1.0,
) -> Pace:
    clean, carry, monitor, trip = (
        _job_pace(model, kind) for kind in (Kind.CLEAN, Kind.CARRY, Kind.MONITOR, TRIP)
    )
    return Pace(
        clean,
        carry,
        monitor,
        trip,
        _sendable(model.idle_w),
        _sendable(reserve_j),
        margins.energy_share,
        margins.carry_share,
        margins.time_share,
        margins.time_s,
        delicate_factor,
        charging_share,
    )


def _job_pace(model: EnergyModel, kind: str) -> JobPace:
    """Models are linear in a plan, or nearly so, and a few samples give their slopes."""
    near = model.expect(Plan(kind, _SAMPLE_M))

    def slopes(plan: Plan, step: float) -> tuple[float, float]:
        energy_j, duration_s = model.expect(plan)
        more_s = duration_s - near.duration_s
        return more_s / step, (energy_j - near.energy_j) / more_s if more_s > 0 else 0.0

    travel_s_m, travel_w = slopes(Plan(kind, 2 * _SAMPLE_M), _SAMPLE_M)
    sweep_s_m, sweep_w = slopes(Plan(kind, _SAMPLE_M, _SAMPLE_M), _SAMPLE_M)
    _, standing_w = slopes(Plan(kind, _SAMPLE_M, 0.0, _SAMPLE_S), _SAMPLE_S)
    extra_s = near.duration_s - travel_s_m * _SAMPLE_M
    return JobPace(*map(_sendable, (extra_s, travel_s_m, sweep_s_m, travel_w, sweep_w, standing_w)))


def _sendable(value: float) -> float:
    """A presence with one number out of bounds would be dropped whole."""
    return min(float(value), LARGEST_QUANTITY) if value > 0 else 0.0


class Team(NamedTuple):
    """The paces of some robots, with a column for each."""

    jobs: Matrix  # the terms of `_job_terms` × skills × robots
    handling_s: Matrix
    capacity_j: Matrix
    idle_w: Matrix
    charging_share: Matrix
    trip_s_m: Matrix
    trip_j_m: Matrix  # with the margin
    driving_w: Matrix
    reserve_j: Matrix
    time_share: Matrix
    time_s: Matrix

    @classmethod
    def of(cls, fleet: Fleet, names: Sequence[str], paces: Sequence[Pace]) -> Self:
        jobs, others = [], []
        for name, pace in zip(names, paces, strict=True):
            robot, trip = fleet.robots[name], pace.trip
            jobs.append([_job_terms(pace, skill, robot.skills) for skill in SKILL_ROWS])
            others.append(
                (
                    robot.grab_s + robot.drop_s,
                    fleet.capacity_j(name),
                    pace.idle_w,
                    pace.charging_share,
                    trip.travel_s_m,
                    trip.travel_s_m * trip.travel_w * (1 + pace.energy_share),
                    max(trip.travel_w, 1.0),
                    pace.reserve_j,
                    pace.time_share,
                    pace.time_s,
                )
            )
        return cls(np.array(jobs).T.copy(), *np.array(others).T.copy())


def _job_terms(pace: Pace, skill: str, skills: Sequence[str]) -> tuple[float, ...]:
    """Those of a JobPace, then a haul's seconds a metre, the margin on energy, and the ability."""
    kind = skill[:-1] or TRIP
    extra_s, travel_s_m, sweep_s_m, *watts = astuple(getattr(pace, kind))
    slowing = pace.delicate_factor if skill.endswith("2") else 1.0
    padding = (1 + pace.energy_share) * (1 + pace.carry_share * (kind == Kind.CARRY))
    is_able = skill == NO_SKILL or skill in skills
    return extra_s, travel_s_m, sweep_s_m * slowing, *watts, travel_s_m * slowing, padding, is_able
