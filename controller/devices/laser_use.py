"""When a robot's laser is worth its power, and whether it can be counted on just now."""

import math
from collections.abc import Sequence

from config.laser import Laser
from firmware_bridge.laser import Phase, Scan, ScannerState
from firmware_bridge.laser.scanner import SUSPEND_S

STALE_S = 1.0  # the slowest baud rate still gives two scans in this

# A start costs 35 s of standing at twice the laser's power, so a shorter rest would not pay.
_LINGER_S = 120.0
_LOOK_EVERY_S = 900.0  # a doubt that lasts must not drain the battery, or outdraw a charger
_ROBOT_OFF_S = 10.0
_SLOWEST_START_S = 75.0  # a minute to power on, and a write to its EEPROM
_BRIEF_S = 2.0  # scans that are lost for less need nobody
_LONGEST_TURN_S = 0.5  # a loop that runs late is not the laser's fault
# Not from streaming: a dip in its power looks like that, and may be told only after it is over.
_FAILED_STARTS = ((Phase.OFF, Phase.FAILED), (Phase.STARTING, Phase.FAILED))
_BY_SONAR = "so the robot goes by sonar"
_WARMING_UP = "is warming up, so the robot stands, and keeps its place by sonar"
_NO_SCANS = "the laser gives no scans: check its power and its cable"


class LaserUse:
    """It is on from the first need until the robot has rested for a while."""

    def __init__(self, settings: Laser, now_s: float) -> None:
        self.is_wanted = True
        self.wanted_by_hand = False
        self.stays_on = settings.keep_on == "always" or settings.power == "unswitched"
        self.state = ScannerState(Phase.OFF)
        self._start_s = settings.start_s
        self._latest: Scan | None = None
        self._now_s = self._needed_s = self._doubted_s = now_s
        self._started_s = now_s  # while its first scan is awaited
        self._was_awaited = True  # since its last scan, or one that flaps would hold the robot
        self._has_failed = False
        self._turn_s = self._silent_s = self._unlinked_s = 0.0

    @property
    def scan(self) -> Scan | None:
        """The latest, unless it is stale."""
        latest = self._latest
        return latest if latest and self._now_s - latest.taken_s <= STALE_S else None

    @property
    def is_warming_up(self) -> bool:
        return self._now_s < self._started_s + max(_SLOWEST_START_S, self._start_s)

    @property
    def warm_up_s(self) -> float:
        """How long a job that began now would have to wait for it."""
        start_s = max(_SLOWEST_START_S, self._start_s) if self._has_failed else self._start_s
        return max(self._started_s + start_s - self._now_s, 0.0) if self.is_wanted else start_s

    @property
    def summary(self) -> str:
        """Completes "the laser"."""
        if self.scan:
            return "is in use"
        if self._is_robot_off:
            return "is off until the robot answers"
        if not self.is_wanted:
            why = "and gave no scans when it was last on" if self._has_failed else "to save energy"
            return f"is off {why}, {_BY_SONAR}"
        return _WARMING_UP if self.is_warming_up else f"is silent, {_BY_SONAR}"

    @property
    def notice(self) -> str | None:
        """Of a laser that has failed, it stands through a new start, until scans come."""
        if self._silent_s > _BRIEF_S:
            return f"{self.state.problem or _NO_SCANS}; meanwhile the robot goes by sonar"
        if self._has_failed and self.is_warming_up:
            return f"{_NO_SCANS}; it is being started again"
        return self.state.problem if self.state.phase is Phase.STREAMING else None

    def hear(self, scans: Sequence[Scan], state: ScannerState, now_s: float) -> list[Scan]:
        """Returns those that are fresh enough to use."""
        gap_s, self._now_s = now_s - self._now_s, now_s
        self._turn_s = min(gap_s, _LONGEST_TURN_S)
        change, self.state = (self.state.phase, state.phase), state
        fresh = [scan for scan in scans if self.is_wanted and now_s - scan.taken_s <= STALE_S]
        if fresh:
            self._latest, self._started_s = fresh[-1], -math.inf
            self._was_awaited = self._has_failed = False
        elif gap_s > SUSPEND_S:
            self._was_awaited = False
            self.expect_start()
        elif change in _FAILED_STARTS:
            self._started_s = -math.inf
        elif state.phase is Phase.STARTING and change[0] is not Phase.STARTING:
            self.expect_start()
        if not self.is_wanted or self.scan or self.is_warming_up:
            self._silent_s = 0.0
        elif not self._unlinked_s:  # or the robot is at fault, and says so itself
            self._silent_s += self._turn_s
            self._has_failed |= self._silent_s > _BRIEF_S
        return fresh

    def expect_start(self) -> None:
        """It has probably just got its power back."""
        if self.is_wanted and not (self.scan or self._was_awaited):
            self._started_s, self._was_awaited = self._now_s, True

    def note_need(
        self, *, is_needed: bool, is_in_doubt: bool = False, is_linked: bool = True
    ) -> None:
        """Call it after `hear`. The doubt is of the position, and the link is the robot's own."""
        now_s = self._now_s
        self._unlinked_s = 0.0 if is_linked else self._unlinked_s + self._turn_s
        if is_needed or not is_in_doubt:
            self._doubted_s = now_s
        is_looking = is_in_doubt and (now_s - self._doubted_s) % _LOOK_EVERY_S < _LINGER_S
        if is_needed or is_looking or self.stays_on or self.wanted_by_hand or self._is_robot_off:
            self._needed_s = now_s
        if self._is_robot_off or now_s > self._needed_s + _LINGER_S:
            self.is_wanted, self._latest, self._started_s = False, None, -math.inf
        elif not self.is_wanted:
            self.is_wanted, self._was_awaited = True, False
            self.expect_start()

    @property
    def _is_robot_off(self) -> bool:
        """Then so is its laser, whose start must be timed afresh. Or their ports are swapped."""
        return self._unlinked_s > _ROBOT_OFF_S and not self.scan
