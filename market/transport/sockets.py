"""ZeroMQ sockets with their traps disarmed."""

import errno
import itertools
import struct
import time
from collections.abc import Iterator
from contextlib import suppress

import zmq

from market.errors import NetworkError
from market.limits import MAX_MESSAGE_BYTES
from market.transport.addresses import source_towards
from market.transport.keys import KeyPair
from market.transport.troubles import Trouble

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]

# Between the two limits a frame is read, counted and dropped. Above, ZeroMQ ends the connection.
LARGEST_FRAME_BYTES = 2 * MAX_MESSAGE_BYTES
DEAF_AFTER_S = 4.0

_REDIAL_S = 5.0
_MOST_PER_TURN = 256
_LONGEST_TURN_S = 0.02  # the same loop keeps the robot alive
_FAILED_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_HUNG_UP = (errno.EPIPE, errno.ECONNRESET)
_TELLING = 3  # so many rebuffs are no accident
_OPTIONS = {
    zmq.LINGER: 0,
    zmq.SNDHWM: 256,
    zmq.RCVHWM: 256,
    zmq.MAXMSGSIZE: LARGEST_FRAME_BYTES,
    zmq.HEARTBEAT_IVL: 1000,
    zmq.HEARTBEAT_TIMEOUT: int(DEAF_AFTER_S * 1000),
    zmq.HANDSHAKE_IVL: int(DEAF_AFTER_S * 1000),
    zmq.CONNECT_TIMEOUT: int(DEAF_AFTER_S * 1000),
    zmq.RECONNECT_IVL: 50,
    zmq.RECONNECT_IVL_MAX: 500,
}

_monitors = itertools.count()


def new_socket(context: Context, kind: int, endpoint: str) -> Socket:
    socket = context.socket(kind)
    for option, value in _OPTIONS.items():
        socket.set(option, value)
    socket.set(zmq.IPV6, "[" in endpoint)
    return socket


def waiting_messages(socket: Socket) -> Iterator[list[zmq.Frame]]:
    """Those that have arrived, up to a bound, so that a flood cannot hold up the loop."""
    end_s = time.monotonic() + _LONGEST_TURN_S
    for _ in range(_MOST_PER_TURN):
        try:
            frames = [socket.recv(zmq.NOBLOCK, copy=False)]
        except zmq.Again:
            return
        while frames[-1].more:
            frames.append(socket.recv(copy=False))
        yield frames
        if time.monotonic() > end_s:
            return


class Monitor:
    """ZeroMQ's reports on the connections of one socket."""

    def __init__(self, watched: Socket, events: int) -> None:
        self._watched = watched
        where = f"inproc://events-{next(_monitors)}"
        self.socket = watched.context.socket(zmq.PAIR)
        self.socket.set(zmq.RCVHWM, 0)  # were this to fill, ZeroMQ's I/O thread would block on it
        self.socket.connect(where)
        try:
            watched.monitor(where, events)
        except zmq.ZMQError:
            self.socket.close(linger=0)
            raise

    def events(self) -> Iterator[tuple[int, int]]:
        """Each with its value."""
        for frames in waiting_messages(self.socket):
            yield struct.unpack("=HI", frames[0].bytes)

    def close(self) -> None:
        self._watched.disable_monitor()  # first, or the I/O thread would block on the next event
        self.socket.close(linger=0)


class Line:
    """An outgoing connection to one robot: an XPUB from a peer, or an operator's DEALER.

    Nothing is queued while it is down, so nothing stale arrives when it comes back. Give it numbers
    alone: ZeroMQ would look a name up on the one thread that carries every message.
    """

    def __init__(
        self, socket: Socket, endpoint: str, pair: KeyPair | None, robot_key: bytes | None
    ) -> None:
        self.socket, self._endpoint = socket, endpoint
        self.is_up = False  # as of the last mending
        self.trouble: Trouble | None = None
        self._up_s = self._failed_s = time.monotonic()
        self._rebuffs, self._has_keys = 0, pair is not None
        self._source = source_towards(endpoint)
        socket.set(zmq.IMMEDIATE, 1)
        if pair is not None and robot_key is not None:
            socket.set(zmq.CURVE_PUBLICKEY, pair.public)
            socket.set(zmq.CURVE_SECRETKEY, pair.secret)
            socket.set(zmq.CURVE_SERVERKEY, robot_key)
        self._monitor: Monitor | None = Monitor(socket, _FAILED_HANDSHAKES)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise NetworkError(f"cannot connect to {endpoint}: {error.strerror}") from None

    def send(self, frame: bytes) -> None:
        with suppress(zmq.Again):
            self.socket.send(frame, zmq.NOBLOCK)

    def close(self, linger_ms: int = 0) -> None:
        self._stop_monitoring()
        self.socket.close(linger=linger_ms)

    def has_lost_its_source(self) -> bool:
        """Whether this machine's own address has changed, which leaves a connection deaf."""
        return source_towards(self._endpoint) != self._source

    def mend(self, clock_s: float) -> None:
        """ZeroMQ never dials again after a refused key or an oversized frame, so this does."""
        self.is_up = self._is_up()
        if self.is_up:
            self._up_s, self.trouble, self._rebuffs = clock_s, None, 0
            self._stop_monitoring()  # it costs two files, and a fleet may be large
            return
        self._diagnose(clock_s)
        if clock_s > self._up_s + _REDIAL_S:
            self._up_s = clock_s
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self._endpoint)
            self.socket.connect(self._endpoint)

    def _is_up(self) -> bool:
        if self.socket.type == zmq.DEALER:
            return bool(self.socket.poll(0, zmq.POLLOUT))
        is_subscribed = self.is_up
        for frames in waiting_messages(self.socket):
            is_subscribed = frames[0].bytes.startswith(b"\x01")
        return is_subscribed

    def _diagnose(self, clock_s: float) -> None:
        if self._monitor is None:
            with suppress(zmq.ZMQError):
                self._monitor = Monitor(self.socket, _FAILED_HANDSHAKES)
            return
        for event, value in self._monitor.events():
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                self.trouble, self._failed_s = Trouble.OUR_KEY, clock_s
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL or value in _HUNG_UP:
                # A server that cannot read the greeting just hangs up, as does one that is ending.
                self._rebuffs, self._failed_s = self._rebuffs + 1, clock_s
                if event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL or self._rebuffs >= _TELLING:
                    self.trouble = Trouble.ITS_KEY if self._has_keys else Trouble.KEYLESS
        if clock_s > self._failed_s + 2 * _REDIAL_S:
            self.trouble, self._rebuffs = None, 0

    def _stop_monitoring(self) -> None:
        if self._monitor is not None:
            self._monitor.close()
            self._monitor = None
