"""Which loads explain the voltage of one discharge: Gauss-Newton on a Gaussian prior.

The unknowns are the load in each block, any that a caller has tied to the loads, and the pack's
state at the start. How this pack differs from the curve is not solved for. It is treated as noise
that is correlated along the discharge, which keeps the intervals honest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, solve_triangular
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from energy.analysis.blocks import Blocks
from energy.battery import lead_acid
from energy.battery.lead_acid import HOUR_S, Array, LeadAcid, strain

_FASTEST_RATED_PER_H = 0.16  # the capacity is taken to hold for a discharge of six hours or more
_TRANSIENT_SD = 0.2  # of the voltage's response to a load that is not the usual one
_TOP_SD_V, _TOP_LENGTH = 0.08, 0.1  # a full pack's voltage depends on how it was charged
_KNEE_SD, _KNEE_LENGTH = 0.008, 0.1
_NOISE_SD_V = 0.01
_ROUNDING_LENGTH = 0.025  # about a third of what is drawn in one step of the reading
_RESTED_FULL_H = 1 / 6
_FULL_START, _ANY_START = (0.005, 0.02), (0.4, 0.5)  # mean and standard deviation of `drawn`
_LEAST_START = -0.02
_BOUND_SD = 0.002
_TREND_BLOCKS = 2.5
_REACH_V = 0.1
_MOST_PUSHES = 30
_MOST_ITERATIONS = 15
_SETTLED_PER_H = 2e-4
_DAMPED_AFTER, _DAMPING = 4, 0.5


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array

    @property
    def sd(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    def part(self, chosen: slice) -> "Gaussian":
        return Gaussian(self.mean[chosen], self.covariance[chosen, chosen])


class Fit(NamedTuple):
    posterior: Gaussian  # over the loads and what was tied to them
    log_evidence: float
    # What the voltage would make of a change to the belief: the gradient of the log evidence by
    # the mean of the loads, and its curvature.
    pull: Array
    stiffness: Array


def fit_discharge(pack: LeadAcid, blocks: Blocks, belief: Gaussian, rough_per_h: float) -> Fit:
    """`belief` is over each block's load in packs an hour, and then over anything tied to them."""
    count, known = len(blocks.hours), len(belief.mean)
    start = _pack_prior(blocks, rough_per_h)
    prior = Gaussian(
        np.concatenate([belief.mean, start.mean]), block_diag(belief.covariance, start.covariance)
    )
    floors = np.concatenate([np.zeros(known), [_LEAST_START, -np.inf]])
    model, guess = _VoltageModel(pack, blocks, belief.mean[:count]), prior.mean.copy()
    for iteration in range(_MOST_ITERATIONS):
        surprise_v, by_loads, by_start, noise = model.linearised(guess[:count], guess[known:])
        gradient = np.hstack([by_loads, np.zeros((len(by_loads), known - count)), by_start])
        seen = surprise_v + gradient @ guess
        free, log_evidence = conditioned(prior, gradient, seen, noise)
        posterior, log_allowed = bounded(free, floors)
        step = posterior.mean - guess
        guess += step if iteration < _DAMPED_AFTER else _DAMPING * step
        if np.abs(step[:count]).max() < _SETTLED_PER_H:
            break
    expected = cho_factor(gradient @ prior.covariance @ gradient.T + noise)
    weighted = cho_solve(expected, by_loads).T
    pull = weighted @ (seen - gradient @ prior.mean)
    return Fit(posterior.part(slice(known)), log_evidence + log_allowed, pull, weighted @ by_loads)


def conditioned(
    prior: Gaussian, gradient: Array, seen: Array, noise: Array
) -> tuple[Gaussian, float]:
    """The belief after seeing `gradient @ unknowns` through this noise, and the log evidence."""
    if not len(seen):
        return prior, 0.0
    spread = gradient @ prior.covariance
    factor = cho_factor(spread @ gradient.T + noise, lower=True)
    surprise = seen - gradient @ prior.mean
    weights = cho_solve(factor, surprise)
    posterior = Gaussian(
        prior.mean + spread.T @ weights, prior.covariance - spread.T @ cho_solve(factor, spread)
    )
    return posterior, float(-surprise @ weights / 2 - np.log(np.diag(factor[0])).sum())


def bounded(free: Gaussian, floors: Array) -> tuple[Gaussian, float]:
    """The likeliest values that are not below their floors, and the log of what that costs.

    The covariance is left as it was: a value that is held at its floor is not thereby known.
    """
    if np.all(free.mean >= floors):
        return free, 0.0
    limited = np.flatnonzero(np.isfinite(floors))
    among = free.covariance[np.ix_(limited, limited)]
    root = np.linalg.cholesky(among + _BOUND_SD**2 * np.eye(len(limited)))
    shortfall = solve_triangular(root, floors[limited] - free.mean[limited], lower=True)
    pushes, _ = nnls(root.T, shortfall, maxiter=_MOST_PUSHES * len(limited))
    mean = np.maximum(free.mean + free.covariance[:, limited] @ pushes, floors)
    return Gaussian(mean, free.covariance), float(-np.sum((root.T @ pushes) ** 2) / 2)


def blended(beliefs: Sequence[Gaussian], weights: Array) -> Gaussian:
    """One Gaussian with the mean and the spread of several. The weights add up to 1."""
    means = np.array([belief.mean for belief in beliefs])
    mean = weights @ means
    within = np.tensordot(weights, [belief.covariance for belief in beliefs], axes=1)
    return Gaussian(mean, within + (means - mean).T * weights @ (means - mean))


