"""A robot's end of the network."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterable

import zmq

from config.fleet import Fleet
from config.robot import split_address
from market import messages
from market.errors import NetworkError
from market.limits import MAX_WATCHERS
from market.messages import EVERYONE, OPERATORS, PEERS, Envelope, Presence, Status, is_operator
from market.post import Drop
from market.transport.addresses import (
    OPERATOR_PORT,
    PEER_PORT,
    is_loopback,
    is_place,
    listening_endpoint,
    numeric,
)
from market.transport.calls import Answerer
from market.transport.codec import BadFrameError, encode, note_in
from market.transport.doorman import Doorman
from market.transport.end import End
from market.transport.keys import KeyPair, Keyring
from market.transport.notes import Note, Voices
from market.transport.sockets import Socket, new_socket
from market.transport.troubles import Trouble, in_words

_WATCHING_S = 3.0  # an operator gets bulletins for this long after each query
_PARTING_MS = 200  # for a last report to leave
# With a robot's key, at the operators' port: a stop, and the reading that confirms it.
_OPEN_TO_ROBOTS = messages.Stop | messages.Query | messages.Fetch

log = logging.getLogger(__name__)


class RobotTransport(End):
    """Raises SetupError, NetworkError, or InputError for a bad key."""

    _PORT_OFFSET = PEER_PORT

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        keys: Keyring | None,
        *,
        insecure: bool = False,
        dropped: Counter[str] | None = None,
        pair: KeyPair | None = None,
    ) -> None:
        """Pass the trader's `dropped`, so that `status` shows what was dropped here too.

        Without a `pair`, the robot's secret is read from the folder of keys.
        """
        super().__init__(fleet, dropped)
        self._name = name
        self._peers = [robot for robot in self._addresses if robot != name]
        self._watchers: dict[str, float] = {}
        self._latest: dict[str, tuple[bytes, float]] = {}  # this robot's bulletins, by topic
        self._voices: dict[str, Voices] = defaultdict(Voices)
        self._note = Note(self._addresses[name])
        self._logged_places: dict[str, str] = {}
        self._answerer: Answerer | None = None
        self._doorman = Doorman(self._context, self.dropped)
        try:
            pair = pair or (keys.robot_pair(name) if keys else None)
            self._open(keys, pair, may_be_exposed=insecure or keys is not None)
        except BaseException:
            self.close()
            raise

    def admit(self, keys: Keyring) -> None:
        """From now on hear these keys alone, on open connections too. Its own does not change."""
        self._doorman.admit(keys)
        self._watchers.clear()  # those that are still listed ask again at once
        for peer in list(self._channels):
            if keys.robots.get(peer) != self._robot_keys.get(peer):
                for line in self._channels.pop(peer).lines.values():
                    line.close()
        self._open_channels(self._peers, self._pair, keys.robots)

    def send(self, envelopes: Iterable[Envelope]) -> None:
        """Never blocks. What cannot leave now is lost, as it might be on the way."""
        for envelope in envelopes:
            to, body = envelope.to, envelope.body
            frame = encode(envelope, self._note_for(body))
            is_stop = isinstance(body, Presence) and bool(body.stops)
            if to in self._channels:
                self._channels[to].send(frame, everywhere=is_stop)
            elif is_operator(to):
                self._desk.send_multipart([to.encode(), frame])
            if to in (PEERS, EVERYONE):
                for channel in self._channels.values():
                    channel.send(frame, everywhere=is_stop)
            if to in (OPERATORS, EVERYONE):
                self._send_to_watchers(envelope, frame)

    def close(self) -> None:
        if not self._context.closed:
            self._doorman.close()
            self._hang_up_all(_PARTING_MS)
        if self._answerer:
            self._answerer.close()
        super().close()

    def _open(self, keys: Keyring | None, pair: KeyPair | None, may_be_exposed: bool) -> None:
        address = self._addresses[self._name]
        for_peers = listening_endpoint(address, PEER_PORT, may_be_exposed)
        for_operators = listening_endpoint(address, OPERATOR_PORT, may_be_exposed)
        self._inbox = new_socket(self._context, zmq.SUB, for_peers)
        self._inbox.subscribe(b"")
        self._desk = new_socket(self._context, zmq.ROUTER, for_operators)
        self._desk.set(zmq.ROUTER_HANDOVER, 1)  # an operator may be back before it is missed
        if keys and pair:
            self._doorman.guard(self._inbox, self._desk, pair)
            self._doorman.admit(keys)
        self._doorman.watch(self._inbox, count_partings=True)
        self._doorman.watch(self._desk, count_partings=False)
        _bind(self._inbox, for_peers)
        _bind(self._desk, for_operators)
        for socket in (self._desk, self._inbox, *self._doorman.sockets):
            self._poller.register(socket, zmq.POLLIN)
        if pair and not is_loopback(address):
            self._answer_calls(pair.public, split_address(address)[1])
        self._open_channels(self._peers, pair, keys.robots if keys else {})

    def _answer_calls(self, key: bytes, port: int) -> None:
        try:
            self._answerer = Answerer(key, port)
        except OSError as error:
            log.warning("cannot answer calls on UDP port %d: %s", port, error.strerror)
        else:
            self._poller.register(self._answerer.fileno(), zmq.POLLIN)

    def _mend(self, clock_s: float) -> None:
        super()._mend(clock_s)
        channels, before = self._channels, self._note
        troubles = {
            peer: str(trouble)
            for peer in self._peers
            if (trouble := channels[peer].trouble if peer in channels else Trouble.NO_KEY)
        }
        twins = tuple(peer for peer, voices in self._voices.items() if voices.are_two(clock_s))
        for peer in channels.keys() & twins:
            channels[peer].prefer_listed()
        places = {peer: channel.place for peer, channel in channels.items() if channel.place}
        self._note = Note(before.address, places, troubles, twins)
        self._log_changes(before)

    def _log_changes(self, before: Note) -> None:
        for peer, trouble in self._note.troubles.items() - before.troubles.items():
            log.warning("%s; see `pioneer-market ping`", in_words(trouble, self._name, peer))
        for peer in set(self._note.twins) - set(before.twins):
            log.warning("two processes run under the name %s: end one of them", peer)
        for peer, place in self._note.peers.items():
            if place != self._logged_places.get(peer, self._addresses[peer]):
                self._logged_places[peer] = place
                log.info("%s is at %s", peer, place)

    def _note_for(self, body: messages.Message) -> Note | None:
        if isinstance(body, Presence):  # sent often, so only what the fleet file does not say
            places = self._note.peers.items()
            moved = {peer: place for peer, place in places if place != self._addresses[peer]}
            return Note(self._note.address, moved)
        return self._note if isinstance(body, Status) else None

    def _read(self, socket: Socket, envelopes: list[Envelope]) -> None:
        if socket is self._inbox or socket is self._desk:
            super()._read(socket, envelopes)
        elif socket in self._doorman.sockets:
            self._doorman.attend(socket)
        elif self._answerer:
            self._answerer.attend()

    def _opened(self, socket: Socket, frames: list[zmq.Frame]) -> Envelope:
        from_operator = socket is self._desk
        envelope = self._decoded(frames[1:] if from_operator else frames)
        sender, body = envelope.sender, envelope.body
        if from_operator:
            is_genuine = is_operator(sender) and frames[0].bytes == sender.encode()
        else:
            is_genuine = sender in self._peers
        if not is_genuine:
            raise BadFrameError(Drop.FORGED)
        if self._pair:
            self._check_key(frames[-1], envelope, from_operator)
        # Without keys, a stop may come to the robot that now has another's address.
        is_a_stop = isinstance(body, messages.Stop) and envelope.to in self._peers
        if envelope.to not in (self._name, PEERS, EVERYONE) and not is_a_stop:
            raise BadFrameError(Drop.FORBIDDEN)
        if from_operator and isinstance(body, messages.Query):
            self._note_watcher(sender)
        elif not from_operator and isinstance(body, Presence):
            self._note_whereabouts(envelope, frames[0])
        return envelope

    def _check_key(self, frame: zmq.Frame, envelope: Envelope, from_operator: bool) -> None:
        if (owner := self._doorman.owner(frame)) is None:
            raise BadFrameError(Drop.UNLISTED_KEY)
        is_guest = from_operator and owner.is_robot
        if envelope.sender.split("/")[0] != owner.name:
            raise BadFrameError(Drop.UNLISTED_KEY if is_guest else Drop.FORGED)
        if is_guest and not isinstance(envelope.body, _OPEN_TO_ROBOTS):
            raise BadFrameError(Drop.FORBIDDEN)
        if not from_operator and not owner.is_robot:
            raise BadFrameError(Drop.FORBIDDEN)

    def _note_whereabouts(self, envelope: Envelope, frame: zmq.Frame) -> None:
        peer, clock_s = envelope.sender, time.monotonic()
        heard_from, note = _origin(frame), note_in(frame.bytes)
        self._voices[peer].hear((envelope.session, heard_from), clock_s)
        try:
            host, port = split_address(note.address if note else self._addresses[peer])
        except ValueError:
            return
        place = f"{heard_from}:{port}"
        if not (self._pair and peer in self._channels and is_place(place)):
            return
        is_near = is_loopback(place)
        if is_near and is_loopback(f"{host}:{port}"):
            place = f"{numeric(host)}:{port}"  # it dials from 127.0.0.1, whichever it listens on
        self._channels[peer].suggest(peer, place, clock_s)
        if note:
            self._follow(peer, note, is_near)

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
        if isinstance(envelope.body, messages.Bulletin):
            self._latest[envelope.body.topic] = (frame, clock_s)
        for operator, until_s in self._watchers.items():
            if clock_s < until_s:
                self._desk.send_multipart([operator.encode(), frame])


def _origin(frame: zmq.Frame) -> str | None:
    try:
        return numeric(str(frame.get("Peer-Address")))
    except zmq.ZMQError:  # ZeroMQ could not tell
        return None


def _bind(socket: Socket, where: str) -> None:
    try:
        socket.bind(where)
    except zmq.ZMQError as error:
        hint = "; is this robot already running?" if error.errno == zmq.EADDRINUSE else ""
        cause = zmq.strerror(error.errno or 0)
        raise NetworkError(f"cannot listen on {where}: {cause}{hint}") from None
