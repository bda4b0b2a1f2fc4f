"""Who is let in to a robot's sockets, and a count of who was not."""

from collections import Counter
from collections.abc import Mapping

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from market.post import Drop
from market.transport.keys import KeyPair
from market.transport.sockets import Context, Socket, waiting_messages

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_COUNTED_EVENTS: dict[int, Drop] = {
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: Drop.BAD_HANDSHAKE,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: Drop.BAD_HANDSHAKE,
    zmq.EVENT_DISCONNECTED: Drop.BROKEN_CONNECTION,
}


class Doorman:
    """Answers ZeroMQ's authentication requests (ZAP, RFC 27) from the caller's own loop.

    Without it, a CURVE server would admit anyone who knew its public key. The name that it gives
    to a key comes back with each message, as the frame's User-Id.
    """

    def __init__(self, context: Context, dropped: Counter[str]) -> None:
        self._context, self._dropped = context, dropped
        self._names: dict[tuple[bytes, bytes], str] = {}
        self._requests = context.socket(zmq.REP)
        self._requests.bind(_ZAP_ENDPOINT)
        self._watched: dict[Socket, Socket] = {}

    @property
    def sockets(self) -> list[Socket]:
        return [self._requests, *self._watched]

    def guard(self, socket: Socket, domain: str, pair: KeyPair, keys: Mapping[str, bytes]) -> None:
        socket.set(zmq.CURVE_SERVER, 1)
        socket.set(zmq.CURVE_SECRETKEY, pair.secret)
        socket.set(zmq.ZAP_DOMAIN, domain.encode())
        self._names |= {(domain.encode(), z85.decode(key)): name for name, key in keys.items()}

    def watch(self, socket: Socket, *, count_partings: bool) -> None:
        endpoint = f"inproc://events-{len(self._watched)}"
        ignored = 0 if count_partings else zmq.EVENT_DISCONNECTED
        socket.monitor(endpoint, sum(_COUNTED_EVENTS) - ignored)
        events = self._context.socket(zmq.PAIR)
        events.set(zmq.RCVHWM, 0)  # were this to fill, ZeroMQ's I/O thread would block on it
        events.connect(endpoint)
        self._watched[events] = socket

    def attend(self, ready: Socket) -> None:
        for frames in waiting_messages(ready):
            parts = [frame.bytes for frame in frames]
            if ready is self._requests:
                self._answer(parts)
            else:
                self._dropped[_COUNTED_EVENTS[parse_monitor_message(parts)["event"]]] += 1

    def close(self) -> None:
        for socket in self._watched.values():
            socket.disable_monitor()

    def _answer(self, request: list[bytes]) -> None:
        version, number, domain, _address, _identity, mechanism, *credentials = request
        name = self._names.get((domain, credentials[0])) if mechanism == b"CURVE" else None
        if name is None:
            self._dropped[Drop.UNLISTED_KEY] += 1
            verdict = [b"400", b"unlisted key", b""]
        else:
            verdict = [b"200", b"OK", name.encode()]
        self._requests.send_multipart([version, number, *verdict, b""])