def _pack_prior(blocks: Blocks, rough_per_h: float) -> Gaussian:
    was_rested_full = blocks.hours[blocks.is_surface].sum() >= _RESTED_FULL_H
    drawn, drawn_sd = _FULL_START if was_rested_full else _ANY_START
    slow_strain = 0.0 if blocks.is_surface.any() else strain(rough_per_h) / 2
    return Gaussian(np.array([drawn, slow_strain]), np.diag([drawn_sd**2, slow_strain**2]))


class _VoltageModel:
    """The equations of `lead_acid`, for the blocks whose voltage says something."""

    def __init__(self, pack: LeadAcid, blocks: Blocks, expected_loads: Array) -> None:
        self._pack, self._blocks = pack, blocks
        self._pattern = expected_loads / max(expected_loads.mean(), _BOUND_SD)
        self._seen = seen = blocks.is_informative
        ago_h = np.maximum(blocks.seen_s[seen, None] - blocks.edges_s, 0.0) / HOUR_S
        self._hours_before = -np.diff(ago_h, axis=1)
        fading = np.exp(-ago_h / pack.slow_h)
        self._own = np.eye(len(seen))[seen]
        self._felt = (1 - pack.slow_share) * self._own + pack.slow_share * np.diff(fading, axis=1)
        self._felt_from_start = pack.slow_share * fading[:, 0]

    def linearised(self, loads: Array, start: Array) -> tuple[Array, Array, Array, Array]:
        """The voltages less their predictions, the gradients by the loads and by the starting
        state, and the covariance of the noise."""
        pack, (first_drawn, first_strain) = self._pack, start
        # Strain is taken to be in proportion to load. Were it curved, the fit would lower the load
        # for no better reason than that the swings of the voltage then take less explaining.
        shares = np.maximum(loads, _BOUND_SD) * np.maximum(self._blocks.hours, _BOUND_SD)
        weights = shares / shares.sum()
        usual_per_h = max(float(weights @ loads), _BOUND_SD)
        per_load = strain(usual_per_h) / usual_per_h
        strains, usual = per_load * loads, min(per_load * usual_per_h, _FASTEST_RATED_PER_H)
        usual_by_loads = per_load * weights * (usual < _FASTEST_RATED_PER_H)
        drawn = first_drawn + self._hours_before @ loads
        felt = self._felt @ strains + self._felt_from_start * first_strain
        per_drawn = 1 - pack.stranding_h * usual
        depth = per_drawn * drawn + pack.stranding_h * felt
        seen_v = self._blocks.voltage_v[self._seen] + pack.sag_v_h * strains[self._seen]
        # The tangent is taken at the trend of the readings. At the guess, or at each reading, the
        # fit could shrink its own residuals by moving along the curve.
        trend_v = gaussian_filter1d(seen_v, _TREND_BLOCKS, mode="nearest")
        near_v = np.clip(trend_v, seen_v - _REACH_V, seen_v + _REACH_V)
        steepness_v = pack.steepness_v(near_v)
        surprise_v = seen_v - near_v + steepness_v * (depth - pack.depth(near_v))

        deepening = per_drawn * self._hours_before + pack.stranding_h * (
            self._felt * per_load - np.outer(drawn, usual_by_loads)
        )
        by_loads = -steepness_v[:, None] * deepening - pack.sag_v_h * self._own * per_load
        by_start = -np.column_stack(
            [steepness_v * per_drawn, steepness_v * pack.stranding_h * self._felt_from_start]
        )
        noise = self._curve_noise(drawn, steepness_v)
        noise += self._chemistry_noise(loads, drawn * usual, steepness_v)
        return surprise_v, by_loads, by_start, noise

    def _chemistry_noise(self, loads: Array, rated: Array, steepness_v: Array) -> Array:
        """This pack may sag and strand more or less than ours. The effect is worked out for the
        expected pattern of loads: with the fitted one, the fit would chase its own noise."""
        pack, expected = self._pack, strain(self._pattern * loads.mean())
        stranded_v = steepness_v * pack.stranding_h * (self._felt @ expected - rated)
        sag_v = pack.sag_v_h * expected[self._seen]
        unexpected_v = steepness_v * pack.stranding_h * (self._felt @ (strain(loads) - expected))
        lasting = np.outer(stranded_v, stranded_v) + np.outer(sag_v, sag_v)
        return np.asarray(
            lead_acid.CHEMISTRY_SD**2 * lasting + np.diag((_TRANSIENT_SD * unexpected_v) ** 2)
        )

    def _curve_noise(self, drawn: Array, steepness_v: Array) -> Array:
        blocks, seen = self._blocks, self._seen
        apart = np.abs(drawn[:, None] - drawn)
        top_sd_v = _TOP_SD_V * np.exp(-np.maximum(drawn, 0.0) / _TOP_LENGTH)
        rounding_sd_v = blocks.rounding_sd_v[seen]
        return np.asarray(
            lead_acid.OFFSET_SD_V**2
            + lead_acid.SHAPE_SD_V**2 * _smooth(apart / lead_acid.SHAPE_LENGTH)
            + np.outer(top_sd_v, top_sd_v)
            + _KNEE_SD**2 * np.outer(steepness_v, steepness_v) * _smooth(apart / _KNEE_LENGTH)
            + np.outer(rounding_sd_v, rounding_sd_v) * _smooth(apart / _ROUNDING_LENGTH)
            + np.diag(_NOISE_SD_V**2 + blocks.surface_sd_v[seen] ** 2)
        )


def _smooth(distance: Array) -> Array:
    """Matérn's correlation of order 3/2."""
    scaled = np.sqrt(3) * distance
    return np.asarray((1 + scaled) * np.exp(-scaled))
