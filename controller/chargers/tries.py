"""When a robot may try each charger again, after a trip there has failed."""

import math
from collections.abc import Iterable

_FIRST_RETRY_S, _LAST_RETRY_S = 15.0, 240.0
_DISTRUST_S = 1800.0
_FIRST_RECHECK_S, _LAST_RECHECK_S = 240.0, 3600.0
_RECHECK_GROWTH = 1.5


class ChargerTries:
    """A retry is made in need of charge, and a recheck only to see whether a fault has gone."""

    def __init__(self, chargers: Iterable[str]) -> None:
        self.retry_s = dict.fromkeys(chargers, -math.inf)
        self._tried_s = dict(self.retry_s)
        self._backoff_s = _FIRST_RETRY_S
        self._recheck_after_s = _FIRST_RECHECK_S

    def is_trusted(self, charger: str, now_s: float) -> bool:
        return now_s >= self.retry_s[charger] + _DISTRUST_S

    def is_recheck_due(self, charger: str, now_s: float) -> bool:
        return now_s >= self._tried_s[charger] + self._recheck_after_s

    def note_failure(self, charger: str, now_s: float, flat_in_s: float) -> None:
        """A robot that is nearly flat must not be standing by when its charger comes back."""
        self._tried_s[charger] = now_s
        self.retry_s[charger] = now_s + min(self._backoff_s, max(flat_in_s / 4, _FIRST_RETRY_S))
        self._backoff_s = min(2 * self._backoff_s, _LAST_RETRY_S)

    def note_docked(self, charger: str, now_s: float) -> None:
        self._tried_s[charger], self._backoff_s = now_s, _FIRST_RETRY_S

    def note_recheck(self) -> None:
        self._recheck_after_s = min(_RECHECK_GROWTH * self._recheck_after_s, _LAST_RECHECK_S)

    def note_no_faults(self) -> None:
        self._recheck_after_s = _FIRST_RECHECK_S

    def allow_at_once(self, charger: str) -> None:
        self.retry_s[charger] = self._tried_s[charger] = -math.inf
