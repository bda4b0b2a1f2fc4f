"""ZeroMQ sockets with their traps disarmed."""

import time
from collections.abc import Iterator
from contextlib import suppress

import zmq

from market.errors import NetworkError
from market.limits import MAX_MESSAGE_BYTES
from market.transport.keys import KeyPair

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]

# Between the two limits a frame is read, counted and dropped. Above, ZeroMQ ends the connection.
LARGEST_FRAME_BYTES = 2 * MAX_MESSAGE_BYTES
DEAF_AFTER_S = 4.0

_REDIAL_S = 5.0
_MOST_PER_TURN = 256
_LONGEST_TURN_S = 0.02  # the same loop keeps the robot alive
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


class Line:
    """An outgoing connection to one robot: an XPUB from a peer, or an operator's DEALER.

    Nothing is queued while it is down, so nothing stale arrives when it comes back.
    """

    def __init__(
        self, socket: Socket, endpoint: str, pair: KeyPair | None, robot_key: bytes | None
    ) -> None:
        self.socket, self._endpoint = socket, endpoint
        self._is_subscribed = False
        self._up_s = time.monotonic()
        socket.set(zmq.IMMEDIATE, 1)
        if pair is not None and robot_key is not None:
            socket.set(zmq.CURVE_PUBLICKEY, pair.public)
            socket.set(zmq.CURVE_SECRETKEY, pair.secret)
            socket.set(zmq.CURVE_SERVERKEY, robot_key)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise NetworkError(f"cannot connect to {endpoint}: {error.strerror}") from None

    def send(self, frame: bytes) -> None:
        with suppress(zmq.Again):
            self.socket.send(frame, zmq.NOBLOCK)

    def mend(self, clock_s: float) -> None:
        """ZeroMQ never dials again after a refused key or an oversized frame, so this does."""
        if self._is_up():
            self._up_s = clock_s
        elif clock_s > self._up_s + _REDIAL_S:
            self._up_s = clock_s
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self._endpoint)
            self.socket.connect(self._endpoint)

    def _is_up(self) -> bool:
        if self.socket.type == zmq.DEALER:
            return bool(self.socket.poll(0, zmq.POLLOUT))
        for frames in waiting_messages(self.socket):
            self._is_subscribed = frames[0].bytes.startswith(b"\x01")
        return self._is_subscribed
