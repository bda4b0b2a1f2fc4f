"""When the next PULSE is due. It has no clock of its own, so it ends with the loop that asks."""

import math

from firmware_bridge import p3dx

_LONGEST_PERIOD_S = 0.5
_PER_WATCHDOG = 4
_SLACK = 0.25  # of the period: how long one may wait for a status to follow


class KeepAlive:
    """It goes out behind the answer to a status if it can, and so holds up no speed."""

    def __init__(self) -> None:
        self._due_s = self._latest_s = -math.inf
        self._follows_status = False

    def note_status(self) -> None:
        self._follows_status = True

    def take(self, now_s: float, watchdog_s: float | None) -> bool:
        """Whether to send one with this output. If so, the next period begins."""
        due_s = self._due_s if self._follows_status else self._latest_s
        self._follows_status = False
        if now_s < due_s:
            return False
        period_s = min(_LONGEST_PERIOD_S, (watchdog_s or p3dx.WATCHDOG_S) / _PER_WATCHDOG)
        self._due_s = now_s + period_s
        self._latest_s = self._due_s + period_s * _SLACK
        return True
