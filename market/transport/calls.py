"""Finding a robot on the local network by calling for its key, in a UDP broadcast to its port.

An answer proves nothing. It is only one more place to dial, where the key then decides.
"""

import hashlib
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

_CALL, _ANSWER = b"PM?", b"PM!"
_TAG_BYTES = 16
_MOST_PER_TURN = 64
_IP_PKTINFO = 8  # the socket module names it only from Python 3.12


class Caller:
    def __init__(self) -> None:
        self._socket = _datagram_socket()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._called: dict[bytes, str] = {}

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def call(self, robot: str, key: bytes, port: int) -> None:
        """On this machine, and on each interface by its number, which needs no default route."""
        tag = _tag(key)
        self._called[_ANSWER + tag] = robot
        with suppress(OSError):
            self._socket.sendto(_CALL + tag, ("127.0.0.1", port))
        for index in _interfaces():
            through = (socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("=i8x", index))
            with suppress(OSError):
                self._socket.sendmsg([_CALL + tag], [through], 0, ("255.255.255.255", port))

    def answers(self) -> Iterator[tuple[str, str]]:
        """Each robot that someone claims to be, and from where."""
        for data, (host, port) in _datagrams(self._socket):
            if robot := self._called.get(data):
                yield robot, f"{host}:{port}"


class Answerer:
    """Raises OSError if the port is taken."""

    def __init__(self, key: bytes, port: int) -> None:
        self._tag = _tag(key)
        self._socket = _datagram_socket()
        try:
            self._socket.bind(("", port))
        except OSError:
            self._socket.close()
            raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def attend(self) -> None:
        for data, caller in _datagrams(self._socket):
            if data == _CALL + self._tag:
                with suppress(OSError):
                    self._socket.sendto(_ANSWER + self._tag, caller)


def _tag(key: bytes) -> bytes:
    return hashlib.blake2b(key, digest_size=_TAG_BYTES).digest()


def _interfaces() -> list[int]:
    try:
        return [index for index, name in socket.if_nameindex() if name != "lo"]
    except OSError:
        return [0]  # whichever the default route takes


def _datagram_socket() -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.setblocking(False)
    return made


def _datagrams(source: socket.socket) -> Iterator[tuple[bytes, tuple[str, int]]]:
    for _ in range(_MOST_PER_TURN):
        try:
            yield source.recvfrom(len(_CALL) + _TAG_BYTES + 1)
        except OSError:
            return
