"""The energy of one discharge from its voltage alone, with no model of what the robot was doing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from energy.analysis.blocks import Blocks, cut_into_blocks
from energy.analysis.inference import Fit, Gaussian, blended, fit_discharge
from energy.analysis.steps import Trace
from energy.battery.lead_acid import CHEMISTRY_SD, HOUR_S, SURFACE_SHARE, LeadAcid, capacity_sd
from energy.interval import NOMINAL_V


class _Habit(NamedTuple):
    """One way in which a load may behave."""

    share: float  # by which it wanders about its mean
    lasts_h: float


_HABITS = (
    _Habit(0.03, 3.0),
    _Habit(0.2, 2.0),
    _Habit(0.7, 2.0),
    _Habit(0.2, 0.1),
    _Habit(0.6, 0.2),
)
_TRUST_IN_EVIDENCE = 0.5  # the equations are not exact, so no habit is ruled out lightly
_ANY_LOAD = (0.15, 0.3)  # mean and standard deviation, in packs an hour
_LEAST_LOAD_PER_H = 0.005
_UNSEEN_FALL = 0.03  # half a step of the reading
_REGIME_SHARE = 0.7
_GAP_SHARE = 0.7
_STEADY_CURRENT = (0.5, 0.5)  # 1 if the current is what stays steady, 0 if the power is
_MOST_EPISODES = 8
_EPISODE_LOG_ODDS = 4.0  # there are thousands to choose from, so one always fits a little


@dataclass(frozen=True)
class Discharge:
    blocks: Blocks
    drawn: Gaussian  # the share of the pack drawn since the start, at each edge of the blocks

    @property
    def capacity_sd(self) -> float:
        return capacity_sd(float(self.drawn.mean[-1] / self.blocks.hours.sum()))


def measure_discharge(trace: Trace, pack: LeadAcid) -> Discharge:
    """Fit each habit that the load may have, and average them by how well they explain it."""
    blocks = cut_into_blocks(trace)
    rough_per_h = _rough_load_per_h(blocks, pack)
    fits = [
        fit_discharge(pack, blocks, _belief(blocks, habit, rough_per_h), rough_per_h)
        for habit in _HABITS
    ]
    fits += _with_episodes(pack, blocks, fits[0], rough_per_h)
    log_evidences = np.array([fit.log_evidence for fit in fits])
    weights = softmax(_TRUST_IN_EVIDENCE * log_evidences)
    mean, covariance = blended([fit.posterior for fit in fits], weights)
    # How far the load seems to swing depends on how soft this pack is.
    seen_h = blocks.hours * blocks.is_informative
    swing = (mean - mean @ seen_h / (seen_h.sum() or 1.0)) * blocks.is_informative
    covariance += CHEMISTRY_SD**2 * np.outer(swing, swing)
    adding_up = np.tri(len(mean) + 1, len(mean), k=-1) * blocks.hours
    drawn = Gaussian(adding_up @ mean, adding_up @ covariance @ adding_up.T)
    return Discharge(blocks, drawn)


def _with_episodes(pack: LeadAcid, blocks: Blocks, steady: Fit, rough_per_h: float) -> list[Fit]:
    """A steady load with a few episodes of another, such as rests, if the voltage points to any."""
    count, seen = len(blocks.hours), blocks.is_informative
    mean, covariance = _belief(blocks, _HABITS[0], rough_per_h)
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
    fit = fit_discharge(pack, blocks, Gaussian(mean, covariance), rough_per_h)
    return [fit._replace(log_evidence=fit.log_evidence - episodes * _EPISODE_LOG_ODDS)]


def _rough_load_per_h(blocks: Blocks, pack: LeadAcid) -> float:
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


def _belief(blocks: Blocks, habit: _Habit, rough_per_h: float) -> Gaussian:
    """What is believed of the loads before the voltage is looked at closely."""
    middles_h = (blocks.edges_s[1:] + blocks.edges_s[:-1]) / 2 / HOUR_S
    apart = np.abs(middles_h[:, None] - middles_h) / habit.lasts_h
    averaged = 1 / np.sqrt(1 + blocks.hours / (2 * habit.lasts_h))
    wandering = habit.share**2 * np.exp(-apart) * np.outer(averaged, averaged)
    regimes = _REGIME_SHARE**2 * (blocks.regime[:, None] == blocks.regime)
    following, following_sd = _STEADY_CURRENT
    tilt = blocks.voltage_v / NOMINAL_V - 1
    relative = wandering + regimes + following_sd**2 * np.outer(tilt, tilt)
    _, any_sd_per_h = _ANY_LOAD
    mean = rough_per_h * (1 + following * tilt)
    covariance = rough_per_h**2 * relative + any_sd_per_h**2

    # Nothing says that the load went on through a gap, and surface charge holds next to no energy.
    surface_h = max(blocks.hours[blocks.is_surface].sum(), SURFACE_SHARE)
    surface_per_h = min(rough_per_h, SURFACE_SHARE / 2 / surface_h)
    apart_per_h = np.where(blocks.is_surface, surface_per_h, _GAP_SHARE * rough_per_h)
    seen = blocks.is_informative
    return Gaussian(
        np.where(seen, mean, apart_per_h),
        covariance * np.outer(seen, seen) + np.diag(np.where(seen, 0.0, apart_per_h**2)),
    )
