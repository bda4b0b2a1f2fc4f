"""Knocks at a robot's port without ZeroMQ, which does not tell why a connection fails."""

import socket
from enum import Enum, auto

from config.robot import split_address

# ZMTP 3.1 (RFC 37): the signature and the version, on which the other side names its mechanism.
_OPENING = b"\xff" + bytes(8) + b"\x7f\x03\x01"
_MECHANISM = slice(12, 32)


class Knock(Enum):
    NO_ROUTE = auto()
    NO_ANSWER = auto()
    CLOSED = auto()
    MUTE = auto()
    OTHER_PROGRAM = auto()
    WITHOUT_KEYS = auto()
    WITH_KEYS = auto()


def knock(place: str, port_offset: int, timeout_s: float) -> Knock:
    """`place` is in numbers. It takes a few times `timeout_s` at most."""
    host, port = split_address(place)
    try:
        door = socket.create_connection((host.strip("[]"), port + port_offset), timeout_s)
    except ConnectionRefusedError:
        return Knock.CLOSED
    except TimeoutError:
        return Knock.NO_ANSWER
    except OSError:
        return Knock.NO_ROUTE
    with door:
        greeting = _greeting(door)
    if not greeting:
        return Knock.MUTE
    if not greeting.startswith(_OPENING[:1]) or len(greeting) < _MECHANISM.stop:
        return Knock.OTHER_PROGRAM
    return Knock.WITH_KEYS if greeting[_MECHANISM].startswith(b"CURVE") else Knock.WITHOUT_KEYS


def _greeting(door: socket.socket) -> bytes:
    heard = b""
    try:
        door.sendall(_OPENING)
        while heard[:1] in _OPENING[:1] and len(heard) < _MECHANISM.stop:
            if not (more := door.recv(_MECHANISM.stop)):
                break
            heard += more
    except OSError:
        pass  # what came before it is the answer
    return heard
