"""The two ends of the real network: a robot's, and an operator's. Neither has a thread of its own.

A robot binds a SUB socket, to which each peer connects a PUB. That way round the receiver is the
CURVE server, and learns from ZeroMQ whose key sent each message. Operators have no address, so they
connect to a ROUTER beside it.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Self

import zmq

from config.fleet import Fleet
from market.errors import NetworkError
from market.limits import MAX_WATCHERS
from market.messages import EVERYONE, OPERATORS, PEERS, Bulletin, Envelope, Query, is_operator
from market.post import Drop
from market.transport.addresses import (
    OPERATOR_PORT,
    PEER_PORT,
    addresses,
    endpoint,
    listening_endpoint,
)
from market.transport.codec import BadFrameError, decode, encode
from market.transport.doorman import Doorman
from market.transport.keys import KeyPair, Keyring
from market.transport.sockets import Context, Line, Socket, new_socket, waiting_messages

_MENDING_PERIOD_S = 0.5
_WATCHING_S = 3.0  # an operator gets bulletins for this long after each query
_PARTING_MS = 200  # for a last report to leave

log = logging.getLogger(__name__)


class _Transport:
    def __init__(self, fleet: Fleet, dropped: Counter[str] | None) -> None:
        self.dropped: Counter[str] = Counter() if dropped is None else dropped
        self._fleet = fleet
        self._addresses = addresses(fleet)
        self._context: Context = zmq.Context()
        self._poller = zmq.Poller()
        self._lines: dict[str, Line] = {}
        self._mend_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def wait(self, timeout_s: float, extra_fds: Sequence[int] = ()) -> None:
        """Sleep until a message arrives or one of the files is readable, in real seconds."""
        for descriptor in extra_fds:
            self._poller.register(descriptor, zmq.POLLIN)
        try:
            self._poller.poll(math.ceil(1000 * min(max(timeout_s, 0), _MENDING_PERIOD_S)))
        finally:
            for descriptor in set(extra_fds):
                self._poller.unregister(descriptor)

    def receive(self) -> list[Envelope]:
        """What has arrived and passed every check. It never blocks. Call it on every turn."""
        if (clock_s := time.monotonic()) >= self._mend_s:
            self._mend_s = clock_s + _MENDING_PERIOD_S
            for line in self._lines.values():
                line.mend(clock_s)
        envelopes: list[Envelope] = []
        for socket, _ in self._poller.poll(0):
            self._read(socket, envelopes)
        return envelopes

    def _read(self, socket: Socket, envelopes: list[Envelope]) -> None:
        for frames in waiting_messages(socket):
            try:
                envelopes.append(self._opened(socket, frames))
            except BadFrameError as error:
                self.dropped[error.why] += 1
                if self.dropped[error.why] == 1:
                    log.warning("dropped a message (%s); `status` counts the rest", error.why)

    def _opened(self, socket: Socket, frames: list[zmq.Frame]) -> Envelope:
        raise NotImplementedError

    def _decoded(self, frames: list[zmq.Frame]) -> Envelope:
        if len(frames) != 1:
            raise BadFrameError(Drop.MALFORMED)
        return decode(frames[0].bytes, self._fleet)


class RobotTransport(_Transport):
    """Raises SetupError, NetworkError, or InputError for a bad key."""

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        keys: Keyring | None,
        *,
        insecure: bool = False,
        dropped: Counter[str] | None = None,
    ) -> None:
        """Pass the trader's `dropped`, so that `status` shows what was dropped here too."""
        super().__init__(fleet, dropped)
        self._name, self._has_keys = name, keys is not None
        self._watchers: dict[str, float] = {}
        self._latest: dict[str, tuple[bytes, float]] = {}  # this robot's bulletins, by topic
        self._doorman = Doorman(self._context, self.dropped)
        try:
            self._open(keys, may_be_exposed=insecure or keys is not None)
        except BaseException:
            self.close()
            raise

    def send(self, envelopes: Iterable[Envelope]) -> None:
        """Never blocks. What cannot leave now is lost, as it might be on the way."""
        for envelope in envelopes:
            frame, to = encode(envelope), envelope.to
            if to in self._lines:
                self._lines[to].send(frame)
            elif is_operator(to):
                self._desk.send_multipart([to.encode(), frame])
            if to in (PEERS, EVERYONE):
                for line in self._lines.values():
                    line.send(frame)
            if to in (OPERATORS, EVERYONE):
                self._send_to_watchers(envelope, frame)

    def close(self) -> None:
        if not self._context.closed:
            self._doorman.close()
            for line in self._lines.values():
                line.socket.close(linger=_PARTING_MS)
        super().close()

    def _open(self, keys: Keyring | None, may_be_exposed: bool) -> None:
        address = self._addresses[self._name]
        for_peers = listening_endpoint(address, PEER_PORT, may_be_exposed)
        for_operators = listening_endpoint(address, OPERATOR_PORT, may_be_exposed)
        self._inbox = new_socket(self._context, zmq.SUB, for_peers)
        self._inbox.subscribe(b"")
        self._desk = new_socket(self._context, zmq.ROUTER, for_operators)
        self._desk.set(zmq.ROUTER_HANDOVER, 1)  # an operator may be back before it is missed
        pair = keys.robot_pair(self._name) if keys else None
        if keys and pair:
            self._doorman.guard(self._inbox, "peers", pair, keys.robots)
            self._doorman.guard(self._desk, "operators", pair, keys.operators)
        self._doorman.watch(self._inbox, count_partings=True)
        self._doorman.watch(self._desk, count_partings=False)
        _bind(self._inbox, for_peers)
        _bind(self._desk, for_operators)
        for socket in (self._desk, self._inbox, *self._doorman.sockets):
            self._poller.register(socket, zmq.POLLIN)
        for peer, peer_address in self._addresses.items():
            if peer != self._name:
                there = endpoint(peer_address, PEER_PORT)
                socket = new_socket(self._context, zmq.XPUB, there)
                self._lines[peer] = Line(socket, there, pair, keys.robots[peer] if keys else None)

    def _read(self, socket: Socket, envelopes: list[Envelope]) -> None:
        if socket is self._inbox or socket is self._desk:
            super()._read(socket, envelopes)
        else:
            self._doorman.attend(socket)

    def _opened(self, socket: Socket, frames: list[zmq.Frame]) -> Envelope:
        from_operator = socket is self._desk
        envelope = self._decoded(frames[1:] if from_operator else frames)
        sender = envelope.sender
        if from_operator:
            is_genuine = is_operator(sender) and frames[0].bytes == sender.encode()
        else:
            is_genuine = sender in self._lines
        if not is_genuine or (self._has_keys and sender.split("/")[0] != frames[-1].get("User-Id")):
            raise BadFrameError(Drop.FORGED)
        if envelope.to not in (self._name, PEERS, EVERYONE):
            raise BadFrameError(Drop.FORBIDDEN)
        if from_operator and isinstance(envelope.body, Query):
            self._note_watcher(sender)
        return envelope

    def _note_watcher(self, operator: str) -> None:
        clock_s = time.monotonic()
        if self._watchers.pop(operator, None) is None:  # so that a brief visitor sees them too
            for frame, sent_s in self._latest.values():
                if clock_s < sent_s + _WATCHING_S:
                    self._desk.send_multipart([operator.encode(), frame])
        self._watchers[operator] = clock_s + _WATCHING_S
        if len(self._watchers) > MAX_WATCHERS:
            del self._watchers[next(iter(self._watchers))]

    def _send_to_watchers(self, envelope: Envelope, frame: bytes) -> None:
        clock_s = time.monotonic()
        if isinstance(envelope.body, Bulletin):
            self._latest[envelope.body.topic] = (frame, clock_s)
        for operator, until_s in self._watchers.items():
            if clock_s < until_s:
                self._desk.send_multipart([operator.encode(), frame])


