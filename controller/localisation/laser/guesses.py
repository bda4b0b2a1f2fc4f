"""Guesses at the pose, each a Gaussian with a score, and how they go on from view to view.

Odometry is usually good, and sometimes quite wrong: wheels slip, counters stall and then jump, and
some count reversing as going forward. So a pose that it does not explain has a cost, but a bounded
one, which a better fit can pay.
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from controller.localisation.laser.grid import MARGIN_SQUARES, Floats, LaserGrid
from controller.localisation.laser.matching import (
    Fit,
    Window,
    differences,
    fits,
    heading_step_rad,
    peaks,
    refine,
)
from controller.localisation.laser.odometry import Step
from controller.localisation.laser.view import View
from controller.localisation.pose import wrapped

_Result = TypeVar("_Result")
# Long work yields as it goes what it has just cost, in about microseconds of a small laptop.
Work = Generator[int, None, _Result]

POOR, FAIR, GOOD = 0.35, 0.45, 0.6  # qualities of a fit
_EVIDENCE = 25.0  # in log likelihood, for each unit of quality

_ELSEWHERE_M, _ELSEWHERE_RAD = 0.6, 0.35
_SAME_M, _SAME_RAD = 0.15, 0.06
_RICH_VIEW_M = 4.0  # of surface; less is less evidence
_UNEXPLAINED_COST, _COST_PER_M, _COST_PER_RAD = 3.0, 2.0, 2.0
JOLT_M, JOLT_RAD = 0.2, 0.15
_JOLT_VARIANCES = 16.0
_LEAP_M, _ONLY_HIDDEN = 0.4, 0.08
_LEAST_REVERSAL_M = 0.04
_FIT_FOR_A_JOLT, _FIT_PER_M, _FIT_FOR_ANY_LEAP = 0.5, 0.2, 0.75
_WINDOW_M, _WIDEST_WINDOW_M, _WINDOW_RAD = 0.8, 5.0, 0.8
_LONG_STEP_M = 1.0  # part of which may have been driven the other way
_WORSE_BY = 0.2
_PEAKS = 5
_SECTOR_RAD = 0.9
_POSES_AT_ONCE = 12
_FITS_KEPT = 24  # enough for a contest


class Jolt(NamedTuple):
    """How far a pose lies from where the odometry led, if no ordinary error explains that."""

    off_m: float
    off_rad: float


class Guess(NamedTuple):
    pose: Floats
    covariance: Floats
    score: float = 0.0  # a log likelihood
    fits: tuple[Fit, ...] = ()  # of the last few views
    jolt: Jolt | None = None  # in the last step
    line: int = 0  # shared by those that descend from one guess

    @property
    def fit(self) -> Fit:
        return self.fits[-1]

    @property
    def is_borne_out(self) -> bool:
        """By the last few views, but for what was hidden."""
        fit = Fit(*np.mean(self.fits, axis=0).tolist())
        return fit.quality >= GOOD and fit.through + fit.unknown < _ONLY_HIDDEN

    @property
    def spread_m(self) -> float:
        """The standard deviation of the position, along its worst axis."""
        (xx, xy), (_, yy) = self.covariance[:2, :2].tolist()
        return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))

    @property
    def spread_rad(self) -> float:
        return math.sqrt(self.covariance[2, 2])

    def moved(self, step: Step) -> "Guess":
        pose, (position_m2, heading_rad2) = step.after(self.pose), step.variances()
        east, north, _ = (pose - self.pose).tolist()
        swing = np.array([[1, 0, -north], [0, 1, east], [0, 0, 1]])
        midway = np.array([-north / 2, east / 2, 1])
        covariance = swing.dot(self.covariance).dot(swing.T)
        covariance += heading_rad2 * midway[:, None] * midway
        covariance[0, 0] += position_m2
        covariance[1, 1] += position_m2
        return self._replace(pose=pose, covariance=covariance)

    def is_near(
        self, other: "Guess", distance_m: float = _ELSEWHERE_M, angle_rad: float = _ELSEWHERE_RAD
    ) -> bool:
        east, north, turn_rad = (self.pose - other.pose).tolist()
        return math.hypot(east, north) < distance_m and abs(wrapped(turn_rad)) < angle_rad


def roughly(pose: Floats, spread_m: float, spread_rad: float) -> Guess:
    return Guess(pose, np.diag([it**2 + 1e-6 for it in (spread_m, spread_m, spread_rad)]))


def advance(
    grid: LaserGrid, guesses: Sequence[Guess], step: Step, view: View, weight: float = 1.0
) -> Work[list[Guess]]:
    """What the guesses lead to, best first. `weight` is how much of the view is news."""
    expected = [guess.moved(step) for guess in guesses]
    seeds = [(it, it.pose) for it in expected]
    if abs(step.shift) > _LEAST_REVERSAL_M:
        backwards = Step(-step.shift, step.turn_rad)
        seeds += [
            (it, backwards.after(was.pose)) for it, was in zip(expected, guesses, strict=True)
        ]
    found = yield from matched(grid, seeds, view, weight)
    best = max(found, key=lambda it: it.score)
    usual = max((it.quality for it in guesses[0].fits), default=1.0)
    is_vague = expected[0].spread_m > JOLT_M or expected[0].spread_rad > JOLT_RAD
    if is_vague or best.jolt or best.fit.quality < max(GOOD, usual - _WORSE_BY):
        found += yield from _widely(grid, expected, abs(step.shift), view, weight)
    if abs(step.shift) > _LONG_STEP_M and max(it.fit.quality for it in found) < GOOD:
        found += yield from _widely(grid, expected[:1], 2 * abs(step.shift), view, weight)
    return ranked(_without_needless_leaps(found))


def _without_needless_leaps(found: list[Guess]) -> list[Guess]:
    """Furniture that hides the walls may itself fit a corner elsewhere. Only a view that the
    odometry's pose cannot explain, even with things in the way, is a reason to leap."""
    near = [it for it in found if not _is_leap(it.jolt)]
    fit = max(near, key=lambda it: it.score).fit if near else None
    return near if fit and fit.through + fit.unknown < _ONLY_HIDDEN else found


