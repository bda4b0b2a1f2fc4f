"""Which loads explain the voltage of one discharge: Gauss-Newton on a Gaussian prior.

The unknowns are the load in each block, the pack's state at the start, and what the discharge
shares with others: first the pack's departures from its equations, then the terms of a load model.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from energy.analysis.blocks import Blocks
from energy.analysis.gaussian import Gaussian, bounded, conditioned
from energy.analysis.gaussian import blended as blended
from energy.analysis.voltage_model import DEPARTURES, VoltageModel
from energy.battery.lead_acid import Array, LeadAcid, strain

_RESTED_FULL_H = 1 / 6
_FULL_START, ANY_START = (0.005, 0.02), (0.4, 0.5)  # mean and standard deviation of `drawn`
_LEAST_START = -0.02
_MOST_ITERATIONS = 15
_SETTLED_PER_H = 2e-4
_DAMPED_AFTER, _DAMPING = 4, 0.5


class Start(NamedTuple):
    """What the discharges and charges before have left drawn: `mean + by_terms @ terms`."""

    mean: float
    sd: float
    by_terms: Array


class Loads(NamedTuple):
    """What is believed of each block's load, in packs an hour: `own + by_terms @ terms`."""

    own: Gaussian
    by_terms: Array
    rough_per_h: float
    start: Start | None = None


class Fit(NamedTuple):
    posterior: Gaussian  # over the loads, and then what is shared
    log_evidence: float
    # What the voltage would make of a change to the belief: the gradient of the log evidence by
    # the mean of the loads, and its curvature.
    pull: Array
    stiffness: Array


def fit_discharge(pack: LeadAcid, blocks: Blocks, belief: Gaussian, rough_per_h: float) -> Fit:
    """One discharge by itself. `belief` is over each block's load, and then over anything tied to
    them, and so is the posterior."""
    count, known = len(blocks.hours), len(belief.mean)
    own, tied = belief.part(slice(count)), belief.part(slice(count, None))
    across = belief.covariance[:count, count:]
    by_terms = across @ np.linalg.pinv(tied.covariance)
    own = Gaussian(own.mean - by_terms @ tied.mean, own.covariance - by_terms @ across.T)
    shared = Gaussian(
        np.concatenate([np.zeros(DEPARTURES), tied.mean]),
        block_diag(np.eye(DEPARTURES), tied.covariance),
    )
    fit = fit_loads(pack, blocks, Loads(own, by_terms, rough_per_h), shared)
    (mean, covariance), kept = fit.posterior, np.r_[:count, count + DEPARTURES : known + DEPARTURES]
    return fit._replace(posterior=Gaussian(mean[kept], covariance[np.ix_(kept, kept)]))


def fit_loads(pack: LeadAcid, blocks: Blocks, loads: Loads, shared: Gaussian) -> Fit:
    count, terms = loads.by_terms.shape
    start = _start_prior(blocks, loads)
    apart = (loads.own, shared, start)
    known = count + len(shared.mean)
    of_terms = slice(known - terms, known)
    tying = np.eye(known + len(start.mean))
    tying[:count, of_terms] = loads.by_terms
    tying[known, of_terms] = loads.start.by_terms if loads.start else 0.0
    prior = Gaussian(
        tying @ np.concatenate([belief.mean for belief in apart]),
        tying @ block_diag(*(belief.covariance for belief in apart)) @ tying.T,
    )
    floors = np.full(len(prior.mean), -np.inf)
    floors[:count], floors[known] = 0.0, _LEAST_START
    model, guess = VoltageModel(pack, blocks), np.maximum(prior.mean, floors)
    for iteration in range(_MOST_ITERATIONS):
        pattern = np.maximum(loads.own.mean + loads.by_terms @ guess[of_terms], 0.0)
        near = model.linearised(guess[:count], pattern, guess[known:])
        unseen = np.zeros((len(near.surprise_v), terms))
        gradient = np.hstack([near.by_loads, near.by_departures, unseen, near.by_start])
        seen = near.surprise_v + near.by_loads @ guess[:count] + near.by_start @ guess[known:]
        free, log_evidence = conditioned(prior, gradient, seen, near.noise)
        posterior, log_allowed = bounded(free, floors)
        step = posterior.mean - guess
        guess += step if iteration < _DAMPED_AFTER else _DAMPING * step
        if np.abs(step[:count]).max() < _SETTLED_PER_H:
            break
    expected = cho_factor(gradient @ prior.covariance @ gradient.T + near.noise)
    weighted = cho_solve(expected, near.by_loads).T
    pull = weighted @ (seen - gradient @ prior.mean)
    stiffness = weighted @ near.by_loads
    return Fit(posterior.part(slice(known)), log_evidence + log_allowed, pull, stiffness)


def _start_prior(blocks: Blocks, loads: Loads) -> Gaussian:
    was_rested_full = blocks.hours[blocks.is_surface].sum() >= _RESTED_FULL_H
    drawn, drawn_sd = (
        loads.start[:2] if loads.start else _FULL_START if was_rested_full else ANY_START
    )
    slow, slow_sd = np.multiply(
        blocks.was_loaded, strain(loads.rough_per_h) * ~blocks.is_surface.any()
    )
    return Gaussian(np.array([drawn, slow]), np.diag([drawn_sd**2, slow_sd**2]))
