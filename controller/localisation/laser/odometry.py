"""What the odometry read when a scan was taken, and the step from one scan to the next."""

import cmath
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.localisation.laser.grid import Floats
from controller.localisation.pose import Pose, wrapped
from firmware_bridge.p3dx import CYCLE_S

_KEPT = 20
ON_THE_WIRE_S = 0.05  # a status packet's usual age when it is read
_BURST_S = 0.02


class Step(NamedTuple):
    """What the odometry has counted, in the frame in which it began."""

    shift: complex = 0j
    turn_rad: float = 0.0

    @classmethod
    def between(cls, start: Pose, end: Pose) -> "Step":
        shift = complex(end.x_m - start.x_m, end.y_m - start.y_m)
        turn_rad = wrapped(end.heading_rad - start.heading_rad)
        return cls(shift * cmath.rect(1, -start.heading_rad), turn_rad)

    def after(self, pose: Floats) -> Floats:
        x_m, y_m, heading_rad = pose.tolist()
        shift = self.shift * cmath.rect(1, heading_rad)
        return np.array([x_m + shift.real, y_m + shift.imag, heading_rad + self.turn_rad])

    def variances(self) -> tuple[float, float]:
        """Of the position and of the heading. Part of the latter is the timing of a scan."""
        driven_m, turned_rad = abs(self.shift), abs(self.turn_rad)
        position_m2 = 0.05**2 * driven_m + (0.06 * driven_m) ** 2 + (0.06 * turned_rad) ** 2
        heading_rad = 0.06 * driven_m + 0.08 * turned_rad + min(0.3 * turned_rad, 0.03)
        return position_m2 + 0.01**2, 0.04**2 * driven_m + heading_rad**2 + 0.01**2


class OdometryHistory:
    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=_KEPT)
        self._poses: deque[Pose] = deque(maxlen=_KEPT)

    def add(self, odometry: Pose, arrived_s: float) -> None:
        times_s = self._times_s
        times_s.append(arrived_s - ON_THE_WIRE_S)
        self._poses.append(odometry)
        # Packets that arrive together were still made a cycle apart.
        for later in range(len(times_s) - 1, 0, -1):
            if times_s[later] - times_s[later - 1] > _BURST_S:
                break
            times_s[later - 1] = times_s[later] - CYCLE_S

    def clear(self) -> None:
        self._times_s.clear()
        self._poses.clear()

    def has_reached(self, time_s: float) -> bool:
        return bool(self._times_s) and time_s <= self._times_s[-1]

    def at(self, time_s: float) -> Pose | None:
        """None for a time that it does not cover."""
        newest_first = zip(reversed(self._times_s), reversed(self._poses), strict=True)
        for (end_s, end), (start_s, start) in pairwise(newest_first):
            if start_s <= time_s <= end_s:
                share = (time_s - start_s) / (end_s - start_s)
                return Pose(
                    start.x_m + share * (end.x_m - start.x_m),
                    start.y_m + share * (end.y_m - start.y_m),
                    start.heading_rad + share * wrapped(end.heading_rad - start.heading_rad),
                )
        return None