def matched(
    grid: LaserGrid, seeds: Sequence[tuple[Guess, Floats]], view: View, weight: float
) -> Work[list[Guess]]:
    """Each seed is what was expected, and a pose from which to look for a fit."""
    found: list[Guess] = []
    evidence = weight * _EVIDENCE * min(1, view.seen_m / _RICH_VIEW_M)
    for first in range(0, len(seeds), _POSES_AT_ONCE):
        parents, starts = zip(*seeds[first : first + _POSES_AT_ONCE], strict=True)
        expected = np.array([it.pose for it in parents])
        information = np.linalg.inv([it.covariance for it in parents])
        poses, covariances = refine(grid, view, np.array(starts), expected, information)
        errors = differences(poses, expected)
        surprises = np.einsum("ki,kij,kj->k", errors, information, errors).tolist()
        doubtful: list[Guess] = []
        for index, fit in enumerate(fits(grid, view, poses)):
            parent, surprise = parents[index], surprises[index]
            east, north, turn_rad = errors[index].tolist()
            off_m, off_rad = math.hypot(east, north), abs(turn_rad)
            is_jolted = surprise > _JOLT_VARIANCES and (off_m > JOLT_M or off_rad > JOLT_RAD)
            jolt = Jolt(off_m, off_rad) if is_jolted else None
            unexplained = _UNEXPLAINED_COST + _COST_PER_M * off_m + _COST_PER_RAD * off_rad
            pose, covariance = poses[index], covariances[index]
            cost = min(surprise / 2, unexplained)
            is_fair = fit.quality >= _needed_quality(off_m, is_jolted=is_jolted)
            if is_fair:
                match = parent._replace(pose=pose, covariance=covariance, jolt=jolt)
                found.append(_scored(match, fit, evidence, cost))
            if starts[index] is parent.pose and (not is_fair or _is_leap(jolt)):
                doubtful.append(parent._replace(jolt=None))
        if doubtful:  # such a match may be to the wrong things, and the odometry is safer
            unmoved = fits(grid, view, np.array([it.pose for it in doubtful]))
            found += [_scored(*it, evidence, 0.0) for it in zip(doubtful, unmoved, strict=True)]
        yield 600 + 120 * len(parents)
    return found


