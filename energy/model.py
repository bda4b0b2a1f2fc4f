"""What every power model answers, and the terms in which it is asked."""

from typing import NamedTuple, Protocol

TRIP = "trip"  # the kind of a plan that only drives somewhere, such as to a charger


class Plan(NamedTuple):
    """A job without its geometry."""

    kind: str  # "clean", "carry", "monitor" or TRIP
    travel_m: float  # along the route graph: to the room, and on to the other one in a carry
    sweep_m: float = 0.0  # inside a room that is being cleaned
    standing_s: float = 0.0  # grabbing, dropping or monitoring


class Expense(NamedTuple):
    energy_j: float
    duration_s: float


class EnergyModel(Protocol):
    """What one robot expects to spend."""

    @property
    def idle_w(self) -> float:
        """The draw between jobs."""

    def expect(self, plan: Plan) -> Expense: ...
