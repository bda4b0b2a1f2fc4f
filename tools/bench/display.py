"""A bench's progress on standard error: a live table on a terminal, and otherwise plain lines."""

import time
from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from controller.body import Activity
from controller.telemetry import Telemetry
from market.operating.snapshot import Snapshot
from market.quantities import printable
from market.records import State
from market.tasks import Task
from tools.bench.observer import telemetry_of

_REDRAW_S = 0.5
_BAR_WIDTH = 20
_SPEED_KNOWN_S = 20.0


class Display:
    def __init__(self, duration_s: float, speed: float = 1.0) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._duration_s, self._speed = duration_s, speed
        self._began_s: float | None = None
        self._has_told_speed = False
        self._ended: set[str] = set()
        self._drawn_s = 0.0
        self._told: dict[str, object] = {}

    def __enter__(self) -> Self:
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def say(self, line: str) -> None:
        self._console.print(printable(line), soft_wrap=True)

    def show(self, snapshot: Snapshot, elapsed_s: float) -> None:
        if time.monotonic() < self._drawn_s + _REDRAW_S:
            return
        self._drawn_s = time.monotonic()
        self._tell_if_slow(elapsed_s)
        rows = _rows(snapshot)
        if self._console.is_terminal:
            heading = self._heading(snapshot, elapsed_s)
            self._live.update(Group(Text(), heading, _table(rows)), refresh=True)
            return
        for record in snapshot.tasks:
            if record.state.is_final and record.task.id not in self._ended:
                self._ended.add(record.task.id)
                count = f"{len(self._ended)} of {len(snapshot.tasks)}"
                self.say(f"{_clock(elapsed_s)}  {record.task.id} {record.state.ending} ({count})")
        for name, (doing, battery, _) in rows.items():
            if self._told.get(name) != doing:
                self._told[name] = doing
                self.say(f"{_clock(elapsed_s)}  {name}: {doing}; battery {battery}")

    def _tell_if_slow(self, elapsed_s: float) -> None:
        self._began_s = self._began_s or self._drawn_s
        taken_s = self._drawn_s - self._began_s
        is_slow = taken_s > _SPEED_KNOWN_S and elapsed_s < taken_s * self._speed / 2
        if is_slow and not self._has_told_speed:
            self._has_told_speed = True
            self.say(
                f"This machine manages {elapsed_s / taken_s:.1f} times real time and not "
                f"{self._speed:g}, so the run will take longer."
            )

    def _heading(self, snapshot: Snapshot, elapsed_s: float) -> Table:
        states = Counter(record.state for record in snapshot.tasks)
        undone = sum(states[state] for state in State if state.is_final) - states[State.DONE]
        heading = Table.grid(padding=(0, 2))
        heading.add_row(
            ProgressBar(self._duration_s, elapsed_s, width=_BAR_WIDTH),
            f"{_clock(elapsed_s)} of {_clock(self._duration_s)}",
            f"{states[State.DONE]} of {len(snapshot.tasks)} done, "
            f"{states[State.WAITING]} waiting, {undone} given up",
        )
        return heading


def _rows(snapshot: Snapshot) -> dict[str, tuple[str, str, int]]:
    """What each robot is doing, its battery, and how many tasks it has done."""
    tasks = {record.task.id: record.task for record in snapshot.tasks}
    done = Counter(record.robot for record in snapshot.tasks if record.state is State.DONE)
    heard = telemetry_of(snapshot)
    return {
        name: (_doing(heard[name], tasks), _battery(heard[name]), done[name])
        if robot.online and name in heard
        else ("offline", "unknown", done[name])
        for name, robot in snapshot.robots.items()
    }


def _doing(telemetry: Telemetry, tasks: Mapping[str, Task]) -> str:
    if telemetry.unfit:
        return f"stopped: {telemetry.unfit}"
    if (task := tasks.get(telemetry.task or "")) is None or telemetry.activity is Activity.IDLE:
        return str(telemetry.activity)
    what = f"{task.kind} {task.where}".rstrip()
    return f"{telemetry.activity} ({task.id}: {what})"


def _battery(telemetry: Telemetry) -> str:
    if telemetry.charge is None or telemetry.battery_v is None:
        return "unknown"
    return f"{telemetry.charge_words} at {telemetry.battery_v:.1f} V"


def _table(rows: Mapping[str, tuple[str, str, int]]) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column("Robot", style="bold")
    table.add_column("Battery", justify="right", no_wrap=True)
    table.add_column("Done", justify="right")
    table.add_column("Doing")
    for name, (doing, battery, done) in rows.items():
        table.add_row(Text(name), battery, str(done), Text(printable(doing)))
    return table


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
