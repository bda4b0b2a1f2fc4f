"""All the discharges of a log together: they share a pack, a voltmeter and perhaps a load model.

Each account of the loads is taken through the discharges, longest first, and each discharge narrows
what they share. The earlier ones are then told what the later ones showed. The accounts are
averaged by how well they explain the voltage.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from energy.analysis.blocks import Blocks
from energy.analysis.gaussian import Gaussian, bounded
from energy.analysis.habits import (
    TRUST_IN_EVIDENCE,
    Habit,
    fit_freely,
    rough_load_per_h,
    wandering,
)
from energy.analysis.inference import Loads, Start, fit_loads
from energy.analysis.top_ups import UsageBetween, chained
from energy.analysis.voltage_model import DEPARTURES
from energy.battery.lead_acid import HOUR_S, Array, LeadAcid
from energy.usage import Rates


class _Tie(NamedTuple):
    """How closely the loads follow one model, and the odds of that against their being free."""

    habits: tuple[Habit, ...]
    odds: float
    is_chained: bool = False  # each discharge starts where the last, and a steady charger, left it


_CLOSELY, _FAIRLY = (Habit(0.02, 0.2), Habit(0.015, 3.0)), (Habit(0.1, 0.2), Habit(0.04, 3.0))
_TIES_TO_USAGE = (
    _Tie(_FAIRLY, 3.0),
    _Tie(_FAIRLY, 3.0, is_chained=True),
    _Tie(_CLOSELY, 3.0),
    _Tie(_CLOSELY, 3.0, is_chained=True),
    _Tie((Habit(0.2, 0.2), Habit(0.2, 3.0)), 1.0),
)
_TIES_TO_TIME = (_Tie((Habit(0.3, 0.1), Habit(0.1, 3.0)), 1.0),)
# What each term may cost in any robot: nothing of the fleet file's goes into a measurement.
_RATE_SD, _DEVICE_SD_W = Rates(0.0, 25.0, 8.0, 25.0, 5.0, 25.0), 20.0
_ANY_CAPACITY_J, _ANY_LOAD_SD_PER_H = 7e5, 0.3
_SHORTEST_BLOCK_S = 1e-3
_LEAST_WEIGHT = 1e-3
# If even the deepest discharge is this shallow, all rests on how the pack gives in its first
# minutes. The equations are least exact there, and alike in every discharge.
_SHALLOW, _SHALLOW_SD = 0.08, 0.3
_MOST_PASSES, _MOST_STEP, _SETTLED_SHARE = 4, 3.0, 0.15


@dataclass(frozen=True)
class Discharge:
    """The share of the pack drawn since its start, at each edge of its blocks."""

    blocks: Blocks
    drawn: Gaussian
    # A row for each error that all discharges share: what one sd of it adds.
    shared: Array = field(default_factory=lambda: np.zeros((0, 1)))
    of_pack: int = 0  # so many of those rows come of the pack's departures, and not of its loads
    pack: LeadAcid = field(default_factory=LeadAcid)
    shallow_sd: float = 0.0  # what the log's lack of a deep discharge adds to `capacity_sd`

    @property
    def capacity_sd(self) -> float:
        per_h = float(self.drawn.mean[-1] / self.blocks.hours.sum())
        return math.hypot(self.pack.capacity_sd(per_h), self.shallow_sd)

    @cached_property
    def own(self) -> Gaussian:
        """`drawn`, without the errors that are shared."""
        return Gaussian(self.drawn.mean, self.drawn.covariance - self.shared.T @ self.shared)


class _Account(NamedTuple):
    joints: list[Gaussian]  # each discharge's loads and what is shared, as known after it
    shared: Gaussian  # as known in the end
    log_weight: float

    def loads(self, index: int) -> tuple[Gaussian, Array]:
        """With their own errors; and a row for each shared one, the pack's first."""
        mean, covariance = self.joints[index]
        own, shared = slice(len(mean) - len(self.shared.mean)), slice(-len(self.shared.mean), None)
        by_shared = np.linalg.solve(covariance[shared, shared], covariance[shared, own]).T
        loads = Gaussian(
            np.maximum(mean[own] + by_shared @ (self.shared.mean - mean[shared]), 0.0),
            covariance[own, own] - by_shared @ covariance[shared, own],
        )
        return loads, (by_shared @ np.linalg.cholesky(self.shared.covariance)).T