def ranked(guesses: Sequence[Guess], most: int = 40) -> list[Guess]:
    """Best first, and each place once."""
    kept: list[Guess] = []
    for guess in sorted(guesses, key=lambda it: -it.score):
        if len(kept) < most and not any(guess.is_near(it, _SAME_M, _SAME_RAD) for it in kept):
            kept.append(guess)
    return kept


def lead(guesses: Sequence[Guess]) -> float:
    """Of the first over the best that is somewhere else."""
    best = guesses[0]
    rivals = (it.score for it in guesses if not it.is_near(best))
    return best.score - max(rivals, default=-math.inf)


def finished(work: Work[_Result]) -> tuple[_Result, int]:
    """The result, and what it cost."""
    cost = 0
    while True:
        try:
            cost += next(work)
        except StopIteration as end:
            return end.value, cost


def _scored(guess: Guess, fit: Fit, evidence: float, cost: float) -> Guess:
    score = guess.score + evidence * _worth(fit) - cost
    return guess._replace(score=score, fits=(*guess.fits[1 - _FITS_KEPT :], fit))


def _is_leap(jolt: Jolt | None) -> bool:
    return jolt is not None and (jolt.off_m > _LEAP_M or jolt.off_rad > _ELSEWHERE_RAD)


def _worth(fit: Fit) -> float:
    """Where next to nothing is amiss, each thing that is counts double."""
    quality = max(fit.quality, 0)
    return quality + quality**4 / 4


def _needed_quality(off_m: float, *, is_jolted: bool) -> float:
    """The further from where the odometry led, the likelier a fit by chance."""
    if not is_jolted and off_m < _ELSEWHERE_M:
        return POOR
    return min(_FIT_FOR_A_JOLT + _FIT_PER_M * off_m, _FIT_FOR_ANY_LEAP)


def _widely(
    grid: LaserGrid, expected: Sequence[Guess], doubt_m: float, view: View, weight: float
) -> Work[list[Guess]]:
    seeds = []
    for guess in expected:
        seeds += [(guess, pose) for pose in (yield from _round_about(grid, guess, doubt_m, view))]
    return (yield from matched(grid, seeds, view, weight))


def _round_about(grid: LaserGrid, guess: Guess, doubt_m: float, view: View) -> Work[list[Floats]]:
    """The likeliest poses among all that bad odometry could have led to."""
    reach_m = min(_WINDOW_M + doubt_m + guess.spread_m, _WIDEST_WINDOW_M)
    reach_rad = min(_WINDOW_RAD + 2 * guess.spread_rad, math.pi)
    squares = math.ceil(reach_m / grid.square_m)
    column, row = (round(it / grid.square_m) + MARGIN_SQUARES - squares for it in guess.pose[:2])
    window = Window(row, column, 2 * squares + 1, 2 * squares + 1)
    headings_rad = guess.pose[2] + np.arange(-reach_rad, reach_rad, heading_step_rad(grid, view))
    found: list[tuple[float, Floats]] = []
    sectors = np.array_split(headings_rad, round(2 * reach_rad / _SECTOR_RAD) | 1)
    for sector in sectors:
        poses, scores = peaks(grid, view, window, sector, _PEAKS)
        found += zip(scores.tolist(), poses, strict=True)
        yield window.cost(len(sector))
    return [pose for _, pose in sorted(found, key=lambda it: -it[0])[: _PEAKS + len(sectors)]]
