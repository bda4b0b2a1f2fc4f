"""The loads of one discharge from its voltage alone, with no word of what the robot was doing."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from energy.analysis.blocks import Blocks
from energy.analysis.gaussian import Gaussian, blended
from energy.analysis.inference import Fit, Loads, fit_loads
from energy.battery.lead_acid import CHEMISTRY_SD, HOUR_S, SURFACE_SHARE, Array, LeadAcid
from energy.interval import NOMINAL_V


class Habit(NamedTuple):
    """One way in which a load may behave."""

    share: float  # by which it wanders about its mean
    lasts_h: float


_HABITS = (
    Habit(0.03, 3.0),
    Habit(0.2, 2.0),
    Habit(0.7, 2.0),
    Habit(0.2, 0.1),
    Habit(0.6, 0.2),
)
TRUST_IN_EVIDENCE = 0.5  # the equations are not exact, so no habit is ruled out lightly
_ANY_LOAD = (0.15, 0.3)  # mean and standard deviation, in packs an hour
_LEAST_LOAD_PER_H = 0.005
_UNSEEN_FALL = 0.03  # half a step of the reading
_REGIME_SHARE = 0.7
_GAP_SHARE = 0.7
_STEADY_CURRENT = (0.5, 0.5)  # 1 if the current is what stays steady, 0 if the power is
_MOST_EPISODES = 8
_EPISODE_LOG_ODDS = 4.0  # there are thousands to choose from, so one always fits a little


def fit_freely(pack: LeadAcid, blocks: Blocks, shared: Gaussian) -> tuple[Gaussian, float]:
    """Fit each habit that the load may have, and average them by how well they explain it.

    Returns the belief over the loads and what is shared, and the log of the evidence as trusted.
    """
    rough_per_h = rough_load_per_h(blocks, pack)
    fits = [
        fit_loads(pack, blocks, _belief(blocks, habit, rough_per_h), shared) for habit in _HABITS
    ]
    fits += _with_episodes(pack, blocks, fits[0], rough_per_h, shared)
    trusted = TRUST_IN_EVIDENCE * np.array([fit.log_evidence for fit in fits])
    mean, covariance = blended([fit.posterior for fit in fits], softmax(trusted))
    # How far the load seems to swing depends on how soft this pack is.
    count, seen_h = len(blocks.hours), blocks.hours * blocks.is_informative
    loads = mean[:count]
    swing = (loads - loads @ seen_h / (seen_h.sum() or 1.0)) * blocks.is_informative
    covariance[:count, :count] += CHEMISTRY_SD**2 * np.outer(swing, swing)
    return Gaussian(mean, covariance), float(logsumexp(trusted) - np.log(len(fits)))


def wandering(blocks: Blocks, habit: Habit) -> Array:
    """The covariance of the blocks' loads, as shares of their mean."""
    middles_h = (blocks.edges_s[1:] + blocks.edges_s[:-1]) / 2 / HOUR_S
    apart = np.abs(middles_h[:, None] - middles_h) / habit.lasts_h
    averaged = 1 / np.sqrt(1 + blocks.hours / (2 * habit.lasts_h))
    return np.asarray(habit.share**2 * np.exp(-apart) * np.outer(averaged, averaged))


def _with_episodes(
    pack: LeadAcid, blocks: Blocks, steady: Fit, rough_per_h: float, shared: Gaussian
) -> list[Fit]:
    """A steady load with a few episodes of another, such as rests, if the voltage points to any."""
    count, seen = len(blocks.hours), blocks.is_informative
    belief = _belief(blocks, _HABITS[0], rough_per_h)
    mean, covariance = belief.own
    pull, stiffness = steady.pull * seen, steady.stiffness * np.outer(seen, seen)
    before = np.tri(count + 1, count, k=-1)  # an episode is the difference of two of these rows
    variance, episodes = (_REGIME_SHARE * rough_per_h) ** 2, 0
    while episodes < _MOST_EPISODES:
        pulls, overlaps = before @ pull, before @ stiffness @ before.T
        own = np.diag(overlaps)
        firmness = np.maximum(own[:, None] + own - 2 * overlaps, 0.0) + 1 / variance
        gains = ((pulls[:, None] - pulls) ** 2 / firmness - np.log(variance * firmness)) / 2
        end, start = np.unravel_index(np.argmax(gains), gains.shape)
        if gains[end, start] < _EPISODE_LOG_ODDS:
            break
        episode = (before[end] - before[start]) * seen
        covariance = covariance + variance * np.outer(episode, episode)
        response = stiffness @ episode
        pull = pull - response * (episode @ pull) / firmness[end, start]
        stiffness = stiffness - np.outer(response, response) / firmness[end, start]
        episodes += 1
    if not episodes:
        return []
    fit = fit_loads(pack, blocks, belief._replace(own=Gaussian(mean, covariance)), shared)
    return [fit._replace(log_evidence=fit.log_evidence - episodes * _EPISODE_LOG_ODDS)]


def rough_load_per_h(blocks: Blocks, pack: LeadAcid) -> float:
    """The size of the load, within a factor of two or so, from how far the voltage fell."""
    seen = blocks.is_informative
    if not seen.any():
        return _LEAST_LOAD_PER_H
    depth = pack.depth(blocks.voltage_v[seen])
    deepest = int(np.argmax(depth))
    fallen = depth[deepest] - max(0.0, depth[: deepest + 1].min())
    hours = blocks.hours[seen][: deepest + 1].sum()
    typical_per_h, _ = _ANY_LOAD
    return float(
        max(_LEAST_LOAD_PER_H, (fallen + _UNSEEN_FALL) / (hours + _UNSEEN_FALL / typical_per_h))
    )


def _belief(blocks: Blocks, habit: Habit, rough_per_h: float) -> Loads:
    """What is believed of the loads before the voltage is looked at closely."""
    regimes = _REGIME_SHARE**2 * (blocks.regime[:, None] == blocks.regime)
    following, following_sd = _STEADY_CURRENT
    tilt = blocks.voltage_v / NOMINAL_V - 1
    relative = wandering(blocks, habit) + regimes + following_sd**2 * np.outer(tilt, tilt)
    _, any_sd_per_h = _ANY_LOAD
    mean = rough_per_h * (1 + following * tilt)
    covariance = rough_per_h**2 * relative + any_sd_per_h**2

    # Nothing says that the load went on through a gap, and surface charge holds next to no energy.
    surface_h = max(blocks.hours[blocks.is_surface].sum(), SURFACE_SHARE)
    surface_per_h = min(rough_per_h, SURFACE_SHARE / 2 / surface_h)
    apart_per_h = np.where(blocks.is_surface, surface_per_h, _GAP_SHARE * rough_per_h)
    seen = blocks.is_informative
    own = Gaussian(
        np.where(seen, mean, apart_per_h),
        covariance * np.outer(seen, seen) + np.diag(np.where(seen, 0.0, apart_per_h**2)),
    )
    return Loads(own, np.empty((len(seen), 0)), rough_per_h)
