"""From a robot's energy model to the pace that it tells its peers."""

from controller.quotes import Margins
from energy.model import TRIP, EnergyModel, Plan
from market.pace import JobPace, Pace
from market.quantities import LARGEST_QUANTITY
from market.tasks import Kind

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
