"""ARCOS frames, the same in both directions: `FA FB count payload checksum`.

The count covers the payload and the two checksum bytes. Nothing is escaped, so a header can occur
inside a payload, and a header proves nothing until the checksum agrees. USB adapters split and
bunch bytes, so a pause proves nothing either.
"""

from collections.abc import Iterator
from zlib import adler32

HEADER = b"\xfa\xfb"
MAX_PAYLOAD_BYTES = 247

_PREFIX_BYTES = 3  # the header and the count
_CHECKSUM_BYTES = 2
# A damaged count can claim several later frames as its own. Once a frame has been unfinished for
# this long, a whole good frame behind it is believed instead.
_PATIENCE_S = 0.09


def checksum(payload: bytes) -> int:
    """The sum of the big-endian words, with a leftover byte XORed in."""
    # From a start of 0, the low half of Adler-32 is the plain sum of up to 256 bytes, and quick.
    total = ((adler32(payload[:-1:2], 0) << 8) + adler32(payload[1::2], 0)) & 0xFFFF
    return total ^ payload[-1] if len(payload) & 1 else total


def encode_frame(payload: bytes) -> bytes:
    """The frame that carries `payload`, whose first byte is a command or a packet type."""
    if not 1 <= len(payload) <= MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload has 1 to {MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
    count = len(payload) + _CHECKSUM_BYTES
    return b"%b%c%b%b" % (HEADER, count, payload, checksum(payload).to_bytes(_CHECKSUM_BYTES))


def split_frames(data: bytes) -> Iterator[bytes]:
    """Each of the whole frames that were joined to make `data`."""
    start = 0
    while start < len(data):
        end = _frame_end(data, start)
        yield data[start:end]
        start = end


class FrameReader:
    """Finds frames in a stream of bytes, whatever else it holds. Keeps less than one frame."""

    __slots__ = ("_pending", "_pending_since_s", "bad_frames", "good_frames", "skipped_bytes")

    def __init__(self) -> None:
        self.good_frames = 0
        self.bad_frames = 0  # a header, then an impossible count, a wrong checksum or no end
        self.skipped_bytes = 0  # every byte that was not part of a good frame
        self._pending = b""
        self._pending_since_s = 0.0

    @property
    def pending_bytes(self) -> int:
        """How many bytes are held because they may begin a frame."""
        return len(self._pending)

    def feed(self, data: bytes, now_s: float) -> list[bytes]:
        """The payloads of the frames that `data` completes. No payload is empty."""
        payloads: list[bytes] = []
        self._scan(self._pending + data, payloads)
        if len(self._pending) <= len(data):
            self._pending_since_s = now_s
        elif now_s - self._pending_since_s >= _PATIENCE_S:
            while _holds_later_frame(self._pending):
                self._abandon_pending(payloads)
                self._pending_since_s = now_s
        return payloads

    def finish(self) -> list[bytes]:
        """The stream has ended: the payloads that were hidden behind an unfinished frame."""
        payloads: list[bytes] = []
        while self._pending:
            self._abandon_pending(payloads)
        return payloads

    def _abandon_pending(self, payloads: list[bytes]) -> None:
        self.bad_frames += self._pending.startswith(HEADER)
        self.skipped_bytes += 1
        self._scan(self._pending[1:], payloads)

    def _scan(self, stream: bytes, payloads: list[bytes]) -> None:
        position, size = 0, len(stream)
        while position < size:
            if stream[position : position + 2] != HEADER:
                start = stream.find(HEADER, position)
                if start < 0:
                    start = size - 1 if stream[-1] == HEADER[0] else size
                self.skipped_bytes += start - position
                position = start
            body = position + _PREFIX_BYTES
            if body > size or (end := body + stream[body - 1]) > size:
                break
            payload = stream[body : end - _CHECKSUM_BYTES]
            if payload and checksum(payload) == stream[end - 2] << 8 | stream[end - 1]:
                payloads.append(payload)
                self.good_frames += 1
                position = end
            else:
                # The count itself may be what is wrong, so search again inside this frame.
                self.bad_frames += 1
                self.skipped_bytes += len(HEADER)
                position += len(HEADER)
        self._pending = stream[position:]


def _frame_end(stream: bytes, start: int) -> int:
    """Where the frame at `start` claims to end: beyond the stream if it is unfinished."""
    body = start + _PREFIX_BYTES
    return body + stream[body - 1] if body <= len(stream) else body


def _holds_later_frame(stream: bytes) -> bool:
    start = 0
    while (start := stream.find(HEADER, start + 1)) > 0:
        frame = stream[start : (end := _frame_end(stream, start))]
        payload, stated = frame[_PREFIX_BYTES:-_CHECKSUM_BYTES], frame[-_CHECKSUM_BYTES:]
        if end <= len(stream) and payload and checksum(payload) == int.from_bytes(stated):
            return True
    return False
