"""The Canon VC-C4 pan-tilt camera behind the AUX1 port.

One command is in flight at a time. Some cables carry no replies, so until one has been heard each
command is sent twice and simply given time.
"""

import math
from collections import deque
from typing import NamedTuple

from firmware_bridge.commands import Command, integer_command, string_command

MAX_PAN_RAD = math.radians(98)
MIN_TILT_RAD = math.radians(-30)
MAX_TILT_RAD = math.radians(88)

_RAD_PER_STEP = math.radians(0.1125)
_CENTRE = 0x8000
_REPLY_BYTES = 6
_REPLY_START, _REPLY_END, _REPLY_STATUS_AT = 0xFE, 0xEF, 3
_OK, _BUSY, _WRONG_MODE = 0x30, 0x31, 0x39
_LISTEN = integer_command(Command.GETAUX, 0) + integer_command(Command.GETAUX, _REPLY_BYTES)

_REPLY_S = 0.55
_BUSY_PAUSE_S = 0.3
_BLIND_SENDS = 2
_GIVE_UP_S = 15.0


class _Order(NamedTuple):
    body: bytes
    takes_s: float = 0.0  # how long to allow it when the camera cannot say that it is busy


_POWER_ON = _Order(b"\xa0\x31", 4.0)
_START_UP = (_POWER_ON, _Order(b"\x90\x30"), _Order(b"\x58\x30", 2.0))
_POWER_OFF = _Order(b"\xa0\x30")
_STOP_TURNING = _Order(b"\x53\x30")


def camera_command(body: bytes) -> bytes:
    """The frame that passes one VC-C4 command to the camera."""
    return string_command(Command.TTY2, b"\xff\x30\x30\x00" + body + b"\xef")


def pan_tilt_body(pan_rad: float, tilt_rad: float) -> bytes:
    """The command for a direction in the camera's own signs, held to what it can reach."""
    pan_rad = min(max(pan_rad, -MAX_PAN_RAD), MAX_PAN_RAD)
    tilt_rad = min(max(tilt_rad, MIN_TILT_RAD), MAX_TILT_RAD)
    pan, tilt = (_CENTRE + round(angle / _RAD_PER_STEP) for angle in (pan_rad, tilt_rad))
    return b"\x62%04X%04X" % (pan, tilt)


class Camera:
    """`power_on`, wait for `ready`, `point` as often as you like, then `power_off`."""

    def __init__(self) -> None:
        self.powered = False  # as asked, not as confirmed
        self.replies = False  # whether the camera has ever answered
        self.fault: str | None = None
        self.lag_s = 0.0
        self._orders: deque[_Order] = deque()
        self._direction: _Order | None = None
        self._current: _Order | None = None
        self._sends = 0
        self._next_s = self._first_sent_s = -math.inf
        self._now_s = 0.0

    @property
    def has_answered(self) -> bool:
        """False for a camera that is absent, and for one whose cable carries no replies."""
        return self.replies

    @property
    def ready(self) -> bool:
        """Whether it has started up. Without `replies`, only that it has had the time to."""
        return self.powered and not self._orders and self._current not in _START_UP

    @property
    def busy(self) -> bool:
        return bool(self._orders or self._direction or self._current)

    def power_on(self) -> None:
        if not self.powered:
            self.powered, self.fault = True, None
            self._replace_orders(*_START_UP)

    def power_off(self) -> None:
        if self.powered:
            self.powered, self._direction = False, None
            self._replace_orders(_POWER_OFF)

    def point(self, pan_rad: float, tilt_rad: float = 0.0) -> None:
        """Turns the camera, once it is ready. A direction that is still waiting is replaced."""
        if self.powered:
            self._direction = _Order(pan_tilt_body(pan_rad, tilt_rad))

    def probe(self, now_s: float) -> bytes:
        """What makes the camera answer and changes nothing, each time that another try is due."""
        if self.replies or now_s < self._next_s:
            return b""
        self._next_s = now_s + _REPLY_S + self.lag_s
        return _LISTEN + camera_command(_STOP_TURNING.body)

    def parting_command(self) -> bytes:
        """What leaves the camera off when there is no time to wait for it."""
        needed = self.powered or self.busy
        self.powered, self._direction = False, None
        self._replace_orders()
        return camera_command(_POWER_OFF.body) if needed else b""

    def hear(self, data: bytes) -> None:
        if len(data) != _REPLY_BYTES or data[0] != _REPLY_START or data[-1] != _REPLY_END:
            return
        self.replies = True
        answer = data[_REPLY_STATUS_AT]
        if self._current is None:
            return
        if answer == _OK:
            self._current, self._next_s = None, -math.inf
        elif answer == _WRONG_MODE and self._current == _POWER_OFF:
            self._current = None  # it is off already
        elif answer == _WRONG_MODE and self.ready:  # it lost power, and has forgotten its start-up
            self._direction = self._direction or self._current
            self._replace_orders(*_START_UP)
        elif answer in (_BUSY, _WRONG_MODE):
            self._next_s = self._now_s + _BUSY_PAUSE_S
        else:
            self._fail(f"the camera refused a command with status {answer:#04x}")

    def update(self, now_s: float) -> bytes:
        """Takes in one cycle, and returns the commands that are due."""
        self._now_s = now_s
        if now_s < self._next_s or not (self._current or self._orders or self._direction):
            return b""
        if self._current and not self.replies and self._sends >= _BLIND_SENDS:
            self._current = None
        if self._current is None:
            self._current, self._sends, self._first_sent_s = self._next_order(), 0, now_s
        if self._current is None:
            return b""
        if now_s - self._first_sent_s > _GIVE_UP_S:
            self._fail("the camera has stopped answering: check its power and its cable")
            return b""
        self._sends += 1
        last_blind_send = not self.replies and self._sends == _BLIND_SENDS
        self._next_s = now_s + _REPLY_S + self.lag_s
        self._next_s += self._current.takes_s if last_blind_send else 0.0
        return _LISTEN + camera_command(self._current.body)

    def _next_order(self) -> _Order | None:
        if self._orders:
            return self._orders.popleft()
        direction, self._direction = self._direction, None
        return direction

    def _replace_orders(self, *orders: _Order) -> None:
        if self._current and not self.replies:  # it may be busy, and cannot say so
            self._next_s = max(self._next_s, self._now_s + self._current.takes_s)
        self._orders, self._current = deque(orders), None

    def _fail(self, reason: str) -> None:
        self.fault, self.powered, self._direction = reason, False, None
        self._replace_orders()
