"""What the market asks of the robot that it trades for. The market itself knows no geometry."""

from enum import StrEnum
from typing import Annotated, Protocol, runtime_checkable

import msgspec

from market.pace import Pace
from market.quantities import Joules, Label, Seconds, Sentence
from market.tasks import Task

_MOST_KINDS = 32


class Decline(StrEnum):
    """Why a robot does not bid."""

    NO_SKILL = "no_skill"
    NO_ROUTE = "no_route"  # none in the fleet file
    OUT_OF_RANGE = "out_of_range"
    BLOCKED = "blocked"  # there is a route, but it was lately found impassable
    LOW_ENERGY = "low_energy"
    TOO_LATE = "too_late"
    PASSED = "passed"  # it could do the task, and its clearing chose not to bid
    BUSY = "busy"
    CHARGING = "charging"
    UNFIT = "unfit"  # for all work, or for the kinds that its outlook names
    HALTED = "halted"

    @property
    def is_permanent(self) -> bool:
        return self in _PERMANENT

    @property
    def wording(self) -> str:
        """Completes a sentence that begins with the robot's name."""
        return _WORDINGS[self]


_PERMANENT = frozenset({Decline.NO_SKILL, Decline.NO_ROUTE, Decline.OUT_OF_RANGE})
_WORDINGS = {
    Decline.NO_SKILL: "lacks the skill",
    Decline.NO_ROUTE: "has no route to it",
    Decline.OUT_OF_RANGE: "could not do it even on a full battery",
    Decline.BLOCKED: "found the way blocked",
    Decline.LOW_ENERGY: "had too little charge",
    Decline.TOO_LATE: "could not meet the deadline",
    Decline.PASSED: "preferred other work",
    Decline.BUSY: "was busy",
    Decline.CHARGING: "was charging",
    Decline.UNFIT: "was out of order",
    Decline.HALTED: "was halted",
}


class Quote(msgspec.Struct, frozen=True):
    """What a task would take, from where the robot is."""

    cost_j: float
    duration_s: float


class Result(msgspec.Struct, frozen=True):
    """How a job ended."""

    failure: Sentence | None = None  # in words that a person can act on
    object_touched: bool = False  # a carry's object may no longer be where it was
    energy_j: float = 0.0
    is_own_fault: bool = False  # the robot's, so that the failure is not held against the task
    object_at: Sentence = ""  # if it is known; completes "the object", as "stands at (1, 2)" does
    remark: Sentence = ""  # what a person should know about a job that was done


class Load(StrEnum):
    """How far a carry has got with its object."""

    UNTOUCHED = "untouched"
    HELD = "held"
    UNKNOWN = "unknown"


class Outlook(msgspec.Struct, frozen=True):
    """When, where and with what charge a robot expects to be free."""

    free_in_s: Seconds
    node: Label
    energy_j: Joules
    charger: Label | None = None  # the one that it holds or heads for
    available: bool = True  # False while it cannot say when it will work again
    rest_s: Seconds = 0.0  # how long after that it would rather go on charging
    charging: bool = False  # on that charger now, not on its way or queueing
    # The kinds of task that it cannot do just now. Each reason follows its name: "has no gripper".
    unable: Annotated[dict[Label, Sentence], msgspec.Meta(max_length=_MOST_KINDS)] = {}
    paused: bool = False  # it takes only the tasks that are kept for it
    # The kinds that it has beyond the paper's three.
    kinds: Annotated[tuple[Label, ...], msgspec.Meta(max_length=_MOST_KINDS)] = ()
    pace: Pace | None = None  # without one, the fleet file is taken to be right
    sweeping: bool = False  # until it is free, no other robot can clean its `node`


class Worker(Protocol):
    @property
    def revision(self) -> int:
        """Changes whenever there is a result to take, or `unavailable` or the outlook changes.

        It is read on every tick. A change costs a presence message, and under a standing
        clearing makes a free robot choose again.
        """

    @property
    def unavailable(self) -> Decline | None:
        """BUSY, CHARGING or UNFIT if the robot can take no task at all just now."""

    def outlook(self, now_s: float) -> Outlook | None: ...

    def worst_case_j(self, task: Task) -> float:
        """Worst-case seconds × worst-case watts. The market applies the price factors."""

    def quote(self, task: Task, time_left_s: float | None, now_s: float) -> Quote | Decline:
        """Asked only while the robot is available, and only for its skills. Changes nothing."""

    def note_lack_of_energy(self, now_s: float) -> None:
        """It answered an announcement with no bid and a LOW_ENERGY. Not for standing offers."""

    def start(self, task: Task, quote: Quote, bid_j: float, now_s: float) -> None: ...

    def abort(self, now_s: float) -> Result:
        """Stop the job at once. If it has in fact just ended, return how."""

    def take_result(self, now_s: float) -> Result | None:
        """The result of a job that ended by itself, once."""

    def set_halted(self, halted: bool, now_s: float) -> None:
        """While halted nothing moves. A job under way is paused, not given up."""

    def hear(self, peer: str, outlook: Outlook | None, now_s: float) -> None:
        """A peer's latest outlook, or None once it has fallen silent.

        If their fleet files differ, it may name a node or charger that this robot does not know.
        """


@runtime_checkable
class Directable(Protocol):
    """What a worker offers besides, if it can be paused and kept out of places."""

    def set_paused(self, paused: bool, now_s: float) -> None:
        """While paused it declines, as UNFIT, every task that is not kept for it."""

    def set_closed(
        self, rooms: frozenset[str], edges: frozenset[tuple[str, str]], now_s: float
    ) -> None:
        """All that is closed, whenever that changes. `rooms` may hold any node.

        A name may be of another fleet file, and an edge's ends come in either order.
        """

    def excuse(self, task: Task) -> str:
        """After `quote` declined it: better words, to follow the robot's name, or ""."""

    def objection(self, task: Task) -> str | None:
        """Why a submitted task should be refused, such as a point inside a wall."""


@runtime_checkable
class Carrier(Protocol):
    """What a worker that handles real objects may offer besides."""

    @property
    def load(self) -> Load:
        """It goes in the journal, to be reported after a crash. `revision` changes with it."""

    @property
    def object_at(self) -> str:
        """As in a Result. It holds for as long as `load` does, and goes in the journal with it."""

    def allow_handling(self) -> None:
        """The journal no longer says UNTOUCHED. The worker waits for this before it touches."""

    def wind_up(self, now_s: float) -> bool:
        """End the job as soon as its object is out of the way. False if that takes no time."""
