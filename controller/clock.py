"""The robot's time."""

import time
from dataclasses import dataclass

# Unlike CLOCK_MONOTONIC on Linux, this counts through a suspend, as the peers' clocks do.
_SOURCE = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


@dataclass(frozen=True, slots=True)
class Clock:
    """All clocks of one speed on one machine read the same."""

    speed: float = 1.0

    def now_s(self) -> float:
        return time.clock_gettime(_SOURCE) * self.speed
