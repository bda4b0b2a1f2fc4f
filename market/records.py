"""What is known about a task. Its producer keeps the original; everyone else has copies."""

from enum import StrEnum
from typing import Self

import msgspec
from msgspec.structs import replace

from market.orders.schedule import Schedule
from market.quantities import Joules, Label, Seconds, Sentence, Serial, Signed
from market.tasks import Kind, Task
from market.worker import Decline


class State(StrEnum):
    SCHEDULED = "scheduled"  # its release time has not come
    WAITING = "waiting"
    AWARDED = "awarded"  # the winner has not yet said that it started
    RUNNING = "running"
    UNCONFIRMED = "unconfirmed"  # a carry whose robot fell silent: it waits for word, or a person

    DONE = "done"
    FAILED = "failed"
    NEEDS_PERSON = "needs_person"  # a carry ended with its object in an unknown place
    DROPPED = "dropped"
    EXPIRED = "expired"
    CANCELLED = "cancelled"

    @property
    def is_final(self) -> bool:
        return self not in _OPEN

    @property
    def wording(self) -> str:
        return "needs a person" if self is State.NEEDS_PERSON else self.value

    @property
    def ending(self) -> str:
        return "ended in need of a person" if self is State.NEEDS_PERSON else f"ended as {self}"


_OPEN = frozenset({State.SCHEDULED, State.WAITING, State.AWARDED, State.RUNNING, State.UNCONFIRMED})
_FIRST_KINDS = frozenset({Kind.CLEAN, Kind.CARRY, Kind.MONITOR})

# What is seized outranks any hand-overs by the retired producer that nobody in reach knew of.
GENERATIONS_PER_SEIZURE = 1000


class Session(msgspec.Struct, frozen=True, array_like=True):
    """One life of one process."""

    origin: Serial  # drawn at random when a journal is made
    boot: Serial  # how often that journal has been opened


class Ticket(msgspec.Struct, frozen=True, array_like=True):
    """Names one set of bids, and so the job that may come of it. A robot honours each once."""

    session: Session
    number: Serial


class Lease(msgspec.Struct, frozen=True, array_like=True):
    """A robot's right to work on a task."""

    robot: Label
    ticket: Ticket
    length_s: Seconds


class Keeper(msgspec.Struct, frozen=True, array_like=True, order=True):
    """Whose a task is. A robot with a new journal is another keeper, and so is one once retired."""

    name: Label
    origin: Serial
    term: Serial = 0  # how often that journal had been retired


class Inherited(StrEnum):
    """How a producer came by a lease that another had granted."""

    HANDED = "handed"
    SEIZED = "seized"  # from a copy, which may have been out of date


class Order(msgspec.Struct, frozen=True, omit_defaults=True):
    """What makes a record a standing order, and how far that has got."""

    schedule: Schedule
    deadline_s: Seconds | None = None  # of each repeat, from when it is made
    turn: Serial = 0  # the periods that have begun; the record's `released_s` is when the next does
    past_unix_s: tuple[int, ...] = ()  # its latest times of day, whether made or let go
    next_unix_s: Signed = 0.0
    latest: tuple[Label, ...] = ()  # the id of each room's last repeat
    seizures: Serial = 0  # the record's, when it last moved on


def is_later(task: Task) -> bool:
    """Whether the first release would fail to read it, or overlook a part of it."""
    return task.robot is not None or task.kind not in _FIRST_KINDS


class Record(msgspec.Struct, omit_defaults=True):
    """Times are on the clock of whoever holds the record; in a message, 0 is when it was sent."""

    task: Task
    producer: Label
    state: State
    released_s: Signed
    due_s: Signed | None = None
    excused_s: Seconds = 0.0  # of its age, what does not count towards market.max_wait_s
    price_j: Joules = 0.0
    reason: Sentence = ""  # why it waits, or why it ended as it did
    robot: Label | None = None
    started_s: Signed | None = None  # of the latest attempt
    finished_s: Signed | None = None
    energy_j: Joules = 0.0  # over all attempts
    attempts: Serial = 0  # above 1, some work may have been repeated
    announcements: Serial = 0  # those that count towards dropping it
    answers: dict[Label, Joules | Decline] = {}  # each robot's latest bid, or why it made none
    failed_by: tuple[Label, ...] = ()
    lease: Lease | None = None
    lapsed: tuple[Lease, ...] = ()  # leases that ran out, whose robots may yet report
    cancelling: bool = False
    revision: Serial = 0  # the producer's count of changes, when this one last changed
    excuses: dict[Label, Sentence] = {}  # a robot's own words for why it made no bid
    arrived: Serial = 0  # the revision at which this producer got it
    term: Serial = 0  # the producer's, at that moment
    generation: Serial = 0  # grows whenever the task changes hands
    heir: Keeper | None = None  # the producer has given it up; cancelled once the heir has it
    inherited: Inherited | None = None  # until this producer awards it
    order: Order | None = None  # then it is never auctioned, but makes repeats of its task
    repeat_of: Label | None = None

    @property
    def is_later(self) -> bool:
        return self.order is not None or is_later(self.task)

    @property
    def is_live(self) -> bool:
        """Whether it is open, and its producer has not given it up."""
        return self.heir is None and self.state in _OPEN

    @property
    def is_spent(self) -> bool:
        """Whether another task with this id would repeat work, or look for an object in vain."""
        return self.state is State.DONE or self.state is State.NEEDS_PERSON

    @property
    def seizures(self) -> int:
        """How many retirements it has been through."""
        return self.generation // GENERATIONS_PER_SEIZURE

    @property
    def rank(self) -> tuple[int, bool, bool, bool, bool]:
        """Of several records with one id, the highest tells what has become of the task."""
        is_open, has_given_way = self.state in _OPEN, self.state is State.CANCELLED
        return (self.generation, self.is_spent, is_open, not has_given_way, self.heir is None)

    @property
    def waiting_since_s(self) -> float:
        return self.released_s + self.excused_s

    def shifted(self, by_s: float) -> Self:
        """A copy for a clock that reads `by_s` more."""
        return replace(
            self,
            released_s=self.released_s + by_s,
            due_s=None if self.due_s is None else self.due_s + by_s,
            started_s=None if self.started_s is None else self.started_s + by_s,
            finished_s=None if self.finished_s is None else self.finished_s + by_s,
        )
