"""Deciding that a robot is lost.

People and other robots only ever shorten a reading, so short readings count for very little. What
gives a wrong pose away is a reading that passes through a wall.
"""

from controller.localisation.sensing import Fit

# In units of one reading that passes through a wall.
_CREDIT_FOR_AGREEING = 0.4
_DOUBT_FOR_OBSTRUCTED = 0.07
_UNEASY_ABOVE = 2.0
_LOST_ABOVE = 10.0
_ON_PROBATION = 5.0

# A search picks the pose that fits best, so even the wrong place looks better than it should.
_SEARCH_CREDIT_FOR_AGREEING = 0.2
_SEARCH_DOUBT_FOR_OBSTRUCTED = 0.15
_PLAUSIBLE_UP_TO = 0.6

_NEW_CONTRADICTIONS_WHEN_MOVED = 1.4
_SHARE_STILL_AGREEING_WHEN_MOVED = 0.6
_CHECKS_IN_A_ROW = 2


def is_plausible(fit: Fit) -> bool:
    """Whether to accept the pose that a search has found."""
    against = fit.contradicting + _SEARCH_DOUBT_FOR_OBSTRUCTED * fit.obstructed
    return against - _SEARCH_CREDIT_FOR_AGREEING * fit.agreeing <= _PLAUSIBLE_UP_TO


class Doubt:
    def __init__(self) -> None:
        self._total = 0.0
        self._fit_on_stopping: Fit | None = None
        self._bad_checks = 0

    @property
    def is_uneasy(self) -> bool:
        return self._total > _UNEASY_ABOVE

    @property
    def has_strayed(self) -> bool:
        return self._total > _LOST_ABOVE

    @property
    def was_moved(self) -> bool:
        return self._bad_checks >= _CHECKS_IN_A_ROW

    def weigh_driving(self, fit: Fit) -> None:
        """Each sweep is new evidence, and adds to a total that cannot go below zero (CUSUM)."""
        self._total += fit.contradicting + _DOUBT_FOR_OBSTRUCTED * fit.obstructed
        self._total = max(0.0, self._total - _CREDIT_FOR_AGREEING * fit.agreeing)

    def weigh_standing(self, fit: Fit) -> None:
        """A robot at rest hears the same errors over and over, so only a change is evidence."""
        before = self._fit_on_stopping = self._fit_on_stopping or fit
        is_worse = (
            fit.contradicting - before.contradicting >= _NEW_CONTRADICTIONS_WHEN_MOVED
            and fit.agreeing <= _SHARE_STILL_AGREEING_WHEN_MOVED * before.agreeing
        )
        self._bad_checks = self._bad_checks + 1 if is_worse else 0

    def start_again(self) -> None:
        """One sweep is thin evidence, so a pose found by a search has yet to earn full trust."""
        self._total = _ON_PROBATION
        self.set_off()

    def set_off(self) -> None:
        self._fit_on_stopping = None
        self._bad_checks = 0
