"""What a task is."""

from enum import StrEnum

import msgspec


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


class Task(msgspec.Struct, frozen=True):
    """The work to be done. It holds no times, because clocks are local."""

    id: str
    kind: Kind
    room: str
    to_room: str | None = None  # carry only
    duration_s: float | None = None  # monitor only
    delicacy: Delicacy = Delicacy.LOW
    priority: Priority = Priority.NORMAL

    @property
    def skill(self) -> str:
        return f"{self.kind}{2 if self.delicacy is Delicacy.HIGH else 1}"

    @property
    def last_room(self) -> str:
        return self.to_room or self.room


class Submission(msgspec.Struct, frozen=True):
    """A task as it is handed in. Both times count from that moment, or from the start of a run."""

    task: Task
    release_s: float = 0.0
    deadline_s: float | None = None  # the work must be finished by then
    producer: str | None = None  # any robot, if None
