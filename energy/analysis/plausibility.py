"""Whether what a log says could have happened to a robot and its battery."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from config.errors import InputError
from energy.analysis.history import History
from energy.analysis.measurement import VoltageMeasurement
from energy.battery.lead_acid import HOUR_S, Array, LeadAcid
from energy.log.columns import UNIT_CURE
from energy.log.voltage_log import VoltageLog

_FASTEST_PER_H = 1.5  # packs; 380 W from a Pioneer's three batteries
_SLOWEST_PER_H = 1 / 200  # 1.3 W from them
_LONG_H = 100.0
_MOST_W = 400.0
_FASTEST_M_S = 2.0  # a 3-DX does 1.6 at most

# A load lowers the voltage too, but at once and by less. These are shares of the pack.
_CLEAR_FALL, _DEEP_FALL = 0.35, 0.6
_MOST_OF_THE_LOG = 1 / 3
_PARTS, _LEAST_PART = 4, 0.05
_GAP_INTERVALS = 4


class _Fall(NamedTuple):
    from_v: float
    to_v: float
    share: float
    duration_s: float

    def described(self, capacity_j: float) -> str:
        return (
            f"the voltage falls steadily from {self.from_v:.1f} to {self.to_v:.1f} V in "
            f"{self.duration_s:.3g} s, which would take about "
            f"{self.share * capacity_j / self.duration_s:,.0f} W"
        )


def voltage_log_doubts(log: VoltageLog, measurement: VoltageMeasurement) -> list[str]:
    """Raises InputError if the likely cause is a unit of time that had to be guessed."""
    fall = _too_fast(log.time_s, log.voltage_v)
    doubt = fall.described(measurement.capacity_j) if fall else _too_slow(log.time_s, measurement)
    if doubt and log.guess:
        raise InputError(f"if the time is in {log.guess}, {doubt}; {UNIT_CURE}", log.name)
    if doubt:
        return [f"{doubt}; no robot does that, so check the log's times before trusting this"]
    return [f"its time has no unit, and was taken for {log.guess}"] if log.guess else []


def field_log_doubts(history: History) -> list[str]:
    """A robot's own log is never refused for these: it may be the record of a fault."""
    doubts = []
    on_battery, total_s = history.on_battery, float(history.on_battery_s[-1])
    if fall := _too_fast(history.time_s[on_battery], history.voltage_v[on_battery]):
        doubts.append(
            f"{fall.described(history.capacity_j)}; the pack is failing, "
            "or monotonic_s is no longer in seconds"
        )
    driven_m = history.usage[:, 3]
    if driven_m.min() < 0 or driven_m.sum() > _FASTEST_M_S * (total_s + 1):
        doubts.append(
            f"driven_m falls, or grows faster than a Pioneer drives ({driven_m.sum():.0f} m in "
            f"{total_s:.0f} s); was the log edited?"
        )
    if (sensed := history.by_sensor) and sensed.on_battery_s[-1] > 0:
        mean_w = sensed.energy_j[-1] / sensed.on_battery_s[-1]
        if not 0 < mean_w < _MOST_W:
            doubts.append(
                f"the current sensor gives a mean of {mean_w:,.0f} W, which no Pioneer draws; "
                "check its scale_a_per_v and offset_v"
            )
    return doubts


def _too_fast(time_s: Array, voltage_v: Array) -> _Fall | None:
    """The first of the deepest falls, if it is a drain and faster than any robot's."""
    if len(time_s) <= _PARTS:
        return None
    smooth_v = median_filter(voltage_v, size=3, mode="nearest")
    depth = np.maximum(LeadAcid().depth(smooth_v), 0.0)
    fallen = depth - np.minimum.accumulate(depth)
    if (deepest := float(fallen.max())) < _CLEAR_FALL:
        return None
    end = int(np.argmax(fallen >= 0.9 * deepest))
    start = int(np.flatnonzero(fallen[:end] <= 0.1 * deepest)[-1])
    share, duration_s = float(depth[end] - depth[start]), float(time_s[end] - time_s[start])
    if end - start < _PARTS or not 0 < duration_s < share / _FASTEST_PER_H * HOUR_S:
        return None
    parts = np.array_split(depth[start : end + 1], _PARTS)
    is_steady = np.diff([np.median(part) for part in parts]).min() > _LEAST_PART * share
    is_drain = deepest > _DEEP_FALL or duration_s > _MOST_OF_THE_LOG * np.ptp(time_s)
    if not (is_steady and is_drain):
        return None
    return _Fall(float(smooth_v[start]), float(smooth_v[end]), share, duration_s)


def _too_slow(time_s: Array, measurement: VoltageMeasurement) -> str | None:
    """Gaps do not count: a robot may stand switched off for weeks."""
    intervals_s = np.diff(time_s)
    longest_s = _GAP_INTERVALS * np.median(intervals_s[intervals_s > 0])
    logged_s = np.append(0.0, np.cumsum(np.minimum(intervals_s, longest_s)))
    hours = share = 0.0
    for discharge in measurement.discharges:
        hours += np.ptp(np.interp(discharge.blocks.edges_s[[0, -1]], time_s, logged_s)) / HOUR_S
        share += discharge.drawn.mean[-1]
    if hours < _LONG_H or share > _SLOWEST_PER_H * hours:
        return None
    mean_w = share * measurement.capacity_j / (hours * HOUR_S)
    return f"the battery lasts for {hours:,.0f} h at {mean_w:.2g} W"
