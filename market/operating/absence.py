"""Open tasks whose producer is not there to see to them, and what a person can do about it."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto

from market.messages import DIALECT, Status
from market.operating.archive import Online
from market.records import Keeper

LONG_ABSENCE_S = 120.0  # longer than a laptop takes to restart


class Cause(Enum):
    ARRIVING = auto()  # it is there, and has yet to take the task over
    OUT_OF_REACH = auto()  # our fleet file lacks it, but its peers hear it
    OFFLINE = auto()
    LONG_OFFLINE = auto()
    WIPED = auto()
    REMOVED = auto()


_WORDINGS = {
    Cause.ARRIVING: "waits for {0} to take it over",
    Cause.OUT_OF_REACH: "its producer {0} is reachable only through its peers",
    Cause.OFFLINE: "waits for its producer {0}, which is offline",
    Cause.LONG_OFFLINE: "waits for its producer {0}, which is offline",
    Cause.WIPED: "its producer {0} has a new journal, which lacks it",
    Cause.REMOVED: "its producer {0} is no longer in the fleet file",
}
_REMEDIES = {
    Cause.LONG_OFFLINE: "{0} has long been offline. Switch it on, or if it is gone for good,",
    Cause.WIPED: "{0} has a new journal. If the old one is gone for good,",
    Cause.REMOVED: "{0} is no longer in the fleet file. If it is gone for good,",
}


@dataclass(frozen=True, slots=True)
class Absence:
    keeper: Keeper
    cause: Cause

    @property
    def is_offline(self) -> bool:
        return self.cause in (Cause.OFFLINE, Cause.LONG_OFFLINE)

    @property
    def wording(self) -> str:
        return _WORDINGS[self.cause].format(self.keeper.name)

    @property
    def remedy(self) -> str | None:
        """None while the task may well go on by itself."""
        if self.cause not in _REMEDIES:
            return None
        name = self.keeper.name
        command = f"pioneer-market retire {shlex.quote(name)}"
        return f"{_REMEDIES[self.cause].format(name)} `{command}` has a peer take over its tasks"


def absence_of(keeper: Keeper, online: Online, robots: Collection[str]) -> Absence:
    name, statuses = keeper.name, online.values()
    heard = {each.peers[name].origin for each in statuses if name in each.peers}
    silences_s = [each.silent_s[name] for each in statuses if name in each.silent_s]
    if (name, keeper.origin) in online:
        cause = Cause.ARRIVING
    elif any(robot == name for robot, _ in online) or (heard and keeper.origin not in heard):
        cause = Cause.WIPED
    elif heard and name not in robots:
        cause = Cause.OUT_OF_REACH
    elif name not in robots or (statuses and not any(_knows(name, each) for each in statuses)):
        cause = Cause.REMOVED
    elif not heard and max(silences_s, default=0) >= LONG_ABSENCE_S:
        cause = Cause.LONG_OFFLINE
    else:
        cause = Cause.OFFLINE  # its peers go on hearing a robot for some seconds after it dies
    return Absence(keeper, cause)


def _knows(robot: str, status: Status) -> bool:
    """Whether its fleet file may have that robot."""
    return status.presence.dialect < DIALECT or robot in status.hears or robot in status.silent_s
