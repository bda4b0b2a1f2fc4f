"""Standing settings. ARCOS acknowledges nothing, so they are repeated instead of sent once."""

from collections import deque
from collections.abc import Hashable, Iterable

from firmware_bridge import p3dx
from firmware_bridge.commands import Command, two_byte_command
from firmware_bridge.robot_config import RobotConfig

_REPEATS = 2
_PER_CYCLE = 4  # with the motion commands, well inside what 9600 baud carries in a cycle


class Settings:
    """A changed setting goes out twice, soon. After that they take turns with the keep-alive."""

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

    def next_reminder(self) -> bytes:
        self._turns.rotate()
        return self._frames[self._turns[0]]


class DigitalOutputs:
    """The outputs that have been switched, as far as they are free. No other is ever touched."""

    def __init__(self) -> None:
        self._used = self._wanted = 0
        self._sent: tuple[int, int] = (0, 0)
        self.keep_to(RobotConfig().free_outputs)

    def keep_to(self, free: Iterable[int]) -> None:
        self._free = sum(1 << bit for bit in free)

    def set(self, bit: int, on: bool) -> None:
        if bit not in p3dx.OUTPUTS:
            raise ValueError(f"the digital outputs are 0 to {p3dx.OUTPUTS[-1]}, not {bit}")
        self._used |= 1 << bit
        self._wanted = self._wanted & ~(1 << bit) | on << bit

    def changes(self, *, all_off: bool) -> bytes:
        due = (self._used & self._free, 0 if all_off else self._wanted)
        if due == self._sent:
            return b""
        self._sent = due
        return self.reminder()

    def reminder(self) -> bytes:
        mask, values = self._sent
        mask &= self._free
        return two_byte_command(Command.DIGOUT, mask, values & mask) if mask else b""
