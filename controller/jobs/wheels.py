"""A robot that does not move when it wants to: noticing that, and trying until it does."""

import math
from itertools import cycle

from controller.driving.geometry import shown
from controller.driving.steps import GiveUpError, Steps
from controller.driving.traffic import Urgency
from controller.driving.vehicle import CREEP_M_S, Vehicle
from controller.jobs.rig import Rig

STOP_IT_FIRST = "but first use `pioneer-market stop`, since it keeps trying"

_JAMMED_S = 8.0  # wheels that have not turned for this long did not back off from a knock either
_UNHEEDED_S = 6.0
_SQUEEZE_S = 12.0
_HEMMED_IN_S = 45.0  # less than the patience with a blocked way, which would get the blame
_GOT_AWAY_M = 0.1
_PLAIN_M_S, _PLAIN_RAD_S = 0.03, 0.15  # any less may not show in the wheels' speeds
_TRY_S, _PAUSE_S, _LISTENING_S = 2.0, 15.0, 3.0


class WheelWatch:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._rolled_s = self._unheeded_s = 0.0
        self._held_s = self._refused_s = 0.0
        self._refused_at = vehicle.position

    def jam(self) -> str | None:
        """After knocks in a row: whether they are the fault of the wheels, and not of the way."""
        vehicle, status = self._vehicle, self._vehicle.status
        is_pressed = status.front_bumpers or status.rear_bumpers
        if is_pressed or vehicle.clock_s - self._rolled_s < _JAMMED_S:
            return None
        return f"the wheels stall at {shown(vehicle.position)}: free them, {STOP_IT_FIRST}"

    def observe(self) -> str | None:
        """Call it at the end of a cycle. Says so if the robot cannot be made to move."""
        return self._unheeded() or self._hemmed_in()

    def _hemmed_in(self) -> str | None:
        vehicle = self._vehicle
        if math.dist(vehicle.position, self._refused_at) > _GOT_AWAY_M:
            self._refused_at, self._refused_s = vehicle.position, 0.0
            vehicle.guard.is_squeezing = False
        if vehicle.held_s > self._held_s:
            self._refused_s += vehicle.held_s - self._held_s
        self._held_s = vehicle.held_s
        if self._refused_s > _SQUEEZE_S:
            vehicle.guard.is_squeezing = True
        if self._refused_s < _HEMMED_IN_S:
            return None
        self._refused_s = 0.0
        return f"the robot has no room to move at {shown(vehicle.position)}: pull it clear"

    def _unheeded(self) -> str | None:
        vehicle, status = self._vehicle, self._vehicle.status
        speed_m_s, turn_rad_s = vehicle.motion
        if vehicle.is_rolling:
            self._rolled_s, self._unheeded_s = vehicle.clock_s, 0.0
        elif self._unheeded_s == speed_m_s == turn_rad_s == 0.0:
            return None
        elif status.stall_bits or not status.motors_enabled:
            self._unheeded_s = 0.0
        elif abs(speed_m_s) > _PLAIN_M_S or abs(turn_rad_s) > _PLAIN_RAD_S:
            self._unheeded_s += vehicle.cycle_s
        if self._unheeded_s < _UNHEEDED_S:
            return None
        self._unheeded_s = 0.0
        return (
            f"the robot at {shown(vehicle.position)} reports, but does not move when told to: "
            "check the serial cable and the motor fuse"
        )


def work_free(rig: Rig, limit_s: float = math.inf) -> Steps:
    """Creeps now and then, each way in turn, until the wheels roll."""
    vehicle, signs = rig.vehicle, cycle((-1, 1))
    give_up_s = vehicle.clock_s + limit_s
    while rig.wheel_fault:
        if vehicle.clock_s > give_up_s:
            raise GiveUpError(rig.wheel_fault)
        vehicle.traffic.urgency = Urgency.FIXED
        yield from vehicle.wait(_PAUSE_S - _LISTENING_S)
        rig.wants_fresh_position = vehicle.guard.is_squeezing
        yield from vehicle.wait(_LISTENING_S)
        speed_m_s, until_s = next(signs) * CREEP_M_S, vehicle.clock_s + _TRY_S
        while rig.wheel_fault and vehicle.clock_s < until_s:
            if not (vehicle.status.front_bumpers or vehicle.status.rear_bumpers or rig.plug.is_in):
                vehicle.move(speed_m_s, 0)
            yield
            rig.wheel_fault = None if vehicle.is_rolling else rig.wheel_fault
