"""Measured against modelled energy: over time, by task, by kind of task and in all."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from config.fleet import Fleet
from config.power import Calibration
from energy.accuracy import Accuracy
from energy.analysis.calibration import LEAST_ON_BATTERY_S, calibrate
from energy.analysis.history import History, spans_of
from energy.analysis.measurement import Band, Measurement
from energy.analysis.other_logs import UNKNOWN_INSTRUMENT, measure_log
from energy.analysis.outlook import more_hours
from energy.analysis.power_fit import implied_capacity
from energy.battery.lead_acid import HOUR_S, Array, LeadAcid
from energy.calibrated_model import CalibratedModel, first_guess
from energy.interval import Measured
from energy.log.rows import BY_METER, BY_SENSOR, BY_VOLTAGE
from energy.log.run_log import LoggedTask
from energy.log.voltage_log import VoltageLog
from energy.paper_model import PaperModel

SHARP_WITHIN = 0.1  # what `more_hours` aims at

_MOST_POINTS = 10_000
_SPAN_CHOICES_S = tuple(hours * HOUR_S for hours in (0.25, 0.5, 1, 2, 4, 8, 24))
_MOST_SPANS = 48


class _Compared(NamedTuple):
    measured: Measured
    paper_j: float | None = None  # the paper's equations, with the fleet file's numbers
    calibrated_j: float | None = None


class Comparison(_Compared):
    """Programs unpack it into three, so what came later is not one of its items."""

    published_j: float | None = None  # the paper's equations, with the paper's own numbers

    @classmethod
    def of(cls, measured: Measured, models_j: Iterable[float | None]) -> Self:
        paper_j, calibrated_j, published_j = models_j
        comparison = cls(measured, paper_j, calibrated_j)
        comparison.published_j = published_j
        return comparison


class Attempts(NamedTuple):
    """Those of one kind of task."""

    kind: str
    finished: bool | None  # None for all of them
    number: int
    comparison: Comparison


class Span(NamedTuple):
    start_s: float
    end_s: float
    comparison: Comparison


@dataclass(frozen=True)
class Models:
    """The totals of the models at each time of an account."""

    paper_j: Array
    calibrated_j: Array
    is_configured: bool  # the calibration is the fleet file's, and not a fit to these very logs
    published_j: Array | None = None
    fleet: Fleet | None = None
    calibration: Calibration | None = None

    @property
    def modelled_j(self) -> Array:
        """By the model that the fleet file has the robot bid from."""
        return self.calibrated_j if self.is_configured else self.paper_j


@dataclass(frozen=True)
class Account:
    """One robot, or one log of voltage alone."""

    name: str
    capacity_j: float
    measured_by: str
    time_s: Array
    voltage_v: Array
    band: Band
    total: Comparison
    on_battery_s: float
    span_s: float | None  # the shortest of the usual spans that can be measured well
    spans: Sequence[Span]
    notes: Sequence[str] = ()
    start_utc_s: float | None = None
    models: Models | None = None
    tasks: Sequence[tuple[LoggedTask, Comparison]] = ()
    kinds: Sequence[Attempts] = ()
    implied_capacity: Measured | None = None
    more_hours: float | None = None  # until the total is sharp; None if it never will be
    accuracy: Accuracy | None = None  # of what gave the current
    is_pack_learnt: bool = False
    parameters_from: str = ""  # the name of a file
    logged_by: Sequence[str] = ()  # versions


def voltage_account(log: VoltageLog, capacity_j: float, pack: LeadAcid | None = None) -> Account:
    """Raises InputError if the log is impossible, or leaves its current's sign or unit in doubt."""
    measured = measure_log(log, capacity_j, pack)
    measurement, on_battery_s = measured.measurement, measured.on_battery_s
    shown = _shown(log.time_s)
    band = measurement.until(log.time_s[shown])
    span_s, spans_s = _measurable_spans(measurement, log.time_s, log.time_s)
    return Account(
        log.name,
        capacity_j,
        BY_SENSOR if measured.sensed else BY_VOLTAGE,
        log.time_s[shown],
        log.voltage_v[shown],
        band,
        Comparison(_last(band)),
        on_battery_s,
        span_s,
        [Span(span[0], span[1], Comparison(measurement.over(span[None]))) for span in spans_s],
        measured.notes,
        log.start_utc_s,
        more_hours=more_hours(measurement, on_battery_s, SHARP_WITHIN),
        accuracy=UNKNOWN_INSTRUMENT if measured.sensed else None,
        is_pack_learnt=bool(pack and pack.learnt),
    )


