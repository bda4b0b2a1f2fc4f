"""Turns the signals that end or suspend a process into a request, honoured between two turns."""

import signal
from types import FrameType
from typing import Self

# Ctrl-Z and Ctrl-\ are among them, because either would leave the robot driving blind.
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


class StuckError(RuntimeError):
    """The loop did not come round to see that it was asked to stop."""


class StopSignals:
    """A loop that has not looked at `requested` after `patience_s` gets a StuckError.

    Further signals are ignored: they must not interrupt the stopping of the motors.
    """

    def __init__(self, patience_s: int | None = 3) -> None:
        self._patience_s = patience_s
        self._requested = False

    def __enter__(self) -> Self:
        handlers = dict.fromkeys(_ENDING_SIGNALS, self._note) | {signal.SIGALRM: _give_up}
        self._previous = {number: signal.signal(number, it) for number, it in handlers.items()}
        return self

    def __exit__(self, *_: object) -> None:
        signal.alarm(0)
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @property
    def requested(self) -> bool:
        if requested := self._requested:
            signal.alarm(0)
        return requested

    def _note(self, _number: int, _frame: FrameType | None) -> None:
        if not self._requested:
            self._requested = True
            signal.alarm(self._patience_s or 0)


def _give_up(_number: int, _frame: FrameType | None) -> None:
    raise StuckError("the loop was stuck when it was asked to stop")
