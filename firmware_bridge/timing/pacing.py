"""The gap that the manual asks for between commands: 3 to 5 ms of idle line after each."""

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from firmware_bridge.commands import Command
from firmware_bridge.frames import split_frames
from firmware_bridge.motion import SETPOINT_LIFE_S
from firmware_bridge.ports import PORT_ERRORS

GAP_S = 0.004

_BITS_PER_BYTE = 10
_NUMBER_AT = 3  # in a frame
_STOPS = (Command.STOP, Command.E_STOP)
_SPEEDS = (Command.VEL, Command.RVEL)
_CLOCK_WINDOW_S = 0.25
_FAST_CLOCK_RATIO = 1.5


def wall_clock_s() -> float:
    """Counts through a suspend, so that what was queued before one is stale after it."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class _Waiting(NamedTuple):
    frame: bytes
    since_s: float

    @property
    def number(self) -> int:
        return self.frame[_NUMBER_AT]


class CommandQueue:
    """Commands that wait for the line, with no I/O and no clock.

    A stop goes first and cancels the speeds that wait. A speed replaces an older one. Whatever has
    waited for as long as a speed lasts is dropped: the session repeats all that matters.
    """

    def __init__(self) -> None:
        self.free_s = -math.inf  # when the line has been idle for long enough
        self._waiting: list[_Waiting] = []

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def put(self, data: bytes, now_s: float) -> None:
        for frame in split_frames(data):
            new, waiting = _Waiting(frame, now_s), self._waiting
            numbers = [each.number for each in waiting]
            if new.number in _STOPS:
                # E_STOP stays behind STOP, which could bring back the gentle deceleration.
                stops = [each for each in waiting if each.number in _STOPS and each.frame != frame]
                rest = [each for each in waiting if each.number not in _STOPS + _SPEEDS]
                self._waiting = [*sorted([*stops, new], key=lambda each: each.number), *rest]
            elif new.number in _SPEEDS and new.number in numbers:
                waiting[numbers.index(new.number)] = new
            else:
                waiting.append(new)

    def take(self, now_s: float, baud_rate: int) -> bytes:
        """The next command, if its time has come."""
        while self._waiting and now_s >= self.free_s:
            frame, since_s = self._waiting.pop(0)
            if now_s - since_s <= SETPOINT_LIFE_S:
                self.note_written(frame, now_s, baud_rate)
                return frame
        return b""

    def note_written(self, frame: bytes, now_s: float, baud_rate: int) -> None:
        self.free_s = now_s + len(frame) * _BITS_PER_BYTE / baud_rate + GAP_S

    def take_all(self, now_s: float) -> bytes:
        waiting, self._waiting = self._waiting, []
        return b"".join(frame for frame, since_s in waiting if now_s - since_s <= SETPOINT_LIFE_S)


class Pacer:
    """Writes one command at a time, so that the caller's loop need not wake for each.

    Its thread only passes on what it was given, so it keeps no robot alive.
    """

    def __init__(self, write: Callable[[bytes], None], baud_rate: int) -> None:
        self._write, self._baud_rate = write, baud_rate
        self._queue = CommandQueue()
        self._changed = threading.Condition()
        self._error: Exception | None = None
        self._is_open = True
        threading.Thread(target=self._serve, name="serial-pacer", daemon=True).start()

    def send(self, data: bytes) -> None:
        """Writes the first command at once if the line is free. Raises what any write raised."""
        if self._error:
            raise self._error
        if data:
            with self._changed:
                self._queue.put(data, wall_clock_s())
                self._write_next()
                if self._queue:
                    self._changed.notify()

    def send_last(self, data: bytes) -> None:
        """Writes all of this, however long it takes, in place of whatever waits."""
        with self._changed:
            self._queue.take_all(wall_clock_s())
            for frame in split_frames(data):
                time.sleep(max(0.0, self._queue.free_s - wall_clock_s()))
                self._write_now(frame)

    def close(self) -> bytes:
        """Returns what still waited. Nothing is written after this."""
        with self._changed:
            self._is_open = False
            self._changed.notify()
            return self._queue.take_all(wall_clock_s())

    def _serve(self) -> None:
        with self._changed:
            while self._is_open:
                try:
                    self._write_next()
                except PORT_ERRORS as error:
                    self._error = error
                    return
                self._changed.wait(self._queue.free_s - wall_clock_s() if self._queue else None)

    def _write_next(self) -> None:
        if frame := self._queue.take(wall_clock_s(), self._baud_rate):
            self._write_now(frame)

    def _write_now(self, frame: bytes) -> None:
        self._write(frame)
        self._queue.note_written(frame, wall_clock_s(), self._baud_rate)  # the write may be late


class ClockWatch:
    """Notices a caller's clock that outruns the wall's. Only a mock can keep pace with one."""

    def __init__(self) -> None:
        self.runs_fast = False
        self._since: tuple[float, float] | None = None

    def note(self, now_s: float) -> None:
        wall_s = wall_clock_s()
        self._since = since_s, wall_since_s = self._since or (now_s, wall_s)
        if now_s - since_s >= _CLOCK_WINDOW_S:
            self.runs_fast = now_s - since_s > _FAST_CLOCK_RATIO * (wall_s - wall_since_s)
            self._since = now_s, wall_s
