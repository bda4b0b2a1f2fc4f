"""The pyserial shell around a `Session`, for one poll loop.

with SerialLink("/dev/ttyUSB0", session) as link:
    while working:
        link.wait(0.02)  # or poll `link.fileno()` among your own descriptors
        for event in link.pump(time.monotonic()):
            ...
        link.flush(time.monotonic())
"""

import logging
import math
import select
import time
from collections import defaultdict, deque
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self

import serial

from firmware_bridge.capture import CaptureError, CaptureWriter
from firmware_bridge.complaints import slow_link_advice
from firmware_bridge.events import Event
from firmware_bridge.ports import (
    PORT_ERRORS,
    LinkError,
    PortAbsentError,
    is_socket,
    open_port,
    why_gone,
)
from firmware_bridge.session import Session
from firmware_bridge.timing.pacing import ClockWatch, Pacer, wall_clock_s

_READ_BYTES = 4096
_READS_PER_PUMP = 16  # enough for any backlog, but a flood cannot hold up the loop
_REOPEN_EVERY_S = 0.5
# A controller that is reset while its port is open may start in maintenance mode.
_SEARCHES_BEFORE_REST = 2
_REST_S = 6.0
_BITS_PER_BYTE = 10
_PARTING_MARGIN_S = 0.02
_BRAKING_S = 2.0
_BRAKING_POLL_S = 0.02

_log = logging.getLogger(__name__)