def robot_account(history: History) -> Account:
    fleet, robot, measurement = history.fleet, history.robot, history.measurement
    configured = fleet.robots[robot].calibration
    has_enough = history.on_battery_s[-1] >= LEAST_ON_BATTERY_S
    calibration = configured or (
        calibrate(history).calibration if has_enough else first_guess(fleet, robot)
    )
    models = (
        PaperModel.for_robot(fleet, robot),
        CalibratedModel(fleet, robot, calibration),
        PaperModel.as_published(fleet, robot),
    )
    totals_j = [history.modelled_j(model.rates) for model in models]

    def compared(spans_s: Array) -> Comparison:
        modelled = (np.interp(spans_s, history.time_s, j) for j in totals_j)
        return Comparison.of(measurement.over(spans_s), (float(np.diff(j).sum()) for j in modelled))

    groups = defaultdict(list)
    for task in history.tasks:
        for finished in (None, task.is_done):
            groups[task.plan.kind, finished].append(task)
    on_battery_s = float(history.on_battery_s[-1])
    instrument = BY_METER if history.is_metered else BY_SENSOR
    shown = _shown(history.time_s)
    band = measurement.until(history.time_s[shown])
    paper_j, calibrated_j, published_j = (joules[shown] for joules in totals_j)
    span_s, spans_s = _measurable_spans(measurement, history.time_s, history.on_battery_s)
    return Account(
        robot,
        history.capacity_j,
        instrument if history.by_sensor else BY_VOLTAGE,
        history.time_s[shown],
        history.voltage_v[shown],
        band,
        Comparison.of(_last(band), (float(joules[-1]) for joules in totals_j)),
        on_battery_s,
        span_s,
        [Span(span[0], span[1], compared(span[None])) for span in spans_s],
        _sensor_notes(history),
        history.start_utc_s,
        Models(paper_j, calibrated_j, configured is not None, published_j, fleet, calibration),
        [(task, compared(spans_of([task]))) for task in history.tasks],
        [Attempts(*key, len(tasks), compared(spans_of(tasks))) for key, tasks in groups.items()],
        implied_capacity(history),
        more_hours(measurement, on_battery_s, SHARP_WITHIN),
        history.by_sensor.accuracy if history.by_sensor else None,
        history.pack.learnt is not None,
    )


def summed(comparisons: Iterable[Comparison]) -> Comparison:
    """Over several robots. Their errors are added up whole: all lean on the same curve."""
    measured, *models_j = zip(*((*it, it.published_j) for it in comparisons), strict=True)
    return Comparison.of(
        Measured(*map(math.fsum, zip(*measured, strict=True))),
        (None if None in joules else math.fsum(joules) for joules in models_j),
    )


def by_kind(accounts: Iterable[Account]) -> list[Attempts]:
    """For each kind: all of its attempts, those that finished, and those that failed."""
    found = defaultdict(list)
    for account in accounts:
        for each in account.kinds:
            found[each.kind, each.finished].append(each)
    return [
        Attempts(
            *key, sum(each.number for each in parts), summed(each.comparison for each in parts)
        )
        for key, parts in sorted(found.items(), key=lambda item: _order(*item[0]))
    ]


def _order(kind: str, finished: bool | None) -> tuple[str, int]:
    return kind, (None, True, False).index(finished)


def _sensor_notes(history: History) -> list[str]:
    unsensed_s = history.usage[:, 0] @ ~history.is_sensed
    robot = history.fleet.robots[history.robot]
    is_expected = history.by_sensor or robot.current_sensor or robot.meter
    if not (is_expected and unsensed_s):
        return []
    share = unsensed_s / history.on_battery_s[-1]
    return [
        f"there is no current for {share:.0%} of the time, which is measured from the voltage, "
        "or if short, from the time around it"
    ]


def _last(band: Band) -> Measured:
    return Measured.around(float(band.energy_j[-1]), float(band.sd_j[-1]))


def _shown(time_s: Array) -> NDArray[np.intp]:
    """The indices of a series: the first reading at each time, and no more than can be used."""
    distinct = np.flatnonzero(np.diff(np.round(time_s, 3), prepend=-1.0) > 0)
    picks = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_POINTS))
    return distinct.take(np.round(picks).astype(np.intp))


def _measurable_spans(
    measurement: Measurement, time_s: Array, counted_s: Array
) -> tuple[float | None, Array]:
    """The shortest length of which most spans are resolved, and those spans."""
    for span_s in _SPAN_CHOICES_S:
        if not 1 <= (count := int(counted_s[-1] // span_s)) <= _MOST_SPANS:
            continue
        edges_s = time_s[np.searchsorted(counted_s, np.arange(count + 1) * span_s)]
        spans_s = np.column_stack([edges_s[:-1], edges_s[1:]])
        if np.mean([measurement.over(span[None]).is_resolved for span in spans_s]) > 0.5:
            return span_s, spans_s
    return None, np.empty((0, 2))
