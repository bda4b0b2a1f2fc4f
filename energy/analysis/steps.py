"""Getting under the rounding of a voltage, by the moments at which the reading steps."""

from typing import NamedTuple

import numpy as np

from energy.battery.lead_acid import Array

_COMMON_STEPS_V = (0.2, 0.1, 0.05)
_SHARE_ON_GRID = 0.98
_GRID_TOLERANCE_V = 1e-3  # a reading may have passed through a 32-bit float
_FEWEST_LEVELS_FOR_COARSE = 4  # a log that shows only 12.4 V is not thereby in steps of 0.2 V
_OPEN_END_CAUTION = 1.5  # the far end of a part of a plateau is anywhere in the step
_SHORTEST_BIN_S = 10.0


class Trace(NamedTuple):
    """A voltage whose rounding has been undone as far as it can be."""

    time_s: Array
    voltage_v: Array
    rounding_sd_v: Array  # what is left of it, which does not average out between neighbours

    def part(self, start: int, stop: int) -> "Trace":
        return Trace(*(values[start:stop] for values in self))


def reading_step_v(voltage_v: Array) -> float:
    """The step in which the readings come, or 0 if it is too fine to matter."""
    is_varied = len(np.unique(voltage_v)) >= _FEWEST_LEVELS_FOR_COARSE
    for step_v in _COMMON_STEPS_V if is_varied else _COMMON_STEPS_V[1:]:
        off_grid_v = np.abs(voltage_v - step_v * np.round(voltage_v / step_v))
        if np.mean(off_grid_v < _GRID_TOLERANCE_V) >= _SHARE_ON_GRID:
            return step_v
    return 0.0


def unrounded(time_s: Array, voltage_v: Array, step_v: float) -> Trace:
    """When a reading steps by one, the true voltage is on the boundary between the two. So along a
    plateau that is entered at one boundary and left at the other, it is known throughout."""
    if not step_v:
        return Trace(time_s, voltage_v, np.zeros_like(time_s))
    moves = np.diff(np.round(voltage_v / step_v))
    last = np.flatnonzero(moves)  # of each plateau but the final one
    plateau = np.concatenate([[0], np.cumsum(moves != 0)])
    bounds_s = np.concatenate([time_s[:1], (time_s[last] + time_s[last + 1]) / 2, time_s[-1:]])
    single = np.where(np.abs(moves[last]) == 1, moves[last], 0.0)
    entry, leaving = np.concatenate([[0.0], single]), np.concatenate([single, [0.0]])
    turns_back = entry * leaving < 0  # flicker, or a load that came and went
    entry, leaving = np.where(turns_back, 0.0, entry), np.where(turns_back, 0.0, leaving)

    length_s = np.diff(bounds_s)[plateau]
    along = (time_s - bounds_s[plateau]) / np.where(length_s > 0, length_s, 1.0)
    entry, leaving = entry[plateau], leaving[plateau]
    shift = (along * leaving - (1 - along) * entry) / 2
    unknown = along * (leaving == 0) + (1 - along) * (entry == 0)
    unknown *= np.where((entry == 0) == (leaving == 0), 1.0, _OPEN_END_CAUTION)

    # Where noise makes the reading flicker, plateaus end short of the boundaries.
    flicker = float(np.mean(turns_back[plateau]))
    shift, unknown = shift * (1 - flicker), np.maximum(unknown, flicker)
    return Trace(time_s, voltage_v + shift * step_v, unknown * step_v / np.sqrt(12))


def thinned(trace: Trace) -> Trace:
    """Means over some seconds each. The first and the last moment are kept as they are."""
    bins = np.floor((trace.time_s - trace.time_s[0]) / _SHORTEST_BIN_S)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    counts = np.diff(starts, append=len(bins))
    time_s, voltage_v, sd_v = (np.add.reduceat(values, starts) / counts for values in trace)
    time_s[0], time_s[-1] = trace.time_s[0], trace.time_s[-1]
    return Trace(time_s, voltage_v, sd_v)
