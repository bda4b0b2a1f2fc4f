"""What a robot does when it has run into something that the sonar missed."""

import math
from collections import deque

from controller.driving.geometry import ahead
from controller.driving.steps import GiveUpError, Steps
from controller.driving.vehicle import Vehicle
from firmware_bridge import p3dx

_DRIVING_S = 1.0  # a knock this soon after a motion was caused by it
_PAUSE_S = 1.0
_RECOIL_M = 0.15
_MOST_KNOCKS = 3
_MEMORY_S = 60.0


class Knocks:
    """A robot that is knocked while it stands just stays still."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._recoil: Steps | None = None
        self._times_s: deque[float] = deque(maxlen=_MOST_KNOCKS)

    def recover(self) -> bool:
        """Returns whether backing off takes this cycle. Raises GiveUpError if it has not helped."""
        vehicle = self._vehicle
        if self._recoil is None:
            if not vehicle.status.stall_bits or vehicle.clock_s - vehicle.driven_s > _DRIVING_S:
                return False
            self._count()
            self._recoil = self._back_off()
        try:
            next(self._recoil)
        except StopIteration:
            self._recoil = None
        return True

    def cancel(self) -> None:
        self._recoil = None
        self._vehicle.driven_s = -math.inf

    def _count(self) -> None:
        status, times_s = self._vehicle.status, self._times_s
        times_s.append(self._vehicle.clock_s)
        if len(times_s) == _MOST_KNOCKS and times_s[-1] - times_s[0] < _MEMORY_S:
            is_bump = status.front_bumpers or status.rear_bumpers
            what = "a bumper is pressed" if is_bump else "the wheels stall"
            raise GiveUpError(f"{what} again and again: see what is in the way")

    def _back_off(self) -> Steps:
        vehicle, status = self._vehicle, self._vehicle.status
        is_behind = status.rear_bumpers or (not status.front_bumpers and vehicle.was_reversing)
        away = 1 if is_behind else -1
        touched = ahead(vehicle.pose, -away * p3dx.REAR_M)
        yield from vehicle.wait(_PAUSE_S)
        if not (status.front_bumpers and status.rear_bumpers):
            yield from vehicle.drive_straight(away * _RECOIL_M)
        vehicle.obstacles.mark(touched, vehicle.now_s, is_felt=True)
