"""How the voltage of a 12 V sealed lead-acid pack follows from its charge and its load.

    voltage = curve(depth) - sag × strain + offset
    depth   = drawn × (1 - stranding × usual load) + stranding × strain felt at the plates

`drawn` is a share of the pack and a load is in packs an hour, so nothing here depends on the
pack's size. Load strands acid away from the plates, which makes the pack look emptier than it is.
Part of that comes and goes at once, and part slowly: the rebound at rest. A pack is empty, with
`drawn` at 1, when it shows 10.5 V under its usual load.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Values = TypeVar("Values", float, Array)

HOUR_S = 3600.0
READING_STEP_V = 0.1
CHARGER_V = 13.4  # no battery shows this much by itself for more than a moment
SURFACE_SHARE = 0.005  # drawing this much of a pack takes its surface charge away

# How far another pack, or another voltmeter, may be from the curve: one standard deviation each.
OFFSET_SD_V = 0.07
SHAPE_SD_V = 0.025
SHAPE_LENGTH = 0.25  # the share of the pack over which an error of shape persists
CHEMISTRY_SD = 0.35  # of the sag and of the stranding, as shares

_CAPACITY_SD = 0.03  # from one discharge to the next
_CAPACITY_SD_H = 0.25  # and more for each unit of strain: a rating holds for one load only
_TOP_WIDTH, _BEND_WIDTH, _KNEE_WIDTH = 0.1, 0.15, 0.02
_DEPTHS = np.linspace(-0.3, 1.06, 681)
_STRAIN_LEVELS_OFF_PER_H = 0.3  # gives the Yuasa NP7-12's capacity at its 5 h and 1 h rates


@dataclass(frozen=True)
class LeadAcid:
    """The defaults are fitted to four discharges that Valentin Sulzer recorded (BSD-3-Clause,
    github.com/valentinsulzer/faster-lead-acid), by `python -m benchmarks.lead_acid`."""

    level_v: float = 12.843
    slope_v: float = 1.314
    top_v: float = 0.127
    bend_v: float = 0.557
    knee_v: float = 0.544
    sag_v_h: float = 0.544
    stranding_h: float = 0.926
    slow_share: float = 0.471
    slow_h: float = 1.334

    def curve_v(self, depth: Values) -> Values:
        curve_v: Values = (
            self.level_v
            - self.slope_v * depth
            + self.top_v * np.exp(-np.maximum(depth, 0) / _TOP_WIDTH)
            - self.bend_v * np.exp((depth - 1) / _BEND_WIDTH)
            - self.knee_v * np.exp((depth - 1) / _KNEE_WIDTH)
        )
        return curve_v

    def depth(self, curve_v: Values) -> Values:
        """Where the curve has this voltage."""
        return np.interp(curve_v, self._rising_v, self._falling_depths)

    def steepness_v(self, curve_v: Values) -> Values:
        """How fast the curve falls with depth, where it has this voltage."""
        return np.interp(curve_v, self._rising_v, self._steepnesses_v)

    @cached_property
    def _falling_depths(self) -> Array:
        return _DEPTHS[::-1].copy()

    @cached_property
    def _rising_v(self) -> Array:
        return self.curve_v(self._falling_depths)

    @cached_property
    def _steepnesses_v(self) -> Array:
        return np.asarray(-np.gradient(self._rising_v, self._falling_depths))


def strain(load_per_h: Values) -> Values:
    """The load as the voltage feels it: in proportion at first, and less so when it is heavy."""
    relative: Values = np.arcsinh(load_per_h / _STRAIN_LEVELS_OFF_PER_H)
    return _STRAIN_LEVELS_OFF_PER_H * relative


def capacity_sd(load_per_h: float) -> float:
    """By what share the energy in a full pack may differ from the configured one, at this load."""
    return float(np.hypot(_CAPACITY_SD, _CAPACITY_SD_H * strain(load_per_h)))
