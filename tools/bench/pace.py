"""A bench's time: as fast as was asked for, and slower only while a process cannot keep up.

At ten times real time, a process that waits 200 ms for a core would miss two seconds of driving.
So the clock waits for it, though never at less than real time: a process that hangs still meets
its robot's watchdog, just as it would on a robot.
"""

import math
import time
from collections.abc import Callable

from controller.clock import ClockFile

_LEAD_S = 0.2  # how far the clock may run ahead of the slowest robot's process
_OBSERVER_LEAD_S = 2.0
_LONGEST_STEP_S = 0.2  # while the mocks themselves are held up, no time passes


class Pace:
    def __init__(
        self, file: ClockFile, speed: float, wall_clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.observed_s = 0.0  # when the bench last looked at its robots
        self._file, self._speed, self._wall_clock = file, speed, wall_clock
        self._wall_s = wall_clock()

    def advance(self) -> float:
        """Move the clock on, and return its time."""
        previous_s, self._wall_s = self._wall_s, self._wall_clock()
        passed_s, now_s = self._wall_s - previous_s, self._file.now_s
        limit_s = min(min(self._file.last_read_s) + _LEAD_S, self.observed_s + _OBSERVER_LEAD_S)
        step_s = min(max(limit_s - now_s, passed_s), passed_s * self._speed, _LONGEST_STEP_S)
        self._file.now_s = now_s + step_s
        return now_s + step_s

    def stop_waiting_for(self, robot: int) -> None:
        self._file.note_read(robot, math.inf)
