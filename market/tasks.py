"""What a task is."""

from enum import StrEnum

import msgspec

from config.errors import shortened
from config.fleet import Fleet
from config.schema import MAX_NAME_LENGTH
from market.quantities import LARGEST_QUANTITY, Seconds

_LATEST_S = 1e9  # thirty years


class Kind(StrEnum):
    CLEAN = "clean"
    CARRY = "carry"
    MONITOR = "monitor"


class Delicacy(StrEnum):
    LOW = "low"
    HIGH = "high"


class Priority(StrEnum):
    LOW = "low"
    NORMAL = "normal"
    HIGH = "high"


_SKILLS = {
    (kind, delicacy): f"{kind}{level}"
    for kind in Kind
    for level, delicacy in enumerate(Delicacy, start=1)
}


class Task(msgspec.Struct, frozen=True, omit_defaults=True):
    """The work to be done. It holds no times, because clocks are local."""

    id: str
    kind: Kind
    room: str
    to_room: str | None = None  # carry only
    duration_s: Seconds | None = None  # monitor only
    delicacy: Delicacy = Delicacy.LOW
    priority: Priority = Priority.NORMAL

    @property
    def skill(self) -> str:
        return _SKILLS[self.kind, self.delicacy]

    @property
    def last_room(self) -> str:
        return self.to_room or self.room


class Submission(msgspec.Struct, frozen=True):
    """A task as it is handed in. Both times count from that moment, or from the start of a run."""

    task: Task
    release_s: Seconds = 0.0
    deadline_s: Seconds | None = None  # the work must be finished by then
    producer: str | None = None  # any robot, if None


def flaw_in(task: Task, fleet: Fleet) -> str | None:
    """Why this fleet could make no sense of a task, if it could not."""
    if not 0 < len(task.id) <= MAX_NAME_LENGTH or not task.id.isprintable():
        return f"an id is 1 to {MAX_NAME_LENGTH} printable characters"
    for room in (task.room, task.last_room):
        if room not in fleet.site.rooms:
            return f"the fleet file has no room {shortened(room)!r}"
    if (task.kind is Kind.CARRY) != bool(task.to_room):
        return "a carry, and only a carry, has a to_room"
    if task.kind is Kind.MONITOR and not 0 < (task.duration_s or 0) <= LARGEST_QUANTITY:
        return "a monitor task needs a duration_s above 0"
    return None


def flaw_in_submission(submission: Submission, fleet: Fleet) -> str | None:
    flaw = flaw_in(submission.task, fleet)
    times_s = (submission.release_s, submission.deadline_s or 0)
    if flaw is None and not all(0 <= time_s <= _LATEST_S for time_s in times_s):
        flaw = "its release or deadline is not a time in the future"
    if flaw is None and submission.producer not in (None, *fleet.robots):
        flaw = f"the fleet file has no robot {shortened(submission.producer or '')!r}"
    return flaw and f"task {shortened(submission.task.id)!r}: {flaw}"
