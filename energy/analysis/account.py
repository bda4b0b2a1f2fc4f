"""Measured against modelled energy: over time, by task, by kind of task and in all."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from energy.analysis.calibration import LEAST_ON_BATTERY_S, calibrate
from energy.analysis.history import History, spans_of
from energy.analysis.measurement import Band, Measurement, measure_from_voltage
from energy.analysis.plausibility import voltage_log_doubts
from energy.analysis.power_fit import implied_capacity
from energy.battery.lead_acid import HOUR_S, Array
from energy.calibrated_model import CalibratedModel, first_guess
from energy.interval import Measured
from energy.log.rows import BY_SENSOR, BY_VOLTAGE
from energy.log.run_log import LoggedTask
from energy.log.voltage_log import VoltageLog
from energy.paper_model import PaperModel

_MOST_POINTS = 10_000
_SPAN_CHOICES_S = tuple(hours * HOUR_S for hours in (0.25, 0.5, 1, 2, 4, 8, 24))
_MOST_SPANS = 48


class Comparison(NamedTuple):
    measured: Measured
    paper_j: float | None = None
    calibrated_j: float | None = None


class Span(NamedTuple):
    start_s: float
    end_s: float
    comparison: Comparison


@dataclass(frozen=True)
class Models:
    """The totals of both models at each time of an account."""

    paper_j: Array
    calibrated_j: Array
    is_configured: bool  # the calibration is the fleet file's, and not a fit to these very logs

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
    kinds: Sequence[tuple[str, int, Comparison]] = ()  # with the number of tasks of each
    implied_capacity: Measured | None = None


def voltage_account(log: VoltageLog, capacity_j: float) -> Account:
    """Raises InputError if the log is impossible in the unit of time that was guessed for it."""
    measurement = measure_from_voltage(log.time_s, log.voltage_v, capacity_j)
    shown = _shown(log.time_s)
    band = measurement.until(log.time_s[shown])
    on_battery_s = sum(float(np.ptp(one.blocks.edges_s)) for one in measurement.discharges)
    span_s, spans_s = _measurable_spans(measurement, log.time_s, log.time_s)
    return Account(
        log.name,
        capacity_j,
        BY_VOLTAGE,
        log.time_s[shown],
        log.voltage_v[shown],
        band,
        Comparison(_last(band)),
        on_battery_s,
        span_s,
        [Span(span[0], span[1], Comparison(measurement.over(span[None]))) for span in spans_s],
        [*log.notes, *voltage_log_doubts(log, measurement)],
        log.start_utc_s,
    )


def robot_account(history: History) -> Account:
    fleet, robot, measurement = history.fleet, history.robot, history.measurement
    configured = fleet.robots[robot].calibration
    has_enough = history.on_battery_s[-1] >= LEAST_ON_BATTERY_S
    calibration = configured or (
        calibrate(history).calibration if has_enough else first_guess(fleet, robot)
    )
    paper_j = history.modelled_j(PaperModel.for_robot(fleet, robot).rates)
    calibrated_j = history.modelled_j(CalibratedModel(fleet, robot, calibration).rates)

    def compared(spans_s: Array) -> Comparison:
        modelled = (np.interp(spans_s, history.time_s, j) for j in (paper_j, calibrated_j))
        return Comparison(measurement.over(spans_s), *(float(np.diff(j).sum()) for j in modelled))

    kinds = defaultdict(list)
    for task in history.tasks:
        kinds[task.plan.kind].append(task)
    shown = _shown(history.time_s)
    band = measurement.until(history.time_s[shown])
    span_s, spans_s = _measurable_spans(measurement, history.time_s, history.on_battery_s)
    return Account(
        robot,
        history.capacity_j,
        BY_SENSOR if history.by_sensor else BY_VOLTAGE,
        history.time_s[shown],
        history.voltage_v[shown],
        band,
        Comparison(_last(band), float(paper_j[-1]), float(calibrated_j[-1])),
        float(history.on_battery_s[-1]),
        span_s,
        [Span(span[0], span[1], compared(span[None])) for span in spans_s],
        _sensor_notes(history),
        history.start_utc_s,
        Models(paper_j[shown], calibrated_j[shown], configured is not None),
        [(task, compared(spans_of([task]))) for task in history.tasks],
        [(kind, len(tasks), compared(spans_of(tasks))) for kind, tasks in sorted(kinds.items())],
        implied_capacity(history),
    )


def summed(comparisons: Iterable[Comparison]) -> Comparison:
    """Over several robots. Their errors are added up whole: all lean on the same curve."""
    measured, papers_j, calibrateds_j = zip(*comparisons, strict=True)
    return Comparison(
        Measured(*map(math.fsum, zip(*measured, strict=True))),
        *(None if None in joules else math.fsum(joules) for joules in (papers_j, calibrateds_j)),
    )


def by_kind(accounts: Iterable[Account]) -> list[tuple[str, int, Comparison]]:
    found = defaultdict(list)
    for account in accounts:
        for kind, count, comparison in account.kinds:
            found[kind].append((count, comparison))
    return [
        (kind, sum(count for count, _ in parts), summed(comparison for _, comparison in parts))
        for kind, parts in sorted(found.items())
    ]


def _sensor_notes(history: History) -> list[str]:
    unsensed_s = history.usage[:, 0] @ ~history.is_sensed
    is_expected = history.by_sensor or history.fleet.robots[history.robot].current_sensor
    if not (is_expected and unsensed_s):
        return []
    share = unsensed_s / history.on_battery_s[-1]
    return [f"there is no current for {share:.0%} of the time, which is measured from the voltage"]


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