def measure_together(
    pack: LeadAcid, found: Sequence[Blocks], usage_between: UsageBetween | None
) -> list[Discharge]:
    if not found:
        return []
    accounts = [_through(found, _unit(0), lambda at, shared: fit_freely(pack, found[at], shared))]
    if usage_between or len(found) > 1:
        by_terms = _terms(found, usage_between)
        ties = _TIES_TO_USAGE if usage_between else _TIES_TO_TIME
        has_top_ups = any(blocks.charged_h for blocks in found)
        level_per_h, first = _settled(pack, found, by_terms, ties[0])
        others = [tie for tie in ties[1:] if has_top_ups or not tie.is_chained]
        accounts += [first, *(_tied(pack, found, by_terms, tie, level_per_h) for tie in others)]
    weights = softmax([account.log_weight for account in accounts])
    likely = [pair for pair in zip(weights, accounts, strict=True) if pair[0] > _LEAST_WEIGHT]
    each = [_averaged(pack, blocks, at, likely) for at, blocks in enumerate(found)]
    shallow_sd = _SHALLOW_SD * math.exp(-max(it.drawn.mean[-1] for it in each) / _SHALLOW)
    return [replace(it, shallow_sd=shallow_sd) for it in each]


def fit_rates(
    pack: LeadAcid, found: Sequence[Blocks], terms: Sequence[Array], rates: Gaussian
) -> Gaussian:
    """A narrower belief, if `terms @ rates` is the share of the pack drawn in each block."""

    def fit(at: int, shared: Gaussian) -> tuple[Gaussian, float]:
        blocks = found[at]
        by_terms = _per_hour(blocks, terms[at])
        rough_per_h = float(np.average(by_terms @ rates.mean, weights=_lengths_s(blocks)))
        loads = _around(blocks, 0.0, _FAIRLY, rough_per_h)
        return fit_loads(pack, blocks, Loads(loads, by_terms, rough_per_h), shared)[:2]

    start = Gaussian(
        np.append(np.zeros(DEPARTURES), rates.mean),
        block_diag(np.eye(DEPARTURES), rates.covariance),
    )
    free = _through(found, start, fit).shared.part(slice(DEPARTURES, None))
    return bounded(free, np.zeros(len(rates.mean)))[0]


def _through(
    found: Sequence[Blocks],
    shared: Gaussian,
    fit: Callable[[int, Gaussian], tuple[Gaussian, float]],
) -> _Account:
    joints, log_weight = [shared] * len(found), 0.0
    for at in sorted(range(len(found)), key=lambda at: -found[at].hours.sum()):
        joints[at], log_evidence = fit(at, shared)
        shared = joints[at].part(slice(len(found[at].hours), None))
        log_weight += log_evidence
    return _Account(joints, shared, log_weight)


def _settled(
    pack: LeadAcid, found: Sequence[Blocks], by_terms: Sequence[Array], tie: _Tie
) -> tuple[float, _Account]:
    """The mean load, which sets how far loads may wander and how strained a pack starts. The first
    guess can be several times too high, for it takes the loss of surface charge for a drain."""
    hours = np.array([blocks.hours.sum() for blocks in found])
    level_per_h = float(np.average([rough_load_per_h(it, pack) for it in found], weights=hours**2))
    for _ in range(_MOST_PASSES):
        account, guess_per_h = _tied(pack, found, by_terms, tie, level_per_h), level_per_h
        drawn = sum(account.loads(at)[0].mean @ blocks.hours for at, blocks in enumerate(found))
        level_per_h = max(float(drawn / hours.sum()), guess_per_h / _MOST_STEP)
        if abs(level_per_h / guess_per_h - 1) < _SETTLED_SHARE:
            break
    return level_per_h, account


