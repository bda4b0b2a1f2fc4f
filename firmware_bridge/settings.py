"""Standing settings. ARCOS acknowledges nothing, so they are repeated instead of sent once."""

from collections import deque
from collections.abc import Hashable

from firmware_bridge.commands import Command, bare_command

_PULSE = bare_command(Command.PULSE)
_REPEATS = 2
_PER_CYCLE = 4  # with the motion commands, well inside what 9600 baud carries in a cycle


class Settings:
    """A changed setting goes out twice, soon. After that they all take turns as the keep-alive."""

    def __init__(self) -> None:
        self._frames: dict[Hashable, bytes] = {}
        self._owed: dict[Hashable, int] = {}
        self._turns: deque[Hashable] = deque()

    def put(self, key: Hashable, frame: bytes) -> None:
        if key not in self._frames:
            self._turns.append(key)
        if self._frames.get(key) != frame:
            self._frames[key], self._owed[key] = frame, _REPEATS

    def repeat_all(self) -> None:
        self._owed = dict.fromkeys(self._frames, _REPEATS)

    def due_this_cycle(self) -> bytes:
        if not self._owed:
            return b""
        keys = sorted(self._owed, key=self._owed.__getitem__, reverse=True)[:_PER_CYCLE]
        for key in keys:
            self._owed[key] -= 1
            if not self._owed[key]:
                del self._owed[key]
        return b"".join(self._frames[key] for key in keys)

    def keep_alive(self) -> bytes:
        if not self._turns:
            return _PULSE
        self._turns.rotate()
        return _PULSE + self._frames[self._turns[0]]
