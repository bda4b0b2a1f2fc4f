"""The particle filter that follows a moving robot.

Each particle also carries its own opinion of the odometry's three steady errors: the scale of
distances, the drift of the heading per metre, and the scale of turns. These are not sampled but
estimated, by a small Kalman filter, from the noise that the particle has drawn and survived with.
They are what keeps the position good along a corridor with nothing to see.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.localisation.beam import Beam
from controller.localisation.echoes import EchoMap, Floats, Vectors
from controller.localisation.sensing import Comparison, Fit, Heard, Sweep, unit_vectors

PARTICLES = 256

# Variances that build up with each metre driven or radian turned.
_ALONG_M2_PER_M = 0.02**2
_ACROSS_M2_PER_M = 0.015**2
_SHIFT_M2_PER_RAD = 0.012**2
_HEADING_RAD2_PER_M = 0.02**2
_HEADING_RAD2_PER_RAD = 0.025**2

# Of the scale of distances, the drift in radians per metre, and the scale of turns.
_FIRST_BIAS_VARIANCES = (0.02**2, 0.03**2, 0.03**2)
_BIAS_VARIANCE_PER_M_OR_RAD = 0.001**2

# A few particles draw far more noise than the rest, so that some follow a wheel that slips.
_SLIP_EVERY = 8
_SLIP_FACTOR = 4

# Neighbouring readings share their errors, so they count for less than independent ones would.
_READING_WEIGHT = 0.45
_RESAMPLE_BELOW_SHARE = 0.5


@dataclass(slots=True)
class Motion:
    """What the odometry has counted since the filter last moved."""

    step: complex = 0j  # in the frame of the pose at which it began
    turn_rad: float = 0.0
    forward_m: float = 0.0  # reversing takes away from it
    driven_m: float = 0.0
    turned_rad: float = 0.0  # either way

    def add(self, step: complex, turn_rad: float) -> None:
        """Follow on with a step that is given in the robot's own frame."""
        self.step += step * cmath.rect(1, self.turn_rad)
        self.turn_rad += turn_rad
        self.forward_m += step.real
        self.driven_m += abs(step)
        self.turned_rad += abs(turn_rad)


class Estimate(NamedTuple):
    position: complex
    heading_rad: float
    spread_m: float  # the standard deviation along the worst axis
    heading_spread_rad: float


