"""Finding a robot and opening a connection, whatever state and baud rate it was left in.

The steps are a generator, so that they read in the order in which they happen. Each `yield` waits
for the next packet, or for the next tick of the clock (None).

The line is listened to before anything is said on it. To a robot that is still open SYNC0 is a
PULSE, and a PULSE resumes the speed that its watchdog interrupted.

CLOSE and SYNC2 share a number. A waiting robot ignores one that comes out of turn, but the vendor's
simulator takes it for the end of the handshake, and is thrown by any other command until then.
"""

import math
from collections import deque
from collections.abc import Generator
from typing import TypeVar

from firmware_bridge import p3dx
from firmware_bridge.commands import Command, bare_command, integer_command
from firmware_bridge.complaints import why_unanswered
from firmware_bridge.events import Connected
from firmware_bridge.packets import Identity, Packet, SyncEcho
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import Status

CLOSE = integer_command(Command.CLOSE, 1)
STOP = bare_command(Command.STOP)
PULSE = bare_command(Command.PULSE)

_SEARCH_ORDER = (9600, 38400, 19200, 115200, 57600)
_LISTEN_S = 0.35  # a cycle, and an adapter's burst
REPLY_S = 0.6
_SLOW_REPLY_S = 1.6  # allowing this at every rate, every time, would make the search slow
PROMPT_S = 0.45  # an adapter's bursts, or a bench's steps, explain a reply that takes no longer
_DRAIN_S = 0.06  # for a few commands to leave the port at 9600 baud
_NEW_RATE_S = 1.0
_NEW_RATE_PACKETS = 3  # more than can have been on their way at the old rate
_TRIES = 3
_TRIES_TO_CLOSE = 6  # on a slow link the packets go on for a while
_TRIES_WHERE_HEARD = 8
_TRIES_TO_OPEN = 8  # starting again would close a robot that is only slow to start
# CLOSE would hide whether a person switched the motors off meanwhile, so it is a last resort.
_GENTLE_S = 8.0
_FAILURES_AT_SPEED = 3  # failed switches and short-lived connections, before it is given up
_SWITCH_PROVEN_S = 30.0

_Kind = TypeVar("_Kind")
_Steps = Generator[None, Packet | None, _Kind]


