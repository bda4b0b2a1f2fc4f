"""Deciding that a robot is lost.

People and other robots only ever shorten a reading, so short readings count for very little. What
gives a wrong pose away is a reading that passes through a wall.
"""

from collections.abc import Mapping

from controller.localisation.sensing import Fit, Heard
from firmware_bridge.p3dx import SONAR_PER_ARRAY

# For each reading. A robot in the right place stays under about 3, even in a hall of mirrors.
_CREDIT_FOR_AGREEING = 0.4
_DOUBT_FOR_OBSTRUCTED = 0.13
_DOUBT_FOR_UNANSWERED = 0.5  # soft and slender things swallow echoes
_DOUBT_FOR_THROUGH = 2.0
_UNEASY_ABOVE = 2.0
_LOST_ABOVE = 10.0
_ON_PROBATION = 5.0
_MOST_FOR_ONE_CROWD = 2.0

# A search picks the pose that fits best, so even the wrong place looks better than it should.
_SEARCH_CREDIT_FOR_AGREEING = 0.2
_SEARCH_DOUBT_FOR_OBSTRUCTED = 0.2
_SEARCH_DOUBT_FOR_UNANSWERED = 0.4
_SEARCH_DOUBT_FOR_THROUGH = 1.5
_PLAUSIBLE_UP_TO = 0.55

_SAME_RANGE_M, _SAME_RANGE_SHARE = 0.08, 0.05
_MARGIN_WITH_BOTH_ARRAYS = 0.85  # sixteen discs in the right place fit better than eight can
_LEAST_SHARE_OF_WALLS = 0.4
_RECEDED_M = 0.25
_WALLS_RECEDED_WHEN_MOVED = 2
_SHARE_UNCHANGED_WHEN_MOVED = 0.34


def is_plausible(fit: Fit, margin: float = 0.0) -> bool:
    """Whether to accept the pose that a search has found, with a margin to spare."""
    against = (
        _SEARCH_DOUBT_FOR_THROUGH * fit.through
        + _SEARCH_DOUBT_FOR_UNANSWERED * fit.unanswered
        + _SEARCH_DOUBT_FOR_OBSTRUCTED * fit.obstructed
    )
    return against - _SEARCH_CREDIT_FOR_AGREEING * fit.agreeing <= _PLAUSIBLE_UP_TO - margin


def is_same_range(now_m: float, before_m: float) -> bool:
    return abs(now_m - before_m) < _SAME_RANGE_M + _SAME_RANGE_SHARE * before_m


class Doubt:
    def __init__(self) -> None:
        self._total = 0.0
        self._walls_m: Mapping[int, float] = {}  # as last heard with nothing amiss
        self._receded: set[int] | None = None  # None if the last check was good
        self.was_moved = False
        self.knows_its_walls = False  # the last check at rest fitted, and heard enough of them

    @property
    def is_uneasy(self) -> bool:
        return self._total > _UNEASY_ABOVE

    @property
    def has_strayed(self) -> bool:
        return self._total > _LOST_ABOVE

    def weigh_driving(self, fit: Fit, *, is_on_the_spot: bool = False) -> None:
        """Each sweep is new evidence, and adds to a total that cannot go below zero (CUSUM).

        But a robot that only turns hears the same crowd over and over, so that alone is not enough.
        """
        for_obstructed = _DOUBT_FOR_OBSTRUCTED * fit.obstructed
        if is_on_the_spot and self._total > _MOST_FOR_ONE_CROWD:
            for_obstructed = min(for_obstructed, _CREDIT_FOR_AGREEING * fit.agreeing)
        self._total += (
            _DOUBT_FOR_THROUGH * fit.through
            + _DOUBT_FOR_UNANSWERED * fit.unanswered
            + for_obstructed
        )
        self._total = max(0.0, self._total - _CREDIT_FOR_AGREEING * fit.agreeing)

    def weigh_standing(self, fit: Fit, heard: Heard | None = None) -> None:
        """A robot at rest hears the same errors over and over, so one bad fit is no evidence.

        A crowd spoils the fit too. Only a move also makes walls recede, and twice in a row.
        """
        has_both_arrays = heard is not None and len(heard.ranges_m) > SONAR_PER_ARRAY
        fits = is_plausible(fit, _MARGIN_WITH_BOTH_ARRAYS * has_both_arrays)
        self.knows_its_walls = False
        # In a crowd, the few readings that match the map may do so by chance.
        if fits and heard and len(heard.walls_m) >= _LEAST_SHARE_OF_WALLS * len(heard.ranges_m):
            self._walls_m, self.knows_its_walls = heard.walls_m, True
        if fits or (heard and not self._has_lost_most_walls(heard)):
            self._receded = None
            return
        ranges_m = heard.ranges_m if heard else {}
        receded = {d for d, m in self._walls_m.items() if ranges_m.get(d, m) > m + _RECEDED_M}
        self.was_moved = self._receded is not None and (
            heard is None or len(receded & self._receded) >= _WALLS_RECEDED_WHEN_MOVED
        )
        self._receded = receded

    def start_again(self) -> None:
        """One sweep is thin evidence, so a pose found by a search has yet to earn full trust."""
        self._total = _ON_PROBATION
        self.set_off()

    def set_off(self) -> None:
        self._walls_m, self._receded = {}, None
        self.was_moved = self.knows_its_walls = False

    def _has_lost_most_walls(self, heard: Heard) -> bool:
        unchanged = [
            is_same_range(heard.ranges_m[disc], m)
            for disc, m in self._walls_m.items()
            if disc in heard.ranges_m
        ]
        walls = len(unchanged)
        return len(heard.walls_m) < walls and sum(unchanged) <= _SHARE_UNCHANGED_WHEN_MOVED * walls
