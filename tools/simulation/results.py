"""What came of one run, whether simulated or on the bench."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Literal, Self

from market.records import Record, State
from market.tasks import Submission
from tools.simulation.time_use import Span as Span
from tools.simulation.time_use import account_s

FORMAT_VERSION = 1

_DECIMALS = 3


@dataclass(frozen=True, slots=True)
class TaskResult:
    """Times count from the start of the run."""

    submission: Submission
    state: State
    robot: str | None = None
    started_s: float | None = None
    finished_s: float | None = None
    energy_j: float = 0.0
    reason: str = ""

    @classmethod
    def of(cls, submission: Submission, record: Record | None, duration_s: float) -> Self:
        """From the producer's last record, on the run's clock; None if it never had the task."""
        if record is None or record.state is State.SCHEDULED:
            is_due = submission.release_s < duration_s
            state = State.WAITING if is_due else State.SCHEDULED
            return cls(submission, state, reason="the run ended before it was offered")
        state, finished_s, reason = record.state, record.finished_s, record.reason
        if state is State.DONE and (finished_s is None or finished_s > duration_s):
            state = State.RUNNING
        if not state.is_final:
            finished_s = None
            reason = "the run ended first" + (f"; {reason}" if reason else "")
        return cls(
            submission, state, record.robot, record.started_s, finished_s, record.energy_j, reason
        )

    @property
    def is_done(self) -> bool:
        return self.state is State.DONE

    def as_json(self) -> dict[str, str | float | None]:
        task = self.submission.task
        return {
            "id": task.id,
            "state": self.state.value,
            "robot": self.robot,
            "finished_s": rounded(self.finished_s),
            "energy_j": rounded(self.energy_j),
            "reason": self.reason,
            "kind": str(task.kind),
            "room": task.room or task.where,
            "to_room": task.to_room,
            "duration_s": rounded(task.duration_s),
            "delicacy": task.delicacy.value,
            "priority": task.priority.value,
            "producer": self.submission.producer,
            "release_s": rounded(self.submission.release_s),
            "deadline_s": rounded(self.submission.deadline_s),
            "started_s": rounded(self.started_s),
        }


@dataclass(slots=True)
class RobotHistory:
    name: str
    capacity_j: float
    spans: list[Span] = field(default_factory=list)
    charge: list[tuple[float, float]] = field(default_factory=list)  # seconds and joules
    energy_used_j: float = 0.0  # on jobs, on trips to chargers and while idle
    ran_empty: bool = False

    def as_json(self) -> dict[str, object]:
        return {
            "name": self.name,
            "energy_used_j": rounded(self.energy_used_j),
            "lowest_charge_j": rounded(min((joules for _, joules in self.charge), default=None)),
            "ran_empty": self.ran_empty,
            "time_s": {
                use.name.lower(): rounded(spent_s) for use, spent_s in account_s(self.spans).items()
            },
        }


@dataclass(frozen=True, slots=True)
class Incident:
    """A collision, or a robot that said it was lost. The place is where it truly was."""

    kind: Literal["collision", "lost"]
    time_s: float
    robot: str
    x_m: float
    y_m: float
    detail: str  # what it ran into, or what it said
    pose_error_m: float | None = None

    def __str__(self) -> str:
        where = f"at {self.time_s:.0f} s, at ({self.x_m:.1f}, {self.y_m:.1f})"
        if self.kind == "collision":
            return f"{self.robot} ran into {self.detail} {where}"
        return f"{self.robot} got lost {where}, {self.pose_error_m:.2f} m out: {self.detail}"

    def as_json(self) -> dict[str, object]:
        return {k: rounded(it) if isinstance(it, float) else it for k, it in asdict(self).items()}


@dataclass(frozen=True, slots=True)
class Mishap:
    """Something that was done to the fleet, and what the robot it was aimed at was doing."""

    number: int
    kind: str
    time_s: float
    robot: str
    activity: str
    what: str

    def __str__(self) -> str:
        return (
            f"{self.number}, at {self.time_s:.0f} s, with {self.robot} {self.activity}: {self.what}"
        )


@dataclass(frozen=True, slots=True)
class BadDay:
    mishaps: Sequence[Mishap]
    violations: Sequence[str]
    excuses: dict[str, int]
    calm_s: float  # the part of the run that came after the mishaps
    replay: str | None = None  # a command for the first violation
    is_fewest: bool = False  # whether none of that command's mishaps can be left out

    def as_json(self) -> dict[str, object]:
        return {
            "mishaps": [asdict(it) | {"time_s": rounded(it.time_s)} for it in self.mishaps],
            "violations": list(self.violations),
            "excuses": self.excuses,
            "calm_s": self.calm_s,
            "replay": self.replay,
        }


@dataclass(frozen=True, slots=True)
class RunResult:
    clearing: str
    seed: int
    duration_s: float
    tasks: Sequence[TaskResult]
    messages: int  # announcements, bids and awards
    other_messages: dict[str, int] = field(default_factory=dict)  # by kind
    robots: Sequence[RobotHistory] = ()
    collisions: int | None = None
    max_pose_error_m: float | None = None
    figures: dict[str, float] = field(default_factory=dict)  # further keys of the JSON and summary
    incidents: Sequence[Incident] | None = None  # None for ideal robots
    bad_day: BadDay | None = None

    @property
    def released(self) -> list[TaskResult]:
        """The tasks that the fleet was given within the run."""
        return [task for task in self.tasks if task.state is not State.SCHEDULED]

    @property
    def done(self) -> list[TaskResult]:
        return [task for task in self.tasks if task.is_done]

    def as_json(self) -> dict[str, object]:
        optional = {"collisions": self.collisions, "max_pose_error_m": self.max_pose_error_m}
        incidents = [incident.as_json() for incident in self.incidents or ()]
        return {
            "clearing": self.clearing,
            "seed": self.seed,
            "duration_s": self.duration_s,
            "messages": self.messages,
            "other_messages": dict(sorted(self.other_messages.items())),
            **{key: rounded(it) for key, it in (optional | self.figures).items() if it is not None},
            **({} if self.incidents is None else {"incidents": incidents}),
            **(self.bad_day.as_json() if self.bad_day else {}),
            "robots": [robot.as_json() for robot in self.robots],
            "tasks": [task.as_json() for task in self.tasks],
        }


def runs_json(runs: Iterable[RunResult]) -> dict[str, object]:
    return {"version": FORMAT_VERSION, "runs": [run.as_json() for run in runs]}


def rounded(value: float | None) -> float | None:
    """To a millisecond or a millijoule. What is not a finite number becomes None."""
    return None if value is None or not math.isfinite(value) else round(value, _DECIMALS)
