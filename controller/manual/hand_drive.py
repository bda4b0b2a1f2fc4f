"""What the wheels make of a person's keys: little speed, and only where the guard allows it."""

import math
from collections.abc import Callable

from controller.devices.laser_use import LaserUse
from controller.jobs.rig import Rig
from controller.jobs.sequencer import Sequencer
from controller.manual.helm import STILL, Helm
from firmware_bridge.motors import MotorState
from market.worker import Load

DRIVEN = "it is being driven by hand"

TOP_SPEED_M_S, TOP_REVERSE_M_S, TOP_TURN_RAD_S = 0.2, 0.1, 0.5

_LEFT_THE_SPOT_M = 0.3
_SLOWEST_TURN_RAD_S = 0.05


class HandDrive:
    def __init__(self, rig: Rig, sequencer: Sequencer, abort: Callable[[str], None]) -> None:
        self.helm = Helm()
        self.is_on = False
        self._rig, self._sequencer, self._abort = rig, sequencer, abort
        self._is_stopped = self._awaits_laser = False
        self._taken_at = rig.vehicle.position
        self._stall_bits = 0

    def watch(self, now_s: float, laser: LaserUse | None, *, is_stopped: bool) -> None:
        """Call it on every turn."""
        helm, rig = self.helm, self._rig
        if not (self.is_on or laser or helm.driver):
            return
        helm.pass_time(now_s)
        was_on, self.is_on, self._is_stopped = self.is_on, helm.driver is not None, is_stopped
        if laser:
            laser.wanted_by_hand, self._awaits_laser = self.is_on, laser.is_warming_up
        if not self.is_on:
            if was_on:
                self._start_afresh()
            return
        if not was_on:
            self._taken_at, rig.vehicle.guard.expected = rig.vehicle.position, None
        if rig.cargo.load is not Load.HELD:  # no peer could finish a carry whose object is here
            self._abort(DRIVEN)
        if ban := self._ban(now_s):
            helm.demand_release()
        if ban or helm.motion(now_s) == STILL:
            helm.hindrance = ban or rig.session.unfit or ""
            rig.session.stop()  # now, and not with the next status

    def step(self) -> tuple[float, float]:
        """The motion for this cycle, once the vehicle has sensed."""
        rig, vehicle, helm = self._rig, self._rig.vehicle, self.helm
        if vehicle.status.stall_bits & ~self._stall_bits:
            helm.demand_release()
        self._stall_bits = vehicle.status.stall_bits
        if math.dist(vehicle.position, self._taken_at) > _LEFT_THE_SPOT_M:
            rig.nose_in, rig.wheel_fault, vehicle.traffic.slot = False, None, None
        speed_m_s, turn_rad_s = helm.motion(vehicle.now_s)
        if (speed_m_s, turn_rad_s) == STILL or self._ban(vehicle.now_s):
            return STILL
        motion, words = self._allowed(
            max(-TOP_REVERSE_M_S, min(speed_m_s, TOP_SPEED_M_S, vehicle.speed_m_s)),
            max(-TOP_TURN_RAD_S, min(turn_rad_s, TOP_TURN_RAD_S)),
        )
        helm.hindrance = rig.session.unfit or words
        return motion

    def _start_afresh(self) -> None:
        """What was planned from the old place is void. With nothing to do, it stays at the new."""
        rig = self._rig
        if rig.task:
            self._sequencer.replan()
        elif not rig.charger:
            lay_by = rig.lay_by
            self._sequencer.finish(None, park=False)
            rig.lay_by = lay_by

    def _ban(self, now_s: float) -> str | None:
        """Why no key can move it."""
        rig, session = self._rig, self._rig.session
        if self._is_stopped:
            return "the fleet is stopped: `pioneer-market resume` ends that"
        if not session.connected or session.motor_state is MotorState.HELD:
            return session.unfit or "its motors are off"
        if rig.plug.is_in:
            return "the charger's cable is in: unplug it"
        if not rig.vehicle.guard.sees_ahead(now_s):
            return "its sonar is silent"
        if self._awaits_laser:
            return "its laser is warming up, which takes up to a minute"
        if rig.hand.is_holding and not session.gripper.is_up:
            return "its gripper holds an object on the floor: take that out"
        return None

    def _allowed(self, speed_m_s: float, turn_rad_s: float) -> tuple[tuple[float, float], str]:
        vehicle, status = self._rig.vehicle, self._rig.vehicle.status
        if status.rear_bumpers:
            if speed_m_s <= 0 or status.front_bumpers:
                return STILL, "a bumper is pressed behind"
            turn_rad_s = 0.0
        elif nosed_into := self._nosed_into():
            if speed_m_s >= 0:
                return STILL, f"{nosed_into}: back away first"
            turn_rad_s = 0.0
        safe_m_s = vehicle.safe_speed_m_s(speed_m_s) if speed_m_s else 0.0
        safe_rad_s = vehicle.guard.safe_turn_rad_s(turn_rad_s, vehicle.pose) if turn_rad_s else 0.0
        words = ""
        if abs(safe_rad_s) < min(abs(turn_rad_s), _SLOWEST_TURN_RAD_S):
            safe_rad_s, words = 0.0, "it has no room to turn that way"
        if speed_m_s and not safe_m_s:
            is_blind = speed_m_s < 0 and not vehicle.guard.sees_behind(vehicle.now_s)
            words = "it has no sonar behind: turn round" if is_blind else "something is in the way"
        return (safe_m_s, safe_rad_s), words

    def _nosed_into(self) -> str | None:
        hand, status = self._rig.hand, self._rig.vehicle.status
        if status.front_bumpers:
            return "a bumper is pressed in front"
        if status.power_good:
            return "it is on its dock"
        if hand.has_object and not hand.is_holding:
            return "an object stands loose in its gripper"
        return None
