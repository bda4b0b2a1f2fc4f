"""Who is let in to a robot's sockets, and a count of who was not."""

import logging
import math
import time
from collections import Counter
from typing import NamedTuple

import zmq
from zmq.utils import z85

from market.post import Drop
from market.transport.keys import KeyPair, Keyring
from market.transport.sockets import Context, Monitor, Socket, waiting_messages

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_PEERS, _OPERATORS = b"peers", b"operators"
_COUNTED_EVENTS: dict[int, Drop] = {
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: Drop.BAD_HANDSHAKE,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: Drop.BAD_HANDSHAKE,
    zmq.EVENT_DISCONNECTED: Drop.BROKEN_CONNECTION,
}
_BAD_HANDSHAKES: dict[int, str] = {
    zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC: (
        "a caller expects another key than this robot's; "
        "one of the two has the wrong keys, or another robot had this address"
    ),
    zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH: "only one of this robot and a caller has keys",
}
_WARNING_GAP_S = 600.0
_MOST_WARNINGS = 32  # in that time

log = logging.getLogger(__name__)


class Owner(NamedTuple):
    name: str
    is_robot: bool


class Doorman:
    """Answers ZeroMQ's authentication requests (ZAP, RFC 27) from the caller's own loop.

    Without it, a CURVE server would admit anyone who knew its public key. The caller's key comes
    back with each message, as the frame's User-Id, so one that is revoked is refused at once.
    """

    def __init__(self, context: Context, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._owners: dict[str, Owner] = {}
        self._requests = context.socket(zmq.REP)
        self._requests.bind(_ZAP_ENDPOINT)
        self._monitors: dict[Socket, Monitor] = {}
        self._warnings: set[str] = set()
        self._warned_s = -math.inf

    @property
    def sockets(self) -> list[Socket]:
        return [self._requests, *self._monitors]

    def guard(self, for_peers: Socket, for_operators: Socket, pair: KeyPair) -> None:
        for socket, domain in ((for_peers, _PEERS), (for_operators, _OPERATORS)):
            socket.set(zmq.CURVE_SERVER, 1)
            socket.set(zmq.CURVE_SECRETKEY, pair.secret)
            socket.set(zmq.ZAP_DOMAIN, domain)

    def admit(self, keys: Keyring) -> None:
        self._owners = {
            z85.decode(key).hex(): Owner(name, is_robot)
            for listed, is_robot in ((keys.operators, False), (keys.robots, True))
            for name, key in listed.items()
        }

    def owner(self, frame: zmq.Frame) -> Owner | None:
        return self._owners.get(str(frame.get("User-Id")))

    def watch(self, socket: Socket, *, count_partings: bool) -> None:
        ignored = 0 if count_partings else zmq.EVENT_DISCONNECTED
        monitor = Monitor(socket, sum(_COUNTED_EVENTS) - ignored)
        self._monitors[monitor.socket] = monitor

    def attend(self, ready: Socket) -> None:
        if ready is self._requests:
            for frames in waiting_messages(ready):
                self._answer([frame.bytes for frame in frames])
            return
        for event, value in self._monitors[ready].events():
            self._dropped[_COUNTED_EVENTS[event]] += 1
            if event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL and value in _BAD_HANDSHAKES:
                self._warn(_BAD_HANDSHAKES[value])

    def close(self) -> None:
        for monitor in self._monitors.values():
            monitor.close()

    def _answer(self, request: list[bytes]) -> None:
        version, number, domain, address, _identity, mechanism, *credentials = request
        key = credentials[0].hex() if mechanism == b"CURVE" else ""
        owner = self._owners.get(key)
        if owner is not None and (owner.is_robot or domain == _OPERATORS):
            verdict = [b"200", b"OK", key.encode()]
        else:
            self._dropped[Drop.UNLISTED_KEY] += 1
            whose = "a robot" if domain == _PEERS else "an operator"
            self._warn(f"refused {whose} at {address.decode()}, whose key is not listed here")
            verdict = [b"400", b"unlisted key", b""]
        self._requests.send_multipart([version, number, *verdict, b""])

    def _warn(self, cause: str) -> None:
        if (clock_s := time.monotonic()) > self._warned_s + _WARNING_GAP_S:
            self._warnings, self._warned_s = set(), clock_s
        if cause not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
            self._warnings.add(cause)
            log.warning("wrong key: %s; see `pioneer-market ping`", cause)
