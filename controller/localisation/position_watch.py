"""What the localiser's doubts mean for the pilot, and what a person is told of them."""

import math

from controller.devices.laser_use import LaserUse
from controller.jobs.chargers import powering_charger
from controller.localisation.localiser import CHECKING, Localiser
from controller.pilot import Pilot

_LOOKING_S = 30.0  # it goes on after that, but a person is asked as well
_UNASKED_S = 45.0  # at most, however long its laser takes to start
_SUSPECT_S = 30.0  # by then it has looked round, if it can

_NOT_LOST = (None, CHECKING)
_FOUND_ELSEWHERE = "it found that it had been moved"
_LOOKING = "it is looking for its place by laser"
_LOCATE_CURE = "tell it where it is with `pioneer-market locate`"
_SUSPECT = f"it may have been moved, and cannot yet tell; if so, {_LOCATE_CURE}"


class PositionWatch:
    def __init__(self, localiser: Localiser, pilot: Pilot, laser: LaserUse | None) -> None:
        self._localiser, self._pilot, self._laser = localiser, pilot, laser
        self._finds = localiser.finds
        localiser.other_robots = self._other_robots
        self._now_s = self._lost_at_s = math.inf
        self._lost_s = self._suspected_s = 0.0  # for how long

    @property
    def lost(self) -> str | None:
        """Why it is, with the cure. A robot that is only checking a hint is not."""
        localiser, laser = self._localiser, self._laser
        if localiser.lost in _NOT_LOST:
            return None
        can_see = laser and (laser.is_warming_up or laser.scan or not laser.is_wanted)
        is_looking = can_see and localiser.can_find_itself and not localiser.needs_hint
        is_patient = self._lost_s < _LOOKING_S and self._now_s < self._lost_at_s + _UNASKED_S
        return f"{localiser.lost}; {_LOOKING if is_looking and is_patient else _LOCATE_CURE}"

    @property
    def notice(self) -> str | None:
        return self.lost or (_SUSPECT if self._suspected_s > _SUSPECT_S else None)

    def review(self, now_s: float) -> None:
        """Call it once the localiser has had the turn's packets."""
        localiser, pilot, rig = self._localiser, self._pilot, self._pilot.rig
        if self._finds != localiser.finds:
            self._finds = localiser.finds
            pilot.note_new_position(localiser.pose, _FOUND_ELSEWHERE)
        suspicion, is_lost = localiser.suspicion, localiser.lost not in _NOT_LOST
        # A robot that has power from a charger is at one, whatever it hears.
        is_suspect = (suspicion.is_raised or suspicion.is_unproven) and not powering_charger(rig)
        if is_lost or is_suspect:
            self._time_doubts(now_s, is_lost=is_lost, is_suspect=is_suspect)
        else:
            self._suspected_s, self._lost_s, self._lost_at_s = 0.0, 0.0, math.inf
        self._now_s = now_s
        pilot.note_doubt(
            has_any=is_lost or suspicion.is_stirring, wants_to_look=localiser.wants_to_look
        )
        rig.vehicle.trusts_map = not localiser.lost
        if rig.wants_fresh_position:
            rig.wants_fresh_position = False
            localiser.recheck()

    def _other_robots(self) -> list[tuple[float, float]]:
        return [peer.position for peer in self._pilot.rig.vehicle.traffic.peers.values()]

    def _time_doubts(self, now_s: float, *, is_lost: bool, is_suspect: bool) -> None:
        is_waiting = self._laser and self._laser.is_warming_up
        looked_s = 0.0 if is_waiting else max(now_s - self._now_s, 0.0)
        self._suspected_s = self._suspected_s + looked_s if is_suspect else 0.0
        self._lost_s = self._lost_s + looked_s if is_lost else 0.0
        self._lost_at_s = min(self._lost_at_s, now_s) if is_lost else math.inf
