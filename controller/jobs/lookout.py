"""Turning on the spot, so that the localiser can settle a suspicion. The job waits meanwhile."""

from controller.driving.traffic import Urgency
from controller.jobs.rig import Rig

_TURN_RAD_S = 0.8
_HANDS_OFF_S = 3.0  # whoever has just put it down lets go, and a plain move shows without a turn
_STUCK_S = 2.0
_LONGEST_S = 30.0
_PAUSE_S = 6.0  # in which the job may take the robot somewhere roomier
_LINED_UP = (Urgency.HANDLING, Urgency.FIXED)


class Lookout:
    def __init__(self, rig: Rig) -> None:
        self.is_turning = False
        self._rig = rig
        self._sign = 1
        self._began_s = self._turned_s = self._next_try_s = 0.0

    def turn(self, *, is_wanted: bool) -> bool:
        """Returns whether that takes this cycle."""
        vehicle = self._rig.vehicle
        now_s, was_turning = vehicle.now_s, self.is_turning
        self.is_turning = is_wanted and now_s >= self._next_try_s and self._may_turn()
        if not self.is_turning:
            return False
        if not was_turning:
            self._began_s = self._turned_s = now_s + _HANDS_OFF_S
        let_go_s = vehicle.sight.swayed_s + _HANDS_OFF_S
        if now_s <= self._began_s < let_go_s:  # it is still in someone's arms
            self._began_s = self._turned_s = let_go_s
        if abs(vehicle.status.turn_rad_s) > _TURN_RAD_S / 8:
            self._turned_s = max(self._turned_s, now_s)
        if now_s > min(self._turned_s + _STUCK_S, self._began_s + _LONGEST_S):
            self._sign, self._next_try_s = -self._sign, now_s + _PAUSE_S
        vehicle.move(0, self._sign * _TURN_RAD_S if now_s >= self._began_s else 0.0)
        vehicle.held_s = 0.0  # or the job would take it for a blocked way
        return True

    def _may_turn(self) -> bool:
        """Not at an object or a slot, on a cable, or with anything against the robot."""
        rig, status = self._rig, self._rig.vehicle.status
        is_lined_up = rig.nose_in or rig.vehicle.traffic.urgency in _LINED_UP
        has_loose_object = rig.hand.has_object and not rig.hand.is_holding
        is_held = rig.has_power or rig.wheel_fault or rig.is_bumper_held or status.stall_bits
        return status.motors_enabled and not (
            (is_lined_up and rig.vehicle.trusts_map) or has_loose_object or is_held
        )
