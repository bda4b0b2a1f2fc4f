"""The configured model, corrected by what the robot has seen of its own jobs and its own drain."""

import msgspec

from energy.battery.gauge import Drain
from energy.calibrated_model import CalibratedModel
from energy.model import TRIP, Expense, Plan
from energy.paper_model import PaperModel

_FIXED_EFFORT_S = 20.0  # even a job with no driving can overrun
_FIRST_WEIGHT_S = 60.0  # the configured model counts for as much as this of experience
_MEMORY_S = 3600.0
_IDLE_MEMORY_S = 120.0
_OVERRUN_RANGE = (-0.5, 3.0)  # one job that was held up for an hour must not set every bid
_LEAST_SHARE = 0.3  # of the nominal power is believed, whatever the voltage has seemed to say


class Average(msgspec.Struct):
    """A weighted mean in which old values fade."""

    value: float
    weight_s: float = _FIRST_WEIGHT_S

    def add(self, value: float, weight_s: float, memory_s: float = _MEMORY_S) -> None:
        self.value += (value - self.value) * weight_s / (self.weight_s + weight_s)
        self.weight_s = min(self.weight_s + weight_s, memory_s)


class Experience(msgspec.Struct):
    """How one kind of job has differed from the configured model."""

    overrun: Average  # extra seconds for each second of effort
    extra_w: Average


class LearningModel:
    """It learns in nominal watts: the current sensor's, or else those of the motion and the devices
    that were really used. `drain` turns them into what the battery is seen to lose."""

    def __init__(self, configured: PaperModel | CalibratedModel, physical: CalibratedModel) -> None:
        self.drain = Drain()
        self.experience: dict[str, Experience] = {}
        self._configured = configured
        self._idle_w = Average(physical.idle_w, weight_s=0.0)
        self._missing_w = physical.standing_w - configured.standing_w
        self._untried = Experience(Average(0.0), Average(self._missing_w))

    @property
    def idle_w(self) -> float:
        return self.true_w(self._idle_w.value)

    @property
    def nominal_working_w(self) -> float:
        """The most that the robot draws for any length of time."""
        extras_w = (known.extra_w.value for known in self.experience.values())
        return self._configured.driving_w + max(extras_w, default=self._missing_w)

    def expect(self, plan: Plan) -> Expense:
        energy_j, duration_s = self._configured.expect(plan)
        if not 0 < duration_s < float("inf"):
            return Expense(energy_j, duration_s)
        known = self.experience.get(plan.kind, self._untried)
        watts = self.true_w(energy_j / duration_s + known.extra_w.value)
        duration_s += known.overrun.value * _effort_s(plan, duration_s)
        duration_s = max(duration_s, plan.standing_s)
        return Expense(watts * duration_s, duration_s)

    def learn_idle(self, nominal_w: float, duration_s: float) -> None:
        self._idle_w.add(nominal_w, duration_s, _IDLE_MEMORY_S)

    def learn_job(self, plan: Plan, nominal_j: float, duration_s: float) -> None:
        """Learn from a job that was finished."""
        planned_j, planned_s = self._configured.expect(plan)
        if not (duration_s > 0 and 0 < planned_s < float("inf")):
            return
        effort_s = _effort_s(plan, planned_s)
        lowest, highest = _OVERRUN_RANGE
        overrun = min(highest, max(lowest, (duration_s - planned_s) / effort_s))
        extra_w = nominal_j / duration_s - planned_j / planned_s
        # Every job has something to say about plain driving, which is never seen on its own.
        for kind in (plan.kind, TRIP):
            fresh = Experience(Average(0.0), Average(self._missing_w))
            known = self.experience.setdefault(kind, fresh)
            known.overrun.add(overrun, effort_s)
            known.extra_w.add(extra_w, duration_s)

    def true_w(self, nominal_w: float) -> float:
        scale, base_w = self.drain
        return max(scale * nominal_w + base_w, _LEAST_SHARE * nominal_w, 0.0)


def _effort_s(plan: Plan, planned_s: float) -> float:
    return planned_s - plan.standing_s + _FIXED_EFFORT_S
