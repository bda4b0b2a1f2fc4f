"""An operator's end of the network."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import zmq

from config.fleet import Fleet
from market.messages import Envelope, Query, Status, Stop
from market.post import Drop
from market.transport.addresses import OPERATOR_PORT, is_loopback
from market.transport.codec import BadFrameError, encode, note_in
from market.transport.end import End
from market.transport.keys import KeyPair, Keyring
from market.transport.notes import Note
from market.transport.sockets import Line, Socket, new_socket
from market.transport.troubles import TWINS, Trouble, in_words

_NOTE_LIFE_S = 3.0


@dataclass(frozen=True)
class Reach:
    """How things stand between this machine and one robot."""

    place: str | None  # where its key, or without keys anything, has let us in
    trouble: Trouble | None
    note: Note | None  # None unless it has lately sent one; the first release sends none


class OperatorTransport(End):
    _MENDING_PERIOD_S = 0.1  # a stop may be waiting for a lead to be dialled
    _PORT_OFFSET = OPERATOR_PORT

    def __init__(
        self, address: str, fleet: Fleet, keys: Keyring | None, pair: KeyPair | None
    ) -> None:
        """`address` is "NAME/SESSION", and with keys NAME is the owner of the pair."""
        super().__init__(fleet, None)
        self._address = address
        self._robots: dict[Socket, tuple[str, Line]] = {}
        self._notes: dict[str, tuple[Note, float]] = {}
        self._of_other_versions: set[str] = set()
        self._open_channels(list(self._addresses), pair, keys.robots if keys else {})

    def send(self, envelopes: Iterable[Envelope]) -> None:
        for envelope in envelopes:
            if channel := self._channels.get(envelope.to):
                channel.send(encode(envelope), everywhere=isinstance(envelope.body, Query | Stop))

    def reach(self, robot: str) -> Reach:
        if (channel := self._channels.get(robot)) is None:
            return Reach(None, Trouble.NO_KEY, None)
        trouble = Trouble.VERSION if robot in self._of_other_versions else channel.trouble
        return Reach(channel.place, trouble, self._fresh_notes().get(robot))

    def twins(self) -> set[str]:
        """The names under which some robot hears two processes."""
        return {name for note in self._fresh_notes().values() for name in note.twins}

    def troubles(self) -> dict[str, str]:
        """For each robot with a known one: why this machine, or else a peer, cannot reach it."""
        found = {}
        for robot in self._addresses:
            if trouble := self.reach(robot).trouble:
                found[robot] = in_words(trouble, "this machine", robot)
        for peer, note in self._fresh_notes().items():
            for robot, word in note.troubles.items():
                if robot in self._addresses and (words := in_words(word, peer, robot)):
                    found.setdefault(robot, words)
        return found | dict.fromkeys(self.twins() & self._addresses.keys(), TWINS)

    def _fresh_notes(self) -> dict[str, Note]:
        since_s = time.monotonic() - _NOTE_LIFE_S
        return {robot: note for robot, (note, at_s) in self._notes.items() if at_s > since_s}

    def _new_socket(self, there: str) -> Socket:
        socket = new_socket(self._context, zmq.DEALER, there)
        socket.set(zmq.ROUTING_ID, self._address.encode())
        return socket

    def _dial(self, robot: str, place: str) -> Line | None:
        if line := super()._dial(robot, place):
            self._robots[line.socket] = (robot, line)
            self._poller.register(line.socket, zmq.POLLIN)
        return line

    def _hang_up(self, line: Line) -> None:
        del self._robots[line.socket]
        self._poller.unregister(line.socket)
        line.close()

    def _opened(self, socket: Socket, frames: list[zmq.Frame]) -> Envelope:
        robot, line = self._robots[socket]
        try:
            envelope = self._decoded(frames)
        except BadFrameError as error:
            if error.why is Drop.OTHER_VERSION:
                self._of_other_versions.add(robot)
            raise
        if envelope.sender != robot:
            raise BadFrameError(Drop.FORGED)
        channel, clock_s = self._channels[robot], time.monotonic()
        channel.note_heard(line, clock_s)
        self._of_other_versions.discard(robot)
        if isinstance(envelope.body, Status) and (note := note_in(frames[0].bytes)):
            self._notes[robot] = (note, clock_s)
            self._follow(robot, note, is_loopback(channel.place or channel.address))
        return envelope