class Particles:
    def __init__(self, echoes: EchoMap, random: np.random.Generator) -> None:
        self.echoes, self.beam = echoes, Beam()
        self._random = random
        # Positions count from the origin of the echo map, so single precision is enough.
        self._positions: Vectors = np.zeros(PARTICLES, np.complex64)
        self._headings_rad: Floats = np.zeros(PARTICLES, np.float32)
        self._weights = _even_weights()
        self._biases = np.zeros((3, PARTICLES), np.float32)
        self._bias_variances = list(_FIRST_BIAS_VARIANCES)
        self._noise_scales = np.ones(PARTICLES, np.float32)
        self._noise_scales[::_SLIP_EVERY] = _SLIP_FACTOR

    def place(self, positions: Vectors, headings_rad: Floats) -> None:
        """Start again from these poses. What has been learnt about the odometry is kept."""
        self._positions, self._headings_rad = positions, headings_rad
        self._weights = _even_weights()

    def gather(self, position: complex, heading_rad: float) -> None:
        self.place(
            np.full(PARTICLES, position - self.echoes.origin, np.complex64),
            np.full(PARTICLES, heading_rad, np.float32),
        )

    def scatter(self, spread_m: float, spread_rad: float) -> None:
        east, north, turn = self._random.standard_normal((3, PARTICLES), np.float32)
        self._positions += spread_m * (east + 1j * north)
        self._headings_rad += spread_rad * turn

    def move(self, motion: Motion) -> None:
        along, across, turn = self._random.standard_normal((3, PARTICLES), np.float32)
        shift_m2 = _SHIFT_M2_PER_RAD * motion.turned_rad
        along_m = self._error(
            along, _ALONG_M2_PER_M * motion.driven_m + shift_m2, {0: motion.forward_m}
        )
        turn_error_rad = self._error(
            turn,
            _HEADING_RAD2_PER_M * motion.driven_m + _HEADING_RAD2_PER_RAD * motion.turned_rad,
            {1: motion.forward_m, 2: motion.turn_rad},
        )
        steps = np.empty(PARTICLES, np.complex64)
        steps.real = along_m + motion.step.real
        across_m = math.sqrt(_ACROSS_M2_PER_M * motion.driven_m + shift_m2)
        steps.imag = across * self._noise_scales * across_m + motion.step.imag
        midway_rad = self._headings_rad + turn_error_rad * np.float32(0.5)
        self._positions += steps * unit_vectors(midway_rad)
        self._headings_rad += turn_error_rad + motion.turn_rad

    def observe(self, sweep: Sweep, *, is_sure: bool = False) -> Fit:
        """Only a robot that `is_sure` of its place learns about its sonar."""
        comparison = self._compare(sweep)
        self._weights = self._weighted_by(comparison)
        fit = comparison.fit(self._weights)
        if is_sure:
            comparison.teach_beam(self._weights)
        if 1 / self._weights.dot(self._weights) < _RESAMPLE_BELOW_SHARE * PARTICLES:
            self._resample()
        return fit

    def check(self, sweep: Sweep) -> Fit:
        """The fit of the likeliest particles, which learn nothing from it."""
        return self.listen(sweep)[0]

    def listen(self, sweep: Sweep) -> tuple[Fit, Heard]:
        """As `check`, and which of the ranges are walls."""
        comparison = self._compare(sweep)
        weights = self._weighted_by(comparison)
        return comparison.fit(weights), comparison.heard(weights)

    def estimate(self) -> Estimate:
        # Counting from one of the particles keeps rounding in the weights out of the mean.
        offsets = self._positions - self._positions[0]
        mean = complex(offsets.dot(self._weights))
        offsets -= mean
        weighted = offsets * self._weights
        variance_m2 = (np.vdot(offsets, weighted).real + abs(offsets.dot(weighted))) / 2
        facing = complex(unit_vectors(self._headings_rad).dot(self._weights))
        return Estimate(
            self.echoes.origin + complex(self._positions[0]) + mean,
            cmath.phase(facing),
            math.sqrt(variance_m2),
            math.sqrt(2 * max(0.0, 1 - abs(facing))),
        )

    def _compare(self, sweep: Sweep) -> Comparison:
        return Comparison(self.echoes, sweep, self._positions, self._headings_rad, self.beam)

    def _weighted_by(self, comparison: Comparison) -> Floats:
        weights: Floats = self._weights * np.exp(_READING_WEIGHT * comparison.log_likelihood())
        weights /= weights.sum()
        return weights

    def _error(self, noise: Floats, variance: float, levers: dict[int, float]) -> Floats:
        """Draw the odometry's error, to which each bias adds in proportion to its lever."""
        variances = self._bias_variances
        variance += sum(variances[bias] * lever**2 for bias, lever in levers.items())
        surprise: Floats = noise * math.sqrt(variance)
        error = surprise * self._noise_scales
        for bias, lever in levers.items():
            if not lever:
                continue
            error += self._biases[bias] * lever
            gain = variances[bias] * lever / variance
            self._biases[bias] += gain * surprise
            variances[bias] *= 1 - gain * lever
            variances[bias] += _BIAS_VARIANCE_PER_M_OR_RAD * abs(lever)
        return error

    def _resample(self) -> None:
        chosen = resampled(self._weights, PARTICLES, self._random)
        self._biases = self._biases.take(chosen, axis=1)
        headings_rad = self._headings_rad[chosen]
        # Whole turns are taken off, or single precision would run out in a long day.
        whole_turns = round(float(headings_rad[0]) / math.tau)
        self.place(self._positions[chosen], headings_rad - whole_turns * math.tau)


def resampled(weights: Floats, count: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Indices in proportion to the weights, by systematic resampling."""
    totals = weights.cumsum(dtype=np.float64)
    return totals.searchsorted((np.arange(count) + random.random()) * (float(totals[-1]) / count))


def _even_weights() -> Floats:
    return np.full(PARTICLES, 1 / PARTICLES, np.float32)
