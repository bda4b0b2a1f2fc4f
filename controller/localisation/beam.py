"""What a robot learns of how its sonar meets the walls of this building.

On rough walls a disc acts like a wide cone, and in the vendor's simulator like a thin ray. The map
offers a range for each case, and the one that keeps coming true is believed most.
"""

from collections.abc import Sequence

import numpy as np

from controller.localisation.echoes import ANSWERS, AXIS, NARROW, Floats

_MEMORY = 3000  # in readings: about 30 m of driving, far longer than it takes to be found lost
# What is assumed before anything is heard counts for this many readings.
_FIRST_HITS = 8.0
_LEAST_TRUST = 0.05
_DISCREDITED = 0.5

_FIRST_CHANCES = 20.0
_FIRST_MISSED_SHARE = 0.2
_WORTHLESS_MISSED_SHARE = 0.25


class Beam:
    """At first every answer is trusted alike."""

    def __init__(self) -> None:
        self.trust: Floats = np.ones(len(ANSWERS), np.float32)
        self.log_trust: Floats = np.log(self.trust)
        self.is_wide = False  # until discs have shown that they hear well off their axes
        self._hits = [0.0] * len(ANSWERS)
        self._chances = self._misses = 0.0

    @property
    def weight_of_a_miss(self) -> float:
        """How much it proves when a corner, or a wall somewhat aslant, sends no echo: 0 to 1."""
        misses = self._misses + _FIRST_CHANCES * _FIRST_MISSED_SHARE
        return max(0.0, 1 - misses / (self._chances + _FIRST_CHANCES) / _WORTHLESS_MISSED_SHARE)

    def learn(self, readings: int, hits: Sequence[float], chances: float, misses: float) -> None:
        """`hits` counts, for each answer, the readings that it explained and another did not."""
        kept = 1 - readings / _MEMORY
        self._hits = [old * kept + new for old, new in zip(self._hits, hits, strict=True)]
        self._chances, self._misses = self._chances * kept + chances, self._misses * kept + misses
        most = max(self._hits) + _FIRST_HITS
        trust = [max(((each + _FIRST_HITS) / most) ** 2, _LEAST_TRUST) for each in self._hits]
        self.trust = np.array(trust, np.float32)
        self.log_trust = np.log(self.trust)
        self.is_wide = trust[AXIS] < _DISCREDITED and trust[NARROW] < 1