class OperatorTransport(_Transport):
    def __init__(
        self, address: str, fleet: Fleet, keys: Keyring | None, pair: KeyPair | None
    ) -> None:
        """`address` is "NAME/SESSION", and with keys NAME is the owner of the pair."""
        super().__init__(fleet, None)
        self._robots: dict[Socket, str] = {}
        for robot, robot_address in self._addresses.items():
            there = endpoint(robot_address, OPERATOR_PORT)
            socket = new_socket(self._context, zmq.DEALER, there)
            socket.set(zmq.ROUTING_ID, address.encode())
            self._lines[robot] = Line(socket, there, pair, keys.robots[robot] if keys else None)
            self._robots[socket] = robot
            self._poller.register(socket, zmq.POLLIN)

    def send(self, envelopes: Iterable[Envelope]) -> None:
        for envelope in envelopes:
            self._lines[envelope.to].send(encode(envelope))

    def _opened(self, socket: Socket, frames: list[zmq.Frame]) -> Envelope:
        envelope = self._decoded(frames)
        if envelope.sender != self._robots[socket]:
            raise BadFrameError(Drop.FORGED)
        return envelope


def _bind(socket: Socket, where: str) -> None:
    try:
        socket.bind(where)
    except zmq.ZMQError as error:
        hint = "; is this robot already running?" if error.errno == zmq.EADDRINUSE else ""
        cause = zmq.strerror(error.errno or 0)
        raise NetworkError(f"cannot listen on {where}: {cause}{hint}") from None
