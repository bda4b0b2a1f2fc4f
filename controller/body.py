"""The seam between a robot's decisions and the body, real or ideal, that carries them out."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple, Protocol

from market.tasks import Task
from market.worker import Load

if TYPE_CHECKING:
    from controller.orders.closures import Closures


class Activity(StrEnum):
    IDLE = "idle"
    TRAVELLING = "travelling"  # to the room in which a job begins
    CLEANING = "cleaning"
    CARRYING = "carrying"
    MONITORING = "monitoring"
    WORKING = "working"  # at a kind of job that a package adds
    PARKING = "parking"
    DOCKING = "docking"  # on the way to a charger, or waiting for a slot or a person
    CHARGING = "charging"
    STOPPED = "stopped"
    DRIVEN = "driven"  # by hand


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a job, or a trip to a charger, ended."""

    failure: str | None = None  # in words that a person can act on
    object_touched: bool = False  # a carry's object may no longer be where it was
    energy_j: float = 0.0
    is_own_fault: bool = False  # this and the rest are as in the market's Result
    object_at: str = ""
    remark: str = ""


class Abilities(NamedTuple):
    """What a robot can do now."""

    unfit: str | None  # why it can neither move nor bid, with the cure
    unable: dict[str, str]  # the kinds of task that it cannot take; each reason follows its name
    can_dock: bool = True  # otherwise a person has to plug it in


class ChargerFault(NamedTuple):
    notice: str
    dead_slots: frozenset[int] = frozenset()  # none if the trouble was in getting there


class Body(Protocol):
    """All that the agent asks of whatever does its jobs: a `Machine`, or an ideal stand-in."""

    @property
    def activity(self) -> Activity: ...

    @property
    def unfit(self) -> str | None:
        """Why the robot can neither move nor bid: no link, a STOP button, a lost position."""

    @property
    def position_m(self) -> tuple[float, float]: ...

    @property
    def node(self) -> str:
        """The node at which the robot would join the route graph."""

    @property
    def blocked_edges(self) -> frozenset[tuple[str, str]]:
        """Edges lately found impassable, each with its ends in sorted order."""

    @property
    def energy_j(self) -> float:
        """What can still be spent."""

    @property
    def full_energy_j(self) -> float:
        """What could be spent after a full charge."""

    @property
    def is_full(self) -> bool:
        """Whether charging has done all that it usefully can."""

    def start_job(self, task: Task, cost_j: float, bid_j: float, now_s: float) -> None:
        """Drop whatever is under way, leave the charger if on one, and do the task."""

    def start_charging(self, charger: str, now_s: float) -> None:
        """Go to a charger and stay on it. Only a failure gives an outcome."""

    def stand_by(self, now_s: float) -> Outcome | None:
        """Give up the job or the charger at once. Returns the outcome of a job cut short."""

    def set_halted(self, halted: bool, now_s: float) -> None:
        """While halted, nothing moves."""

    def take_outcome(self, now_s: float) -> Outcome | None:
        """Each outcome is returned once."""


class Physical:
    """What a real body has besides. These defaults stand in for an ideal one, which has none."""

    def __init__(self) -> None:
        self.charger_faults: dict[str, ChargerFault] = {}

    @property
    def abilities(self) -> Abilities:
        return _ABLE

    @property
    def found_on_charger(self) -> str | None:
        """One that powers the robot though it was not sent there, as after a restart."""
        return None

    @property
    def warm_up_s(self) -> float:
        """How long it must stand before it can drive off."""
        return 0.0

    @property
    def load(self) -> Load:
        return Load.UNKNOWN

    @property
    def object_at(self) -> str:
        """What to say of a carry's object, should the process end while `load` is as it is."""
        return ""

    def allow_handling(self) -> None:
        """Lets a carry that waits in front of its object go on."""

    def wind_up(self, reason: str) -> bool:
        """Fail the job once its object is out of the way. False if `stand_by` will do as well."""
        return False

    def note_peer_charging(self, peer: str, now_s: float) -> None:
        """Called for as long as that peer says that it has power."""

    def hold_back(self, holds_back: bool) -> None:
        """While this holds, a robot at a charger leaves the free slots to others."""

    def keep_out_of(self, closures: "Closures | None") -> None:
        """All that is closed, as of now."""


def physical_side(body: Body) -> Physical:
    """The body itself if it is real, and otherwise the stand-in."""
    return body if isinstance(body, Physical) else Physical()


_ABLE = Abilities(None, {})
