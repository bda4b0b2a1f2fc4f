"""Finding the discharges in a voltage trace, between its charges and its battery swaps."""

from collections.abc import Iterator

import numpy as np

from energy.analysis.steps import Trace
from energy.battery.lead_acid import CHARGER_V, HOUR_S, Array, LeadAcid, strain

_LEAST_RISE_V = 0.3  # less than this is never more than a rebound
_REBOUND_MARGIN_V = 0.15
_LOAD_MARGIN = 1.3
_LEAST_LOAD_PER_H = 0.1
_UNKNOWN_LOAD_PER_H = 0.4
_ENOUGH_HISTORY_S = 0.5 * HOUR_S
_RISING_FOR_S = 1200.0
_LEVEL_WITHIN_V = 0.03
_CLEAR_FALL_V = 0.12  # more than a reading flickers
_SUDDEN_READINGS = 3


def discharges(trace: Trace, pack: LeadAcid) -> Iterator[Trace]:
    start, count = 0, len(trace.time_s)
    while start < count:
        if trace.voltage_v[start] >= CHARGER_V:
            start += 1
            continue
        rest = trace.part(start, count)
        risen = _first_gain(rest, pack)
        if risen is None:
            yield rest
            return
        onset = _last_before_rise(rest, risen)
        yield rest.part(0, onset + 1)
        start += _first_after_gain(rest.voltage_v, onset, risen)


def _first_gain(trace: Trace, pack: LeadAcid) -> int | None:
    """The first reading that is higher than the pack could be if its load were taken off."""
    time_s, voltage_v, _ = trace
    lowest_v = np.minimum.accumulate(voltage_v)
    at_lowest = np.maximum.accumulate(np.where(voltage_v == lowest_v, np.arange(len(time_s)), 0))
    history_s = time_s[at_lowest] - time_s[0]
    fallen = pack.depth(lowest_v) - max(0.0, pack.depth(float(voltage_v[0])))
    load_per_h = np.where(
        history_s >= _ENOUGH_HISTORY_S,
        np.maximum(_LOAD_MARGIN * fallen * HOUR_S / np.maximum(history_s, 1), _LEAST_LOAD_PER_H),
        _UNKNOWN_LOAD_PER_H,
    )
    strains = strain(load_per_h)
    depth = pack.depth(lowest_v + pack.sag_v_h * strains)
    rested_v = pack.curve_v(depth - pack.stranding_h * strains) + _REBOUND_MARGIN_V
    gains = voltage_v >= np.minimum(np.maximum(rested_v, lowest_v + _LEAST_RISE_V), CHARGER_V)
    return int(np.argmax(gains)) if gains.any() else None


def _last_before_rise(trace: Trace, risen: int) -> int:
    time_s, voltage_v, _ = trace
    for index in range(risen - 1, 0, -1):
        first = min(index - 1, int(np.searchsorted(time_s, time_s[index] - _RISING_FOR_S)))
        if voltage_v[index] <= np.median(voltage_v[first:index]) + _LEVEL_WITHIN_V:
            return index
    return 0


def _first_after_gain(voltage_v: Array, onset: int, risen: int) -> int:
    """A swap is over at once. A charge goes on rising, and is over when the voltage drops."""
    after_v = voltage_v[risen:]
    falls = after_v < np.maximum.accumulate(after_v) - _CLEAR_FALL_V
    fall = int(np.argmax(falls)) if falls.any() else len(after_v)
    peak_v = after_v[:fall].max()
    peak = risen + int(np.argmax(after_v >= peak_v - _CLEAR_FALL_V))
    is_swap = peak_v < CHARGER_V and peak - onset <= _SUDDEN_READINGS
    return peak if is_swap else risen + fall
