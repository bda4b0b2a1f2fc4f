"""How well a sweep of sonar readings agrees with the map, seen from each of many poses."""

import cmath
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.localisation.echoes import EchoMap, Floats, Vectors
from firmware_bridge.p3dx import SONAR_NO_ECHO_M, SONAR_RING

Reading = tuple[float, complex, float]  # a range, and the odometry's position and heading then

# Transducer noise is the smaller part. The rest is the map, the cone's soft edge and timing.
_RANGE_ERROR_M = 0.04
_RANGE_ERROR_SHARE = 0.02
_SILENCE_FROM_M = SONAR_NO_ECHO_M - 0.2
_ALWAYS_HEARD_WITHIN_M = 3.5

# The likelihood of each other kind of reading, where a perfect match has 1.
_UNMAPPED_THING = 0.12  # short: a person, a robot, a chair
_THROUGH_A_WALL = 0.04  # long: a door left open, or an echo that came back by a detour
_MISSING_ECHO = 0.4

_AGREES_WITHIN_ERRORS = 2.5
_CONTRADICTS_BEYOND_M = 0.35
_WEIGHT_OF_SILENCE = 0.5  # soft and slender things swallow echoes, so silence proves less


class Fit(NamedTuple):
    """How many readings bear a belief out. Something in the way proves nothing either way."""

    agreeing: float
    obstructed: float
    through: float  # an echo came from beyond a wall that should have stopped it
    unanswered: float  # no echo came from a wall that should have sent one

    @property
    def contradicting(self) -> float:
        return self.through + _WEIGHT_OF_SILENCE * self.unanswered


class Sweep:
    """Readings taken along the way, restated as if from one pose of the odometry."""

    def __init__(
        self, readings: Mapping[int, Reading], position: complex, heading_rad: float
    ) -> None:
        to_robot = cmath.rect(1, -heading_rad)
        discs, bearings_rad, ranges_m = [], [], []
        for sonar, (range_m, taken_at, facing_rad) in readings.items():
            mount, turned_rad = SONAR_RING[sonar], facing_rad - heading_rad
            on_ring = complex(mount.x_m, mount.y_m) * cmath.rect(1, turned_rad)
            discs.append((taken_at - position) * to_robot + on_ring)
            bearings_rad.append(mount.heading_rad + turned_rad)
            ranges_m.append(range_m)
        self.discs = np.array(discs, np.complex64)
        self.bearings_rad = np.array(bearings_rad, np.float32)
        self.ranges_m = np.array(ranges_m, np.float32)
        self.heard = self.ranges_m < _SILENCE_FROM_M


class Comparison:
    """A sweep beside what the map predicts for each pose."""

    def __init__(
        self, echoes: EchoMap, sweep: Sweep, positions: Vectors, headings_rad: Floats
    ) -> None:
        facing = unit_vectors(headings_rad)[:, None]
        nearest_m, self._sure_m = echoes.expect(
            positions[:, None] + facing * sweep.discs,
            facing * unit_vectors(sweep.bearings_rad),
            headings_rad[:, None] + sweep.bearings_rad,
        )
        self._sweep = sweep
        self._beyond_m = sweep.ranges_m - self._sure_m
        miss_m = np.minimum(np.abs(sweep.ranges_m - nearest_m), np.abs(self._beyond_m))
        self._errors = miss_m / (_RANGE_ERROR_M + _RANGE_ERROR_SHARE * sweep.ranges_m)

    def log_likelihood(self) -> Floats:
        """One figure for each pose."""
        heard = self._sweep.heard
        # Capped, since the exponential of a very negative number is slow to work out.
        match = np.exp(-0.5 * np.minimum(self._errors, 8) ** 2) * heard
        if_short = np.where(heard, _UNMAPPED_THING, 1).astype(np.float32)
        if_long = np.where(heard, _THROUGH_A_WALL, _MISSING_ECHO).astype(np.float32)
        likelihood = (
            match + if_short + (self._beyond_m > _CONTRADICTS_BEYOND_M) * (if_long - if_short)
        )
        total: Floats = np.log(likelihood) @ np.ones(len(heard), np.float32)
        return total

    def fit(self, weights: Floats) -> Fit:
        """The fit to be expected of a pose drawn with these weights, which add up to 1."""
        heard = self._sweep.heard
        agreeing = (weights @ (self._errors < _AGREES_WITHIN_ERRORS)) @ heard
        is_too_long = (self._beyond_m > _CONTRADICTS_BEYOND_M) & (
            self._sure_m < _ALWAYS_HEARD_WITHIN_M
        )
        too_long = weights @ is_too_long
        obstructed = max(0.0, heard.sum() - agreeing - too_long @ heard)
        return Fit(*map(float, (agreeing, obstructed, too_long @ heard, too_long @ ~heard)))


def unit_vectors(angles_rad: Floats) -> Vectors:
    """Several times as fast as a complex exponential."""
    vectors = np.empty(angles_rad.shape, np.complex64)
    vectors.real, vectors.imag = np.cos(angles_rad), np.sin(angles_rad)
    return vectors
