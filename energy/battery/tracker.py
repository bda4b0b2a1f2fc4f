"""An extended Kalman filter that follows one pack through its voltage.

The load is `scale × nominal + base + passing`. The gauge gives it a nominal load to be corrected.
The voltmeter gives it none, so that what it measures owes nothing to a power model.
"""

import math
from typing import NamedTuple

import numpy as np

from energy.battery import lead_acid
from energy.battery.lead_acid import HOUR_S, READING_STEP_V, Array, LeadAcid, strain, strain_slope

_STATES = 11
(
    _DRAWN,
    _SLOW_STRAIN,
    _STRANDING,
    _SAG,
    _OFFSET,
    _SHAPE,
    _TOTAL,  # all that was ever drawn, across charges and swaps
    _SINCE_MARK,
    _SCALE,
    _BASE,
    _PASSING,
) = range(_STATES)
_LOAD = slice(_SCALE, _STATES)
_COUNTERS = [_DRAWN, _TOTAL, _SINCE_MARK]

_USUAL_LOAD_PER_H = 0.1  # the capacity is taken to hold for a ten-hour discharge
_LEAST_LOAD_PER_H = 0.01
_CHEMISTRY_SD = 0.3  # of the sag and the stranding, as a share
_CHEMISTRY_RANGE = (0.2, 2.0)
_LEAST_SCALE = 0.3
_PASSING_LASTS_S = 600.0
_ROUNDING_SD_V = READING_STEP_V / math.sqrt(12)
_ROUNDING_LASTS_V = READING_STEP_V / 3  # its error is much the same until the pack falls this far
_LONGEST_ROUNDING_S = 900.0
_JUMP_V = 0.25
_JUMP_SDS = 2.5
_NEWTON_STEPS = 3


class LoadPrior(NamedTuple):
    """What is believed of the load before any voltage is seen. Loads are in packs an hour."""

    scale: float
    scale_sd: float
    base_per_h: float
    base_sd_per_h: float
    passing_share: float  # how much the load wanders from minute to minute
    memory_h: float  # after this long, what was learnt of the scale and the base is out of date


