"""The robot's time: the machine's own, or that of a bench."""

import mmap
import struct
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

# Unlike CLOCK_MONOTONIC on Linux, this counts through a suspend, as the peers' clocks do.
_SOURCE = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """The most seconds that pass on it in one second of the wall clock."""

    def now_s(self) -> float: ...


@dataclass(frozen=True, slots=True)
class SystemClock:
    speed: float = 1.0

    def now_s(self) -> float:
        return time.clock_gettime(_SOURCE) * self.speed


REAL_TIME = SystemClock()


class ClockFile:
    """Memory that a bench shares with its robots: its time, and when each robot last read that."""

    def __init__(self, path: Path) -> None:
        with path.open("r+b") as file:
            self._cells = memoryview(mmap.mmap(file.fileno(), 0)).cast("d")

    @classmethod
    def create(cls, path: Path, robots: int) -> "ClockFile":
        path.write_bytes(bytes(struct.calcsize("d") * (1 + robots)))
        return cls(path)

    @property
    def now_s(self) -> float:
        return self._cells[0]

    @now_s.setter
    def now_s(self, now_s: float) -> None:
        self._cells[0] = now_s

    @property
    def last_read_s(self) -> Sequence[float]:
        return self._cells[1:].tolist()

    def note_read(self, robot: int, now_s: float) -> None:
        self._cells[1 + robot] = now_s


@dataclass(frozen=True, slots=True)
class BenchClock:
    file: ClockFile
    robot: int  # its place in the fleet file
    speed: float

    def now_s(self) -> float:
        self.file.note_read(self.robot, now_s := self.file.now_s)
        return now_s
