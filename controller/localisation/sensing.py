"""How well a sweep of sonar readings agrees with the map, seen from each of many poses."""

import cmath
from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.localisation.beam import Beam
from controller.localisation.echoes import AXIS, NARROW, SURE, WIDE, EchoMap, Floats, Vectors
from firmware_bridge.p3dx import SONAR_NO_ECHO_M, SONAR_RING

Reading = tuple[float, complex, float]  # a range, and the odometry's position and heading then

MOUNTS = [(complex(mount.x_m, mount.y_m), mount.heading_rad) for mount in SONAR_RING]

# Transducer noise is the smaller part. The rest is the map, the cone's soft edge and timing.
_RANGE_ERROR_M = 0.04
_RANGE_ERROR_SHARE = 0.02
_SLANT_ERROR_SHARE, _MOST_SLANT_M = 0.35, 0.4
_SILENCE_FROM_M = SONAR_NO_ECHO_M - 0.2
_ALWAYS_HEARD_WITHIN_M = 3.5
_AFAR_M = np.float32(4 * SONAR_NO_ECHO_M)

# The likelihood of each other kind of reading, where a perfect match has 1.
_UNMAPPED_THING = 0.2  # short: a person, a robot, a chair
_THROUGH_A_WALL = 0.04  # long: a door left open, or an echo that came back by a detour
_MISSING_ECHO = 0.4
# By [short or long, whether an echo was heard].
_LIKELIHOODS = np.array([[1, _UNMAPPED_THING], [_MISSING_ECHO, _THROUGH_A_WALL]], np.float32)

_AGREES_WITHIN_ERRORS = 2.0
_WALL_MATCH = 0.1
_LEAST_LOG_MATCH = -32  # the exponential of a very negative number is slow to work out
_SQUARE_RATIO = 1.08  # of the range on the axis to the nearest: a wall within 22 degrees of square
# A reading this much too long speaks against a pose, or a cabinet's front would pass for the wall.
_UNLIKELY_BEYOND_ERRORS = 2.0
_CONTRADICTS_BEYOND_M = 0.35  # it takes more to doubt all poses, since maps are not exact


class Fit(NamedTuple):
    """How many readings bear a belief out. Something in the way proves nothing either way."""

    agreeing: float
    obstructed: float
    through: float  # an echo came from beyond a wall that should have stopped it
    unanswered: float  # no echo came from a wall that should have sent one

    @property
    def contradicting(self) -> float:
        """Soft and slender things swallow echoes, so silence counts for half."""
        return self.through + self.unanswered / 2


class Heard(NamedTuple):
    """A sweep's ranges by disc, and those of them that the map explains."""

    ranges_m: Mapping[int, float]
    walls_m: Mapping[int, float]


class Sweep:
    """Readings taken along the way, restated as if from one pose of the odometry."""

    def __init__(
        self, readings: Mapping[int, Reading], position: complex, heading_rad: float
    ) -> None:
        to_robot = cmath.rect(1, -heading_rad)
        self.by_disc: dict[int, float] = {}
        discs, bearings_rad = [], []
        for sonar, (range_m, taken_at, facing_rad) in readings.items():
            (on_ring, outwards_rad), turned_rad = MOUNTS[sonar], facing_rad - heading_rad
            discs.append((taken_at - position) * to_robot + on_ring * cmath.rect(1, turned_rad))
            bearings_rad.append(outwards_rad + turned_rad)
            self.by_disc[sonar] = range_m
        self.discs = np.array(discs, np.complex64)
        self.bearings_rad = np.array(bearings_rad, np.float32)
        self.ranges_m = np.array(list(self.by_disc.values()), np.float32)
        self.heard = self.ranges_m < _SILENCE_FROM_M