def _tied(
    pack: LeadAcid,
    found: Sequence[Blocks],
    by_terms: Sequence[Array],
    tie: _Tie,
    rough_per_h: float,
) -> _Account:
    """The loads are one level, which is the first term, and what the other terms add to it."""
    starts: Sequence[Start | None] = [None] * len(found)
    if tie.is_chained:
        by_terms, starts = chained(found, by_terms, rough_per_h, tie.habits[0].share)

    def fit(at: int, shared: Gaussian) -> tuple[Gaussian, float]:
        own = _around(found[at], rough_per_h, tie.habits, rough_per_h)
        loads = Loads(own, by_terms[at], rough_per_h, starts[at])
        posterior, log_evidence, *_ = fit_loads(pack, found[at], loads, shared)
        return posterior, TRUST_IN_EVIDENCE * log_evidence

    account = _through(found, _unit(by_terms[0].shape[1]), fit)
    return account._replace(log_weight=account.log_weight + np.log(tie.odds))


def _around(
    blocks: Blocks, level_per_h: float, habits: Sequence[Habit], rough_per_h: float
) -> Gaussian:
    """Nothing says that the load went on through a gap."""
    relative = sum(wandering(blocks, habit) for habit in habits) + np.diag(blocks.is_gap)
    return Gaussian(np.full(len(blocks.hours), level_per_h), rough_per_h**2 * relative)


def _terms(found: Sequence[Blocks], usage_between: UsageBetween | None) -> list[Array]:
    """What one standard deviation of each term adds to the load of each block."""
    if usage_between is None:
        return [np.full((len(blocks.hours), 1), _ANY_LOAD_SD_PER_H) for blocks in found]
    usages = [usage_between(blocks.edges_s) for blocks in found]
    totals = np.sum([usage.sum(axis=0) for usage in usages], axis=0)
    mean_per_h = totals / sum(blocks.hours.sum() for blocks in found)
    devices = len(totals) - len(_RATE_SD.terms())
    sds = np.append(_RATE_SD.terms(), np.full(devices, _DEVICE_SD_W)) / _ANY_CAPACITY_J
    level = _ANY_LOAD_SD_PER_H * np.eye(len(sds))[0]
    return [
        level + sds * (_per_hour(blocks, usage) - mean_per_h)
        for blocks, usage in zip(found, usages, strict=True)
    ]


def _averaged(
    pack: LeadAcid, blocks: Blocks, at: int, likely: Sequence[tuple[float, _Account]]
) -> Discharge:
    """Where the accounts disagree, they do so in all the discharges at once."""
    weights = np.array([weight for weight, _ in likely])
    weights /= weights.sum()
    owns, shareds = zip(*(account.loads(at) for _, account in likely), strict=True)
    means = np.array([own.mean for own in owns])
    mean = weights @ means
    covariance = np.tensordot(weights, [own.covariance for own in owns], axes=1)
    scaled = [root * rows for root, rows in zip(np.sqrt(weights), shareds, strict=True)]
    shared = np.vstack(
        [
            *(rows[:DEPARTURES] for rows in scaled),
            *(rows[DEPARTURES:] for rows in scaled),
            np.sqrt(weights)[:, None] * (means - mean),
        ]
    )
    adding_up = np.tri(len(mean) + 1, len(mean), k=-1) * blocks.hours
    drawn = Gaussian(adding_up @ mean, adding_up @ (covariance + shared.T @ shared) @ adding_up.T)
    return Discharge(blocks, drawn, shared @ adding_up.T, DEPARTURES * len(likely), pack)


def _unit(terms: int) -> Gaussian:
    return Gaussian(np.zeros(DEPARTURES + terms), np.eye(DEPARTURES + terms))


def _lengths_s(blocks: Blocks) -> Array:
    return np.maximum(np.diff(blocks.edges_s), _SHORTEST_BLOCK_S)


def _per_hour(blocks: Blocks, totals: Array) -> Array:
    return totals * HOUR_S / _lengths_s(blocks)[:, None]
