"""What `lookahead` needs to be told, beyond what any clearing asks of a robot."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, Self

from market.pace import Pace
from market.strategy import Matrix
from market.tasks import NO_SKILL, Task
from market.worker import Outlook, Worker

_ABLE: frozenset[str] = frozenset()


class Forecast(NamedTuple):
    """A robot's outlook, on this robot's clock."""

    free_s: float
    rested_s: float  # until then it would rather go on charging
    node: str
    energy_j: float  # at `free_s`
    charger: str | None
    charging: bool
    available: bool
    free_since_s: float  # unlike `free_s`, not moved on by hearing again that it is free
    unable: frozenset[str] = frozenset()  # kinds of task
    kinds: tuple[str, ...] = ()  # that it has, beyond the paper's three
    paused: bool = False
    pace: Pace | None = None
    sweeping: bool = False

    @classmethod
    def of(cls, outlook: Outlook, now_s: float, before: "Forecast | None" = None) -> Self:
        free_s = free_since_s = now_s + outlook.free_in_s
        if before and not outlook.free_in_s:
            free_since_s = min(before.free_since_s, now_s)
        fields = (
            free_s,
            free_s + outlook.rest_s,
            outlook.node,
            outlook.energy_j,
            outlook.charger,
            outlook.charging,
            outlook.available,
            free_since_s,
            frozenset(outlook.unable) if outlook.unable else _ABLE,
            outlook.kinds,
            outlook.paused,
            outlook.pace,
            outlook.sweeping,
        )
        return tuple.__new__(cls, fields)  # every robot makes one of every presence

    def rules_out(self, task: Task) -> bool:
        """Whatever the fleet file says. For a task that is kept for no robot."""
        is_foreign = task.skill == NO_SKILL and task.kind not in self.kinds
        return self.paused or is_foreign or task.kind in self.unable

    def is_as_good_as(self, before: "Forecast", within_s: float) -> bool:
        """Whether a plan that counted on this robot, as it was `before`, still holds."""
        is_on_time = max(self.free_s - before.free_s, self.rested_s - before.rested_s) <= within_s
        is_as_able = self.available and self.unable <= before.unable
        return (
            is_on_time and is_as_able and (self.node, self.charger) == (before.node, before.charger)
        )


class _Essentials(NamedTuple):
    cost_j: Matrix
    duration_s: Matrix  # infinite where the robot could never do the task
    approach_s: Matrix  # the part of that which is only the drive to the room
    charging_s: Matrix  # how long the robot must first spend on charging; 0 if it has the energy


class Estimates(_Essentials):
    """Tasks × robots matrices, each robot starting from where it will be free.

    A worker that knows these as well sets them afterwards.
    """

    margin_s: Matrix | float = 0.0  # that a deadline must leave, beyond the duration
    queueing_s: Matrix | float = 0.0  # at the room's door, until another robot has cleaned it
    homing_s: Matrix | float = 0.0  # the drive to a charger afterwards
    spare_s: Matrix | float = 0.0  # how long it could go on driving, beyond the job and that drive
    fullness: Matrix | float = 0.0  # of each robot's battery, when it will be free


class FarsightedWorker(Worker, Protocol):
    def forecasts(self, now_s: float) -> Mapping[str, Forecast]:
        """Of this robot, and of every peer that is heard from."""

    def estimates(
        self, tasks: Sequence[Task], robots: Mapping[str, Forecast], now_s: float
    ) -> Estimates:
        """From the fleet file and the forecasts, so that all robots get the same figures."""

    def charge_for(self, task: Task, now_s: float) -> None:
        """Charge until this task can be afforded."""