class Comparison:
    """A sweep beside what the map predicts for each pose.

    Its arrays go by [answer, reading, pose]. NumPy is quickest with the longest axis last.
    """

    def __init__(
        self,
        echoes: EchoMap,
        sweep: Sweep,
        positions: Vectors,
        headings_rad: Floats,
        beam: Beam | None = None,
    ) -> None:
        self._sweep, self._beam = sweep, beam or Beam()
        facing, bearings_rad = unit_vectors(headings_rad), sweep.bearings_rad[:, None]
        answers_m = echoes.answers(
            sweep.discs[:, None] * facing + positions,
            unit_vectors(bearings_rad) * facing,
            bearings_rad + headings_rad,
        )
        nearest_m = answers_m[WIDE]
        # Silence counts as an echo from afar, which is beyond every answer and matches none.
        ranges_m = np.where(sweep.heard, sweep.ranges_m, _AFAR_M)[:, None]
        self._beyond_m = beyond_m = ranges_m - answers_m
        self._error_m = error_m = _RANGE_ERROR_M + _RANGE_ERROR_SHARE * ranges_m
        # On a slanted wall the range depends on the beam's exact width, which lies between ours.
        slant_m = np.minimum(answers_m[NARROW] - nearest_m, _MOST_SLANT_M)
        self._precision = -0.5 / np.square(error_m + _SLANT_ERROR_SHARE * slant_m)
        log_matches = np.square(beyond_m)
        log_matches *= self._precision
        log_matches += self._beam.log_trust[:, None, None]
        self._match = np.exp(log_matches.max(axis=0, initial=_LEAST_LOG_MATCH))
        # A wall that is square to the axis stops any beam. Other echoes depend on the building.
        on_axis_m = answers_m[AXIS]
        is_square = (on_axis_m < nearest_m * _SQUARE_RATIO) & (on_axis_m < _ALWAYS_HEARD_WITHIN_M)
        self._is_likely = ~is_square & (answers_m[SURE] < _ALWAYS_HEARD_WITHIN_M)
        # Sound can also go back and forth twice before the disc notices it.
        is_single = np.abs(beyond_m[WIDE] - nearest_m) > 2 * error_m
        self._overshoot_m = beyond_m[AXIS] * (is_square & is_single)
        self._overshoot_m += beyond_m[SURE] * (self._is_likely & is_single)
        self._gravity = self._is_likely.astype(np.float32) * (self._beam.weight_of_a_miss - 1) + 1

    def log_likelihood(self) -> Floats:
        """One figure for each pose."""
        if_short, if_long = _LIKELIHOODS.take(self._sweep.heard[:, None], axis=1)
        too_long = self._overshoot_m > _UNLIKELY_BEYOND_ERRORS * self._error_m
        likelihood = self._gravity * too_long
        likelihood *= if_long - if_short
        likelihood += if_short
        likelihood += self._match
        total: Floats = np.log(likelihood, out=likelihood).sum(axis=0)
        return total

    def fit(self, weights: Floats) -> Fit:
        """The fit to be expected of a pose drawn with these weights, which add up to 1."""
        heard = self._sweep.heard
        agrees, agreeing = self._agreement(weights)
        is_too_long = self._overshoot_m > _CONTRADICTS_BEYOND_M
        too_long = (self._gravity * (is_too_long & ~agrees)).dot(weights)
        obstructed = (~(self._is_a_wall() | is_too_long)).dot(weights).dot(heard)
        return Fit(agreeing, *map(float, (obstructed, too_long.dot(heard), too_long.dot(~heard))))

    def heard(self, weights: Floats) -> Heard:
        ranges_m, is_a_wall = self._sweep.by_disc, self._is_a_wall().dot(weights) > 0.5
        return Heard(ranges_m, dict(compress(ranges_m.items(), is_a_wall.tolist())))

    def teach_beam(self, weights: Floats) -> None:
        likeliest = (..., weights.argmax())
        matches = np.exp(np.square(self._beyond_m[likeliest]) * self._precision[likeliest])
        is_likely = self._is_likely[likeliest]
        is_missed = self._overshoot_m[likeliest] > _CONTRADICTS_BEYOND_M
        self._beam.learn(
            len(is_likely),
            (matches - matches.min(axis=0)).sum(axis=1).tolist(),
            int(np.count_nonzero(is_likely)),
            int(np.count_nonzero(is_likely & is_missed)),
        )

    def _is_a_wall(self) -> NDArray[np.bool_]:
        is_a_wall: NDArray[np.bool_] = self._match > _WALL_MATCH
        return is_a_wall

    def _agreement(self, weights: Floats) -> tuple[NDArray[np.bool_], float]:
        """By one width of beam for the whole sweep. A free choice would flatter a wrong pose."""
        by_width = np.abs(self._beyond_m) < _AGREES_WITHIN_ERRORS * self._error_m
        by_width = by_width | by_width[SURE]
        counts = by_width.sum(axis=1, dtype=np.uint8).dot(weights)
        width = (counts * self._beam.trust).argmax()
        return by_width[width], float(counts[width])


def unit_vectors(angles_rad: Floats) -> Vectors:
    """Several times as fast as a complex exponential."""
    vectors = np.empty(angles_rad.shape, np.complex64)
    vectors.real, vectors.imag = np.cos(angles_rad), np.sin(angles_rad)
    return vectors
