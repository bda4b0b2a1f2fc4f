"""The fleet-wide stop.

Each stop has its own id, and spreads from robot to robot until a resume names it. No clock or
counter orders the two, so however late or often either arrives, a stop that the resuming operator
had not seen stays in force.
"""

from collections.abc import Iterable

from market.limits import LIFTED_STOPS_REMEMBERED, MAX_STOPS


class Halt:
    def __init__(self, stops: tuple[int, ...], lifted: tuple[int, ...]) -> None:
        self.stops = stops
        self.lifted = lifted

    def impose(self, stops: Iterable[int]) -> bool:
        """Returns whether anything changed."""
        before = self.stops
        new = [stop for stop in stops if stop not in self.lifted and stop not in before]
        self.stops = (*before, *new)[:MAX_STOPS]
        return self.stops != before

    def lift(self, stops: Iterable[int]) -> bool:
        """Returns whether anything changed."""
        new = [stop for stop in stops if stop not in self.lifted]
        self.lifted = (*self.lifted, *new)[-LIFTED_STOPS_REMEMBERED:]
        self.stops = tuple(stop for stop in self.stops if stop not in new)
        return bool(new)
