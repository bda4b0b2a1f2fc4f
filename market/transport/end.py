"""What a robot's end of the network and an operator's have in common: a channel to each robot."""

import logging
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Self

import zmq

from config.fleet import Fleet
from market.messages import Envelope
from market.post import Drop
from market.transport.addresses import addresses, endpoint, is_loopback, is_place
from market.transport.calls import Caller
from market.transport.channel import Channel
from market.transport.codec import BadFrameError, decode
from market.transport.keys import KeyPair
from market.transport.notes import Note
from market.transport.sockets import Context, Line, Socket, new_socket, waiting_messages

log = logging.getLogger(__name__)


class End:
    _MENDING_PERIOD_S = 0.25
    _PORT_OFFSET: int

    def __init__(self, fleet: Fleet, dropped: Counter[str] | None) -> None:
        self.dropped: Counter[str] = Counter() if dropped is None else dropped
        self._fleet = fleet
        self._addresses = addresses(fleet)
        self._context: Context = zmq.Context()
        self._poller = zmq.Poller()
        self._channels: dict[str, Channel] = {}
        self._pair: KeyPair | None = None
        self._robot_keys: Mapping[str, bytes] = {}
        self._caller: Caller | None = None
        self._mend_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._hang_up_all(linger_ms=0)
        if self._caller:
            self._caller.close()
        self._context.destroy(linger=0)

    def wait(self, timeout_s: float, extra_fds: Sequence[int] = ()) -> None:
        """Sleep until a message arrives or one of the files is readable, in real seconds."""
        for descriptor in extra_fds:
            self._poller.register(descriptor, zmq.POLLIN)
        try:
            self._poller.poll(math.ceil(1000 * min(max(timeout_s, 0), self._MENDING_PERIOD_S)))
        finally:
            for descriptor in set(extra_fds):
                self._poller.unregister(descriptor)

    def receive(self) -> list[Envelope]:
        """What has arrived and passed every check. It never blocks. Call it on every turn."""
        envelopes: list[Envelope] = []
        for ready, _ in self._poller.poll(0):
            if self._caller and ready == self._caller.fileno():
                for robot, place in self._caller.answers():
                    if robot in self._channels and is_place(place):
                        self._channels[robot].note_answer(place)
            else:
                self._read(ready, envelopes)
        if (clock_s := time.monotonic()) >= self._mend_s:
            self._mend_s = clock_s + self._MENDING_PERIOD_S
            self._mend(clock_s)
        return envelopes

    def _open_channels(
        self, robots: Sequence[str], pair: KeyPair | None, robot_keys: Mapping[str, bytes]
    ) -> None:
        """With keys, a robot that has none here cannot be reached."""
        self._pair, self._robot_keys = pair, robot_keys
        if pair and not self._caller and not any(map(is_loopback, self._addresses.values())):
            self._caller = Caller()
            self._poller.register(self._caller.fileno(), zmq.POLLIN)
        for robot in robots:
            if robot not in self._channels and (pair is None or robot in robot_keys):
                dial, clock_s = partial(self._dial, robot), time.monotonic()
                address = self._addresses[robot]
                self._channels[robot] = Channel(address, dial, self._hang_up, clock_s)

    def _mend(self, clock_s: float) -> None:
        for robot, channel in self._channels.items():
            channel.mend(clock_s)
            if self._caller and channel.wants_call(clock_s):
                self._caller.call(robot, self._robot_keys[robot], channel.port)

    def _dial(self, robot: str, place: str) -> Line | None:
        there = endpoint(place, self._PORT_OFFSET)
        with suppress(zmq.ZMQError):  # out of sockets or files: the next mending tries again
            socket = self._new_socket(there)
            try:
                return Line(socket, there, self._pair, self._robot_keys.get(robot))
            except BaseException:
                socket.close()
                raise
        return None

    def _new_socket(self, there: str) -> Socket:
        return new_socket(self._context, zmq.XPUB, there)

    def _hang_up(self, line: Line) -> None:
        line.close()

    def _hang_up_all(self, linger_ms: int) -> None:
        while self._channels:
            for line in self._channels.popitem()[1].lines.values():
                line.close(linger_ms)

    def _follow(self, source: str, note: Note, is_on_this_machine: bool) -> None:
        """Without keys nothing could tell a robot from a stranger, so none is followed."""
        for robot, place in note.peers.items():
            is_usable = is_place(place) and (is_on_this_machine or not is_loopback(place))
            if self._pair and robot in self._channels and robot != source and is_usable:
                self._channels[robot].suggest(source, place, time.monotonic())

    def _read(self, socket: Socket, envelopes: list[Envelope]) -> None:
        for frames in waiting_messages(socket):
            try:
                envelopes.append(self._opened(socket, frames))
            except BadFrameError as error:
                self.dropped[error.why] += 1
                if self.dropped[error.why] == 1:
                    why = error.why.replace("_", " ")
                    log.warning("dropped a message (%s); `status` counts the rest", why)

    def _opened(self, socket: Socket, frames: list[zmq.Frame]) -> Envelope:
        raise NotImplementedError

    def _decoded(self, frames: list[zmq.Frame]) -> Envelope:
        if len(frames) != 1:
            raise BadFrameError(Drop.MALFORMED)
        return decode(frames[0].bytes, self._fleet)
