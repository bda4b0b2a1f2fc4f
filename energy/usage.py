"""What a robot has done, and what each part of that costs. Both power models are linear in it."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple


class Usage(NamedTuple):
    """Totals for the time spent on battery. Devices are in the order of the robot's list."""

    elapsed_s: float
    working_s: float
    moving_s: float
    driven_m: float
    turned_rad: float
    speed_gain_m2_s2: float  # every rise in v²/2, added up
    devices_s: tuple[float, ...]

    def terms(self) -> tuple[float, ...]:
        return (*self[:-1], *self.devices_s)


class Rates(NamedTuple):
    """Joules for one unit of each term of a Usage."""

    idle_w: float
    working_w: float
    moving_w: float
    drive_j_per_m: float
    turn_j_per_rad: float = 0.0
    inertia_kg: float = 0.0
    devices_w: tuple[float, ...] = ()

    @classmethod
    def from_terms(cls, terms: Sequence[float]) -> "Rates":
        idle_w, working_w, moving_w, drive_j_per_m, turn_j_per_rad, inertia_kg, *devices_w = terms
        return cls(
            idle_w, working_w, moving_w, drive_j_per_m, turn_j_per_rad, inertia_kg, tuple(devices_w)
        )

    def terms(self) -> tuple[float, ...]:
        return (*self[:-1], *self.devices_w)

    def spent_j(self, usage: Usage) -> float:
        return float(sum(map(mul, self.terms(), usage.terms())))