class PackTracker:
    def __init__(self, prior: LoadPrior, pack: LeadAcid) -> None:
        self._pack = pack
        self._prior = prior
        self._nominal_per_h = 0.0
        self._identity = np.eye(_STATES)
        self._mean = np.zeros(_STATES)
        self._covariance = np.zeros((_STATES, _STATES))
        self._forget(_STRANDING, pack.stranding_h, _CHEMISTRY_SD * pack.stranding_h)
        self._forget(_SAG, pack.sag_v_h, _CHEMISTRY_SD * pack.sag_v_h)
        self._forget(_OFFSET, 0.0, lead_acid.OFFSET_SD_V)
        self._forget(_SHAPE, 0.0, lead_acid.SHAPE_SD_V)
        self._forget(_SCALE, prior.scale, prior.scale_sd)
        self._forget(_BASE, prior.base_per_h, prior.base_sd_per_h)

    @property
    def drawn(self) -> float:
        return float(self._mean[_DRAWN])

    @property
    def scale(self) -> float:
        return float(self._mean[_SCALE])

    @property
    def base_per_h(self) -> float:
        return float(self._mean[_BASE])

    @property
    def total(self) -> tuple[float, float]:
        """Packs drawn since the start, and the standard deviation of that."""
        return self._estimate(_TOTAL)

    @property
    def since_mark(self) -> tuple[float, float]:
        return self._estimate(_SINCE_MARK)

    def mark(self) -> None:
        self._forget(_SINCE_MARK, 0.0, 0.0)

    def lasting_load(self, nominal_per_h: float) -> tuple[float, float]:
        """The true load that goes with a nominal one, and the standard deviation of that."""
        weights = np.array([nominal_per_h, 1.0, 0.0])
        variance = weights @ self._covariance[_LOAD, _LOAD] @ weights
        return float(weights @ self._mean[_LOAD]), math.sqrt(max(0.0, variance))

    def discharge(self, duration_s: float, nominal_per_h: float) -> None:
        self._nominal_per_h = nominal_per_h
        hours, load, weights = duration_s / HOUR_S, self._load_per_h(), self._weights()
        settled = 1 - math.exp(-hours / self._pack.slow_h)
        shape_kept = math.exp(-load * hours / lead_acid.SHAPE_LENGTH)
        passing_kept = math.exp(-duration_s / _PASSING_LASTS_S)

        transition = self._identity.copy()
        transition[_COUNTERS, _LOAD] = hours * weights
        transition[_SLOW_STRAIN, _SLOW_STRAIN] = 1 - settled
        transition[_SLOW_STRAIN, _LOAD] = settled * strain_slope(load) * weights
        transition[_SHAPE, _SHAPE] = shape_kept
        transition[_PASSING, _PASSING] = passing_kept
        slow_strain = self._mean[_SLOW_STRAIN] * (1 - settled) + strain(load) * settled
        self._mean = transition @ self._mean
        self._mean[_SLOW_STRAIN] = slow_strain

        prior, covariance = self._prior, transition @ self._covariance @ transition.T
        covariance[_SHAPE, _SHAPE] += lead_acid.SHAPE_SD_V**2 * (1 - shape_kept**2)
        covariance[_PASSING, _PASSING] += (prior.passing_share * load) ** 2 * (1 - passing_kept**2)
        covariance[_SCALE, _SCALE] += prior.scale_sd**2 * hours / prior.memory_h
        covariance[_BASE, _BASE] += prior.base_sd_per_h**2 * hours / prior.memory_h
        self._covariance = covariance

    def correct(self, voltage_v: float, duration_s: float) -> float:
        """Learn from a mean voltage. If no load explains it, return the jump in volts instead."""
        surprise_v, gradient, steepness_v = self._compare(voltage_v)
        expected_sd_v = math.sqrt(max(0.0, float(gradient @ self._covariance @ gradient)))
        if abs(surprise_v) > _JUMP_V + _JUMP_SDS * expected_sd_v:
            return surprise_v
        rounding_s = _ROUNDING_LASTS_V / (steepness_v * self._load_per_h()) * HOUR_S
        repeats = max(1.0, min(rounding_s, _LONGEST_ROUNDING_S) / duration_s)
        self._update(surprise_v, gradient, _ROUNDING_SD_V**2 * repeats)
        self._keep_plausible()
        return 0.0

    def seat(self, voltage_v: float, at_least: float = 0.0) -> None:
        """Take the charge from this voltage alone, and learn nothing else from it."""
        surprise_v, gradient, _ = self._compare(voltage_v)
        per_drawn_v, gradient[_DRAWN] = gradient[_DRAWN], 0.0
        substitution = self._identity.copy()
        substitution[_DRAWN] = -gradient / per_drawn_v
        self._covariance = substitution @ self._covariance @ substitution.T
        self._covariance[_DRAWN, _DRAWN] += (_ROUNDING_SD_V / per_drawn_v) ** 2
        self._mean[_DRAWN] = max(at_least, self.drawn + surprise_v / per_drawn_v)

    def lose_history(self, nominal_per_h: float, loaded_share: float) -> None:
        """The pack may have been at rest, or under this load, or anywhere between."""
        self._nominal_per_h = nominal_per_h
        steady = float(strain(self._load_per_h()))
        self._forget(_SLOW_STRAIN, loaded_share * steady, loaded_share * steady)

    def rest(self, voltage_v: float, at_least: float) -> None:
        """A charger feeds the load: the pack is no fuller than this voltage would be at rest."""
        self._mean[_SLOW_STRAIN] = 0.0
        depth = self._pack.depth(voltage_v + READING_STEP_V - self._mean[_OFFSET])
        self._mean[_DRAWN] = max(at_least, depth)

    def left_before(self, floor_v: float, nominal_per_h: float, voltage_v: float | None) -> float:
        """The share of the pack that this load can take before the voltage is down to the floor.

        The filter is slow to believe a voltage, so one that is clearly lower overrules it.
        """
        drawn = self.drawn
        if voltage_v is not None:
            surprise_v, gradient, _ = self._compare(voltage_v + READING_STEP_V / 2)
            drawn += max(0.0, surprise_v / gradient[_DRAWN])
        return self._left(drawn, float(self._mean[_SLOW_STRAIN]), floor_v, nominal_per_h)

    def left_when_rested(self, drawn: float, floor_v: float, nominal_per_h: float) -> float:
        return self._left(drawn, 0.0, floor_v, nominal_per_h)

    def _left(self, drawn: float, slow_strain: float, floor_v: float, nominal: float) -> float:
        pack = self._pack
        stranding_h, sag_v_h, offset_v, shape_v = self._mean[_STRANDING : _SHAPE + 1].tolist()
        load = max(_LEAST_LOAD_PER_H, self.scale * nominal + self.base_per_h)
        steady = float(strain(load))
        last_depth = float(pack.depth(floor_v + sag_v_h * steady - offset_v - shape_v))
        per_drawn = 1 - stranding_h * _USUAL_LOAD_PER_H
        room = last_depth - per_drawn * drawn - stranding_h * steady
        reprieve = stranding_h * pack.slow_share * (steady - slow_strain)  # not stranded yet
        left, fading = 0.0, 1 / (load * pack.slow_h)
        for _ in range(_NEWTON_STEPS):
            kept = max(0.0, reprieve) * math.exp(-left * fading)
            left = max(0.0, left + (room + kept - per_drawn * left) / (per_drawn + kept * fading))
        return left

    def _compare(self, voltage_v: float) -> tuple[float, Array, float]:
        """The voltage less its prediction, the prediction's gradient, and the curve's steepness.

        The curve is linearised where the reading lies, which stays sound across its knee.
        """
        pack, load = self._pack, self._load_per_h()
        drawn, slow_strain, stranding_h, sag_v_h, offset_v, shape_v = self._mean[:_TOTAL].tolist()
        steady = float(strain(load))
        felt = (1 - pack.slow_share) * steady + pack.slow_share * slow_strain
        per_drawn = 1 - stranding_h * _USUAL_LOAD_PER_H
        curve_v = voltage_v + sag_v_h * steady - offset_v - shape_v
        steepness_v = float(pack.steepness_v(curve_v))
        per_strain_v = -sag_v_h - steepness_v * stranding_h * (1 - pack.slow_share)

        gradient = np.zeros(_STATES)
        gradient[:_TOTAL] = (
            -steepness_v * per_drawn,
            -steepness_v * stranding_h * pack.slow_share,
            -steepness_v * (felt - drawn * _USUAL_LOAD_PER_H),
            -steady,
            1.0,
            1.0,
        )
        gradient[_LOAD] = per_strain_v * strain_slope(load) * self._weights()
        too_deep = per_drawn * drawn + stranding_h * felt - float(pack.depth(curve_v))
        return steepness_v * too_deep, gradient, steepness_v

    def _update(self, surprise: float, gradient: Array, noise_variance: float) -> None:
        spread = self._covariance @ gradient
        gain = spread / (gradient @ spread + noise_variance)
        self._mean += gain * surprise
        self._covariance -= gain[:, None] * spread

    def _keep_plausible(self) -> None:
        low, high = _CHEMISTRY_RANGE
        mean = self._mean
        for state, usual in ((_STRANDING, self._pack.stranding_h), (_SAG, self._pack.sag_v_h)):
            mean[state] = min(high * usual, max(low * usual, mean[state]))
        mean[_SCALE] = max(mean[_SCALE], _LEAST_SCALE * self._prior.scale)
        least_base_per_h = _LEAST_LOAD_PER_H - mean[_SCALE] * self._nominal_per_h
        mean[_BASE] = max(mean[_BASE], least_base_per_h)

    def _weights(self) -> Array:
        return np.array([self._nominal_per_h, 1.0, 1.0])

    def _load_per_h(self) -> float:
        scale, base, passing = self._mean[_LOAD].tolist()
        return max(_LEAST_LOAD_PER_H, float(scale * self._nominal_per_h + base + passing))

    def _estimate(self, state: int) -> tuple[float, float]:
        return float(self._mean[state]), math.sqrt(max(0.0, self._covariance[state, state]))

    def _forget(self, state: int, mean: float, sd: float) -> None:
        self._mean[state] = mean
        self._covariance[state, :] = self._covariance[:, state] = 0.0
        self._covariance[state, state] = sd * sd
