"""A 12 V sealed lead-acid pack, with the habits that make its voltage a poor fuel gauge.

    terminal voltage = rested curve at (charge - depletion) + surface charge - polarisation - I R

Depletion is acid that has not yet diffused to the plates. It grows under load and fades at rest,
which gives both the lower capacity at high current and the rebound. Every lag is integrated
exactly, so a step may be of any length.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from enum import IntEnum

HOUR_S = 3600.0

_CURVE_CHARGE = (-0.03, 0.0, 0.02, 0.05, 0.10, 0.17, 0.25, 0.50, 0.75, 0.90, 1.0)
_CURVE_V = (9.0, 10.55, 10.90, 11.15, 11.38, 11.58, 11.73, 12.11, 12.47, 12.68, 12.80)
_MEAN_V = 12.05  # of that curve: turns the nameplate energy into a charge
_LOWEST_V = 6.0
_LONGEST_STEP_S = 30.0

_FULL_SURFACE_V = 0.45
_SURFACE_CHARGE_SHARE = 0.0015  # drawing this share of the pack takes 63 % of it away
_SURFACE_REST_S = 2 * HOUR_S
_POLARISATION_S = 20.0
_EXCHANGE_RATE_PER_H = 0.06  # above this current, in capacities an hour, polarisation levels off
_DEPLETION_S = 1200.0

_CHARGING_EFFICIENCY = 0.93
_CHARGING_RISE_V = 0.35
_OVERCHARGE_V = 14.3
_FLOAT_V = 13.5
_FLOAT_FROM_CHARGE = 0.97
_ACCEPTANCE_S = 900.0  # the pack takes no more than would fill it in this time


class ChargeStage(IntEnum):
    """The values are those of the status packet."""

    NOT_CHARGING = 0
    BULK = 1
    OVERCHARGE = 2
    FLOAT = 3


@dataclass(frozen=True)
class BatterySpec:
    """The defaults are three 7 Ah batteries. Whatever is per Ah follows the capacity."""

    capacity_j: float = 252 * HOUR_S  # what a slow discharge gives
    cell_ohm_ah: float = 0.16
    wiring_ohm: float = 0.012
    polarisation_v: float = 0.055
    depletion_h: float = 0.3  # a steady load of one capacity an hour strands this share

    def __post_init__(self) -> None:
        if not 0 < self.capacity_j < math.inf:
            raise ValueError(f"a battery's capacity must be positive, not {self.capacity_j}")


class Battery:
    """`charge` is the share left, `drawn_j` all that loads have taken from it so far."""

    def __init__(self, spec: BatterySpec | None = None, charge: float = 1.0) -> None:
        self.spec = spec or BatterySpec()
        self.drawn_j = 0.0
        self._capacity_c = self.spec.capacity_j / _MEAN_V
        self._capacity_ah = self._capacity_c / HOUR_S
        self._ohm = self.spec.cell_ohm_ah / self._capacity_ah + self.spec.wiring_ohm
        self.swap(charge)

    def swap(self, charge: float = 1.0) -> None:
        """Puts in a rested pack. A full one has come straight from the charger."""
        if not 0 <= charge <= 1:
            raise ValueError(f"a battery's charge is from 0 to 1, not {charge}")
        self.charge = charge
        self.stage = ChargeStage.NOT_CHARGING
        self._surface_v = _FULL_SURFACE_V if charge >= _FLOAT_FROM_CHARGE else 0.0
        self._polarisation_v = 0.0
        self._depletion = 0.0
        self.charging_a = 0.0  # into the pack, while a charger holds its terminals
        self._charger_v = 0.0  # what a charger holds the terminals at, if there is one
        self._settle()

    def voltage_v(self, load_w: float) -> float:
        """The terminal voltage at this instant, under this load."""
        if self._charger_v:
            return self._charger_v
        inner_v = self._inner_v
        discriminant = inner_v * inner_v - 4.0 * self._ohm * load_w
        return (inner_v + math.sqrt(discriminant) if discriminant > 0.0 else inner_v) * 0.5

    def step(self, load_w: float, duration_s: float, charger_w: float = 0.0) -> None:
        """Lets time pass. A charger feeds the load first, and the pack with what is left."""
        steps = math.ceil(duration_s / _LONGEST_STEP_S)
        for _ in range(steps):
            if charger_w > load_w:
                self._take_charge(charger_w - load_w, duration_s / steps)
            else:
                self._give_charge(load_w - charger_w, duration_s / steps)
            self._settle()

    def _give_charge(self, load_w: float, duration_s: float) -> None:
        self.stage, self._charger_v, self.charging_a = ChargeStage.NOT_CHARGING, 0.0, 0.0
        if self.charge <= 0:
            load_w = 0.0
        current_a = load_w / self.voltage_v(load_w)
        share = current_a * duration_s / self._capacity_c
        self.charge = max(0.0, self.charge - share)
        self.drawn_j += load_w * duration_s
        self._surface_v *= math.exp(-share / _SURFACE_CHARGE_SHARE - duration_s / _SURFACE_REST_S)
        self._relax(current_a, duration_s)

    def _take_charge(self, offered_w: float, duration_s: float) -> None:
        offered_a = offered_w / (self._charger_v or self._inner_v)
        accepted_a = (1 - self.charge) * self._capacity_c / _ACCEPTANCE_S
        current_a = self.charging_a = min(offered_a, accepted_a)
        self.charge += _CHARGING_EFFICIENCY * current_a * duration_s / self._capacity_c
        self._relax(-current_a, duration_s)
        self._surface_v = _towards(
            self._surface_v, _FULL_SURFACE_V * self.charge, duration_s / _POLARISATION_S
        )
        if self.charge >= _FLOAT_FROM_CHARGE:
            self.stage, self._charger_v = ChargeStage.FLOAT, _FLOAT_V
        elif accepted_a <= offered_a:
            self.stage, self._charger_v = ChargeStage.OVERCHARGE, _OVERCHARGE_V
        else:
            pushed_v = self._inner_v + current_a * self._ohm + _CHARGING_RISE_V
            gassing = (offered_a / accepted_a) ** 3
            self.stage = ChargeStage.BULK
            self._charger_v = min(_OVERCHARGE_V, pushed_v + gassing * (_OVERCHARGE_V - pushed_v))

    def _relax(self, current_a: float, duration_s: float) -> None:
        rate_per_h = current_a / self._capacity_ah
        steady_v = self.spec.polarisation_v * math.asinh(rate_per_h / _EXCHANGE_RATE_PER_H)
        self._polarisation_v = _towards(
            self._polarisation_v, steady_v, duration_s / _POLARISATION_S
        )
        self._depletion = _towards(
            self._depletion, self.spec.depletion_h * max(rate_per_h, 0), duration_s / _DEPLETION_S
        )

    def _settle(self) -> None:
        rested_v = _rested_v(self.charge - self._depletion)
        self._inner_v = max(_LOWEST_V, rested_v + self._surface_v - self._polarisation_v)


def _towards(value: float, target: float, time_constants: float) -> float:
    return target + (value - target) * math.exp(-time_constants)


def _rested_v(charge: float) -> float:
    upper = bisect_right(_CURVE_CHARGE, charge, 1, len(_CURVE_CHARGE) - 1)
    low, high = _CURVE_CHARGE[upper - 1], _CURVE_CHARGE[upper]
    low_v, high_v = _CURVE_V[upper - 1], _CURVE_V[upper]
    return low_v + (high_v - low_v) * (charge - low) / (high - low)
