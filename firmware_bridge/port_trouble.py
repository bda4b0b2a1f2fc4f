"""One steady reason for a port that is missing, or that comes and goes."""

import math

_STEADY_S = 2.0


class PortTrouble:
    """It begins when the port is lost, and ends once a connection over it has lasted."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self.is_open = True
        self._latest: str | None = None
        self._ends_s = math.inf

    def lost(self, reason: str) -> str:
        """The reason to give. A new one must come twice running, with no opening in between."""
        if self.reason is None or (reason == self._latest and not self.is_open):
            self.reason = reason
        self.is_open, self._latest, self._ends_s = False, reason, math.inf
        return self.reason

    def heard(self, now_s: float) -> None:
        """A status has come through."""
        self._ends_s = min(self._ends_s, now_s + _STEADY_S)
        if now_s >= self._ends_s:
            self.reason = None