class SerialLink:
    """Opens the port on entry or raises `LinkError`. After that it reopens the port by itself.

    Leaving the `with` block, in any way, stops the motors and closes the connection.

    Commands go out with gaps between them, unless the times given here outrun the wall clock.
    """

    def __init__(self, port: str, session: Session, capture: Path | None = None) -> None:
        self.port = port
        self.session = session
        self._capture_path = capture
        self._capture: CaptureWriter | None = None
        self._serial: serial.Serial | None = None
        self._descriptor: int | None = None
        self._pacer: Pacer | None = None
        self._clock = ClockWatch()
        self._uncaptured: deque[tuple[bytes, float]] = deque()  # written, and when by the wall
        self._is_slow = False
        self._now_s = 0.0
        self._reopen_s = math.inf
        if is_socket(port):
            session.handshake.faster_baud_rate = None

    def __enter__(self) -> Self:
        self._open()
        try:
            self._capture = CaptureWriter(self._capture_path) if self._capture_path else None
        except (OSError, CaptureError) as error:
            self._release_port()
            raise LinkError(f"cannot write the capture: {error}") from error
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def fileno(self) -> int | None:
        """What to poll for input. Ask on every turn: it changes, and is None while unplugged.

        It is also None for the URL types that have no descriptor. Pump those every few ms.
        """
        return self._descriptor

    def wait(self, timeout_s: float) -> None:
        """Sleeps until bytes arrive, for a loop that has nothing else to poll."""
        select.select([] if self._descriptor is None else [self._descriptor], [], [], timeout_s)

    def pump(self, now_s: float) -> list[Event]:
        """Reads what has arrived, without waiting. Act on the events, then call `flush`."""
        self._move_on(now_s)
        if self._serial is None and now_s >= self._reopen_s:
            self._reopen()
        data = self._read()
        if data and self._capture:
            self._capture.received(data, now_s)
        return self.session.receive(data, now_s)

    def flush(self, now_s: float) -> None:
        """Writes what is due. Read the clock afresh, so a speed decided before a stall lapses."""
        self._clock.note(now_s)  # not in `pump`: after a stale time, a fresh one looks like haste
        self._move_on(now_s)
        self.session.tick(now_s)
        self._write(self.session.take_output())
        handshake = self.session.handshake
        if handshake.problem and handshake.silent_searches >= _SEARCHES_BEFORE_REST:
            self._rest_port(handshake.problem)
        if self.session.connected and bool(self.session.lag.measured_s) != self._is_slow:
            self._is_slow = not self._is_slow
            if self._is_slow:
                _log.warning("%s", slow_link_advice(self.session.lag.measured_s))

    def close(self) -> None:
        """Brakes (2 s at most), closes the connection and lets go of the port. Harmless twice."""
        with ExitStack() as last:  # each step runs, even if the one before it is interrupted
            if self._capture:
                last.callback(self._capture.close)
            last.callback(self._release_port)
            last.callback(self._say_goodbye)
            self._brake()
        self._reopen_s = math.inf

    def _brake(self) -> None:
        """Brings the robot to rest first, because closing disables the motors and it would roll."""
        first_s, started_s = self._now_s, time.monotonic()
        while self.session.moving and (waited_s := time.monotonic() - started_s) < _BRAKING_S:
            self.session.stop()
            self.flush(first_s + waited_s)
            self.wait(_BRAKING_POLL_S)
            self.pump(first_s + waited_s)

    def _say_goodbye(self) -> None:
        self.session.close()
        last_words = self.session.take_output()
        if self._serial is not None:
            self._write(last_words, is_last=True)
            # Draining has no time limit, so the bytes are simply given the time that they need.
            sending_s = len(last_words) * _BITS_PER_BYTE / self.session.baud_rate
            time.sleep(sending_s + _PARTING_MARGIN_S)
            self._read()  # closing a socket with bytes unread would discard those unsent

    def _move_on(self, now_s: float) -> None:
        if self._uncaptured:
            self._capture_written(now_s, earliest_s=self._now_s)
        self._now_s = now_s

    def _capture_written(self, now_s: float, earliest_s: float) -> None:
        """Each at the time of its write, as nearly as the caller's clock allows."""
        by_time: defaultdict[float, bytes] = defaultdict(bytes)
        while self._uncaptured:
            data, wall_s = self._uncaptured.popleft()
            by_time[max(earliest_s, now_s - (wall_clock_s() - wall_s))] += data
        if self._capture:
            for written_s, data in by_time.items():
                self._capture.sent(data, written_s)

    def _open(self) -> None:
        self._serial = open_port(self.port, self.session.baud_rate)
        with suppress(OSError):
            self._descriptor = self._serial.fileno()

    def _reopen(self) -> None:
        self._reopen_s = self._now_s + _REOPEN_EVERY_S
        try:
            self._open()
        except PortAbsentError:
            self.session.port_lost(why_gone(self.port), self._now_s)
        except LinkError as error:
            self.session.port_lost(str(error), self._now_s)
        else:
            self.note("port reopened")
            self.session.port_opened(self._now_s)

    def _read(self) -> bytes:
        data = b""
        try:
            for _ in range(_READS_PER_PUMP):
                if self._serial is None or not (more := self._serial.read(_READ_BYTES)):
                    break
                data += more
        except PORT_ERRORS as error:
            self._lose_port(error)
        return data

    def _write(self, data: bytes, *, is_last: bool = False) -> None:
        if (port := self._serial) is None:
            return
        try:
            if port.baudrate != self.session.baud_rate:
                self._set_baud_rate(port)
            if self._clock.runs_fast:
                self._send(port, self._end_pacing() + data)
            else:
                pacer = self._pacer or Pacer(partial(self._send, port), self.session.baud_rate)
                self._pacer = pacer
                (pacer.send_last if is_last else pacer.send)(data)
        except PORT_ERRORS as error:
            self._lose_port(error)
        if self._uncaptured:
            self._capture_written(self._now_s, earliest_s=self._now_s)

    def _send(self, port: serial.Serial, data: bytes) -> None:
        """The pacer's thread calls this too."""
        if not data:
            return
        try:
            port.write(data)
        except serial.SerialTimeoutException:
            # pyserial also says this when the write went through and the process was descheduled.
            if not select.select([], [port], [], 0)[1]:
                raise
        if self._capture:
            self._uncaptured.append((data, wall_clock_s()))

    def _end_pacing(self) -> bytes:
        """Returns the commands that had yet to be written."""
        pacer, self._pacer = self._pacer, None
        return pacer.close() if pacer else b""

    def _set_baud_rate(self, port: serial.Serial) -> None:
        self.note(f"baud {self.session.baud_rate}")
        self._end_pacing()  # what waits was meant for the old rate
        with suppress(ValueError):  # an adapter without this rate stays put, and the session copes
            port.baudrate = self.session.baud_rate

    def _lose_port(self, error: Exception) -> None:
        self.note(f"port lost: {error}")
        self._end_pacing()
        if self._serial is not None:
            with suppress(*PORT_ERRORS):
                self._serial.reset_output_buffer()  # a speed stuck in there must never arrive
        self._release_port()
        self._reopen_s = self._now_s + _REOPEN_EVERY_S
        self.session.port_lost(why_gone(self.port), self._now_s)

    def _rest_port(self, reason: str) -> None:
        self.note("port closed, so that a reset can take")
        _log.info(
            "%s stays closed for %g s: if the robot is on, press RESET now", self.port, _REST_S
        )
        self._release_port()
        self._reopen_s = self._now_s + _REST_S
        self.session.port_lost(reason, self._now_s)

    def _release_port(self) -> None:
        self._end_pacing()
        port, self._serial, self._descriptor = self._serial, None, None
        if port is not None:
            with suppress(*PORT_ERRORS):
                port.close()

    def note(self, text: str) -> None:
        """Adds a comment to the capture, if there is one."""
        if self._capture:
            self._capture.note(text, self._now_s)