class Handshake:
    """Tries for ever. `step` returns the connection once there is one."""

    def __init__(self, output: bytearray, baud_rate: int, faster_baud_rate: int | None) -> None:
        self.baud_rate = baud_rate
        self.faster_baud_rate = faster_baud_rate
        self.problem: str | None = None  # set once every way of connecting has been tried
        self.identity: Identity | None = None
        self.left_open: Status | None = None  # what an earlier client's robot was sending
        self.resumed = False  # the last connection was still open, and was taken up as it was
        self.lag_s = 0.0  # how long replies take, if the link is a slow one
        self.silent_searches = 0  # in a row, each of every rate, since the last `restart`
        self.fell_back = False
        self.heard_stray_bytes = False
        self._output = output
        self._home_rate = baud_rate
        self._open: Connected | None = None
        self._now_s = self._started_s = 0.0
        self._connected_s: float | None = None
        self._heard = False
        self._is_gentle = True  # until _GENTLE_S of searching, and again with each connection
        self._failures_at_speed = 0
        self._first_word = b""
        self._steps: _Steps[Connected] | None = None

    @property
    def knows_robot(self) -> bool:
        """Whether the last connection, and so its CONFIG, may still stand."""
        return self._open is not None

    def restart(self, now_s: float, first_word: bytes) -> None:
        """Begins again. `first_word` goes out before anything that could wake a paused robot."""
        if self._connected_s is not None and self.baud_rate != self._home_rate:
            lasted = now_s - self._connected_s > _SWITCH_PROVEN_S
            self._failures_at_speed = 0 if lasted else self._failures_at_speed + 1
        self._connected_s = None
        self._first_word = first_word
        self.baud_rate = self._open.baud_rate if self._open else self._home_rate
        self.problem, self.heard_stray_bytes, self._steps = None, False, None
        self.silent_searches = 0

    def step(self, packet: Packet | None, now_s: float) -> Connected | None:
        self._now_s = now_s
        if self._steps is None:
            self._started_s, self._steps = now_s, self._search()
            next(self._steps)
        self._heard |= packet is not None
        try:
            self._steps.send(packet)
        except StopIteration as finished:
            connection: Connected = finished.value
            self._open, self._connected_s, self._is_gentle = connection, now_s, True
            self.problem = self._steps = None
            self.silent_searches = 0
            return connection
        return None

    def _search(self) -> _Steps[Connected]:
        while True:
            rates, answers = self._rates_to_try(), 0
            is_patient = True
            while rates:
                self.baud_rate, self._heard = rates.popleft(), False
                reply_s = _SLOW_REPLY_S if is_patient else self._reply_s
                if connection := (yield from self._attempt(reply_s)):
                    return connection
                if self._heard and answers < _TRIES_WHERE_HEARD:
                    # Noise spoilt this attempt, or CLOSE sent the robot back to its usual rate.
                    rates.extendleft((self._home_rate, self.baud_rate))
                answers += self._heard
                is_patient = self._heard or self.silent_searches > 0
            self.silent_searches = 0 if answers else self.silent_searches + 1
            if not answers or self.problem is None:
                self.problem = why_unanswered(stray_bytes=self.heard_stray_bytes)

    @property
    def _reply_s(self) -> float:
        return REPLY_S + self.lag_s

    def _rates_to_try(self) -> deque[int]:
        """Every rate, with the likely ones again in between: more often for a known robot."""
        last_rate = self._open.baud_rate if self._open else self._home_rate
        likely = list(dict.fromkeys((last_rate, self._home_rate)))
        others = [rate for rate in _SEARCH_ORDER if rate not in likely]
        stride = 1 if self.identity else 2
        rates = deque[int]()
        for start in range(0, len(others), stride):
            rates += likely + others[start : start + stride]
        return rates

    def _attempt(self, reply_s: float) -> _Steps[Connected | None]:
        if self._is_gentle:
            self._output += self._first_word
        status = yield from self._expect(Status, _LISTEN_S)
        if status and self._open:
            return (yield from self._resume(self._open))
        self.resumed, identity = False, None
        self._is_gentle &= self._now_s - self._started_s <= _GENTLE_S
        if status:
            if not (yield from self._close_left_open(status)):
                return None
        elif not (self._open and self._is_gentle):
            self._output += CLOSE
            identity = yield from self._expect(Identity, _DRAIN_S)
        identity = identity or (yield from self._synchronise(reply_s))
        if identity is None:
            return None
        self.identity, self._home_rate, self._open = identity, self.baud_rate, None
        if not (yield from self._ask(integer_command(Command.OPEN, 1), Status, _TRIES_TO_OPEN)):
            self.problem = (
                f"{identity.name} answers the handshake and then goes silent: charge its battery, "
                "press RESET, and see that no other program is reading the port"
            )
            return None
        asked_s = self._now_s
        config = yield from self._ask(integer_command(Command.CONFIG, 1), RobotConfig)
        self._note_lag(min(self.lag_s, self._now_s - asked_s))  # only the handshake may be slow
        if config and config.can_switch_baud and not (yield from self._switch_rate()):
            return None
        return Connected(identity, config or RobotConfig(), self.baud_rate)

    def _resume(self, connection: Connected) -> _Steps[Connected | None]:
        self.resumed = True
        if self._failures_at_speed >= _FAILURES_AT_SPEED and self.baud_rate > self._home_rate:
            self.fell_back = True
            self._output += self._first_word
            if not (yield from self._move_to(self._home_rate)):
                return None
        return Connected(connection.identity, connection.config, self.baud_rate)

    def _close_left_open(self, status: Status) -> _Steps[bool]:
        if self.identity is None:  # otherwise it is this handshake that left it so
            self.left_open = status
        halt = STOP if status.motors_enabled and not status.charging else b""
        for _ in range(_TRIES_TO_CLOSE):
            self._output += halt + CLOSE
            yield from self._pause(_LISTEN_S)
            if not (yield from self._expect(Status, _LISTEN_S)):
                return True
        self.problem = (
            "the robot sends status packets but obeys nothing: check the cable's transmit and DTR "
            "wires, then press RESET"
        )
        return False

    def _synchronise(self, reply_s: float) -> _Steps[Identity | None]:
        took_s: list[float] = []
        for step in (Command.SYNC0, Command.SYNC1, Command.SYNC2):
            request = (b"" if took_s else self._first_word) + bare_command(step)
            self._output += request
            asked_s = self._now_s
            again_s = math.inf if took_s else asked_s + REPLY_S  # only SYNC0 can be repeated
            while (packet := (yield)) != SyncEcho(step):
                if isinstance(packet, Identity):
                    # The first echo may answer an earlier try, and a stalled host inflates any.
                    self._note_lag(min([*took_s[1:], self._now_s - asked_s]))
                    return packet
                if self._now_s >= asked_s + reply_s or isinstance(packet, Status):
                    return None
                if self._now_s >= again_s:
                    self._output += request
                    again_s += REPLY_S
            took_s.append(self._now_s - asked_s)
            reply_s = REPLY_S + took_s[-1]
            self._open = None  # it was waiting, so the old connection is over
        self.problem = (
            "the port echoes the handshake but no robot gives its name: "
            "check for a loopback plug, a modem or the wrong port"
        )
        return None

    def _note_lag(self, took_s: float) -> None:
        self.lag_s = min(took_s, _SLOW_REPLY_S) if took_s > PROMPT_S else 0.0

    def _switch_rate(self) -> _Steps[bool]:
        """Moves to the faster rate, or back. False if the robot is heard at neither."""
        slow, fast = self.baud_rate, self.faster_baud_rate
        if fast is None or fast <= slow or self._failures_at_speed >= _FAILURES_AT_SPEED:
            return True
        if self.lag_s:  # the port would change its rate long before the robot did
            return True
        self.fell_back = not (yield from self._move_to(fast))
        self._failures_at_speed += self.fell_back
        return not self.fell_back or (yield from self._move_to(slow))

    def _move_to(self, rate: int) -> _Steps[bool]:
        self._output += integer_command(Command.HOSTBAUD, p3dx.BAUD_RATES.index(rate)) * 2
        yield from self._pause(_DRAIN_S)
        self.baud_rate = rate
        for _ in range(_NEW_RATE_PACKETS):
            self._output += PULSE
            if not (yield from self._expect(Status, _NEW_RATE_S)):
                return False
        return True

    def _ask(self, request: bytes, kind: type[_Kind], tries: int = _TRIES) -> _Steps[_Kind | None]:
        for _ in range(tries):
            self._output += request
            if answer := (yield from self._expect(kind, self._reply_s)):
                return answer
        return None

    def _expect(self, kind: type[_Kind], within_s: float) -> _Steps[_Kind | None]:
        deadline_s = self._now_s + within_s
        while not isinstance(packet := (yield), kind):
            if self._now_s >= deadline_s:
                return None
        return packet

    def _pause(self, duration_s: float) -> _Steps[None]:
        deadline_s = self._now_s + duration_s
        while self._now_s < deadline_s:
            yield
