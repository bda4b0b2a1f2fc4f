"""Finding the pose of a robot that stands still, from a rough idea of where it is.

One sweep is all the evidence there is, so it is let in a little at a time (annealing). Between
helpings the candidates wander by Metropolis steps, which keeps every place that fits in play.
Each stage is a call of its own, so that the onboard loop is never held up for long.
"""

import math

import numpy as np

from controller.localisation.beam import Beam
from controller.localisation.echoes import EchoMap, Floats, Vectors
from controller.localisation.particles import PARTICLES, Estimate, resampled
from controller.localisation.sensing import Comparison, Sweep, unit_vectors

_SPREADS_M = (0.02, 2.0)  # the least and the most; one sweep cannot settle a wider search
_LEAST_SPREAD_RAD = 0.02
_CANDIDATES = 3000
_STAGES = 8
_STEPS_PER_STAGE = 3
_FINAL_READING_WEIGHT = 1.0
_STEP_M = 0.05
_STEP_RAD = 0.06
_SAME_HEADING_RAD = 0.5
_DECISIVE_SHARE = 0.9


class Search:
    def __init__(
        self,
        echoes: EchoMap,
        sweep: Sweep,
        hint: Estimate,
        random: np.random.Generator,
        beam: Beam | None = None,
    ) -> None:
        self._echoes, self.sweep, self._random = echoes, sweep, random
        self._beam = beam
        self._centre, self._facing_rad = hint.position - echoes.origin, hint.heading_rad
        self._spread_m = float(np.clip(hint.spread_m, *_SPREADS_M))
        # At pi, the normal distribution wraps round the circle almost evenly.
        self._spread_rad = float(np.clip(hint.heading_spread_rad, _LEAST_SPREAD_RAD, math.pi))
        self._stage = 0
        offsets, turns = self._noise()
        self._positions: Vectors = self._centre + self._spread_m * offsets
        self._headings_rad: Floats = self._facing_rad + self._spread_rad * turns
        self._evidence = self._log_likelihood(self._positions, self._headings_rad)

    @property
    def is_finished(self) -> bool:
        return self._stage == _STAGES

    def advance(self) -> None:
        helping = _FINAL_READING_WEIGHT / _STAGES
        self._stage += 1
        weights = np.exp(helping * (self._evidence - self._evidence.max()))
        chosen = resampled(weights, _CANDIDATES, self._random)
        self._positions, self._headings_rad = self._positions[chosen], self._headings_rad[chosen]
        self._evidence = self._evidence[chosen]
        for _ in range(_STEPS_PER_STAGE):
            self._wander(helping * self._stage)

    def result(self) -> tuple[Vectors, Floats] | None:
        """Particles to go on with, or None if the robot might be facing more than one way."""
        mean_rad = np.angle(unit_vectors(self._headings_rad).sum())
        agree = np.cos(self._headings_rad - mean_rad) > math.cos(_SAME_HEADING_RAD)
        if agree.mean() < _DECISIVE_SHARE:
            return None
        chosen = self._random.choice(np.flatnonzero(agree), PARTICLES)
        return self._positions[chosen], self._headings_rad[chosen]

    def _wander(self, reading_weight: float) -> None:
        offsets, turns = self._noise()
        positions = self._positions + _STEP_M * offsets
        headings_rad = self._headings_rad + _STEP_RAD * turns
        evidence = self._log_likelihood(positions, headings_rad)
        gain = reading_weight * (evidence - self._evidence)
        gain += self._log_prior(positions, headings_rad)
        gain -= self._log_prior(self._positions, self._headings_rad)
        taken = gain > -self._random.standard_exponential(_CANDIDATES)
        self._positions[taken] = positions[taken]
        self._headings_rad[taken] = headings_rad[taken]
        self._evidence[taken] = evidence[taken]

    def _log_likelihood(self, positions: Vectors, headings_rad: Floats) -> Floats:
        comparison = Comparison(self._echoes, self.sweep, positions, headings_rad, self._beam)
        return comparison.log_likelihood()

    def _log_prior(self, positions: Vectors, headings_rad: Floats) -> Floats:
        away = np.abs(positions - self._centre) / self._spread_m
        turned = (headings_rad - self._facing_rad) / self._spread_rad
        log_prior: Floats = -(away**2 + turned**2) / 2
        return log_prior

    def _noise(self) -> tuple[Vectors, Floats]:
        east, north, turn = self._random.standard_normal((3, _CANDIDATES), np.float32)
        return east + 1j * north, turn
