"""How far a robot went between the last save of one process and the start of the next."""

import math

from controller.driving.geometry import ahead
from controller.localisation.hint import PLACED_SPREAD_M
from controller.localisation.localiser import CHECKING, Localiser
from controller.localisation.pose import wrapped
from controller.saved_state import Counters
from firmware_bridge import p3dx
from firmware_bridge.odometry import counter_step
from firmware_bridge.session import Session
from firmware_bridge.status import Status

_BRAKING_S = 1.0
_SLACK_M = 0.5
_SETTLED_RAD = 0.3


class Resumption:
    """A robot whose process dies drives on until its watchdog bites, and may turn right round.

    In a corridor the sonar cannot tell that. But a robot that is found still open has counted it.
    """

    def __init__(
        self, session: Session, localiser: Localiser, saved: Counters | None, reach_m: float
    ) -> None:
        """`saved` are the counters that go with the localiser's present pose."""
        self._session, self._localiser, self._reach_m = session, localiser, reach_m
        self._saved, self._pose, self._hint = saved, localiser.pose, localiser.hint

    @property
    def is_unsettled(self) -> bool:
        """Whether the robot has yet to find out how far it went unseen."""
        localiser = self._localiser
        return localiser.lost == CHECKING and localiser.heading_spread_rad > _SETTLED_RAD

    @property
    def counters(self) -> Counters | None:
        """Those to save with the localiser's pose."""
        status = self._session.counters
        if status is None or self.is_unsettled:
            return self._saved
        return status.x_m, status.y_m, status.heading_rad

    def catch_up(self) -> None:
        """Call it on every turn. It acts once, when the robot is first heard."""
        session, localiser = self._session, self._localiser
        if self._saved is None or session.status is None or session.identity is None:
            return
        (x_m, y_m, heading_rad), self._saved = self._saved, None
        found = session.handshake.left_open
        if found is None or localiser.hint is not self._hint:  # an operator's word is newer
            return
        before = Status(x_m=x_m, y_m=y_m, heading_rad=heading_rad)
        scale = p3dx.position_scale(session.identity.subtype) or 1.0
        ahead_m, aside_m, turn_rad = counter_step(before, found, scale)
        is_ours = math.hypot(ahead_m, aside_m) <= self._reach_m + _SLACK_M
        if is_ours and localiser.lost in (None, CHECKING):
            midway = self._pose._replace(heading_rad=self._pose.heading_rad + turn_rad / 2)
            heading_rad = wrapped(self._pose.heading_rad + turn_rad)
            localiser.relocate(*ahead(midway, ahead_m, aside_m), heading_rad, PLACED_SPREAD_M)
            localiser.widen(abs(found.speed_m_s) * _BRAKING_S, abs(found.turn_rad_s) * _BRAKING_S)
