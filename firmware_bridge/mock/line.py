"""One direction of a serial line, and the harm that a poor adapter does to what it carries."""

import math
from collections import deque
from random import Random

from firmware_bridge.frames import HEADER, MAX_PAYLOAD_BYTES, encode_frame

_BITS_PER_BYTE = 10  # 8N1
_ROUNDING_S = 1e-9
_SPLIT_PAUSE_S = 0.03
_NOISE_BURST_S = 0.2
_LONGEST_LOSS = 4
_ODD_PACKET_SHARE = 0.2  # of cycles
_BAD_COUNTS = (0, 1, 2, 128, 200, 250, 255)
_UNKNOWN_TYPES = (0x10, 0x60, 0x98, 0xA0, 0xD0, 0xFA)
_LONG_PACKET_SHARE = 0.1
_SHORT_PACKET_BYTES = 12
_LONG_PACKET_BYTES = 130
_SONAR_COUNT_AT = 19  # in a status payload


class Line:
    """Bytes go in at once, and come out one by one at the baud rate."""

    def __init__(self) -> None:
        self.busy_until_s = -math.inf
        self.next_arrival_s = math.inf  # of the last byte of the first chunk
        self._chunks: deque[tuple[float, float, bytes]] = deque()  # end, seconds a byte, bytes

    def backlog_bytes(self, now_s: float, baud: int) -> float:
        return (self.busy_until_s - now_s) * baud / _BITS_PER_BYTE

    def send(self, data: bytes, now_s: float, baud: int, pause_s: float = 0.0) -> None:
        byte_s = _BITS_PER_BYTE / baud
        start_s = self.busy_until_s if self.busy_until_s > now_s else now_s
        end_s = self.busy_until_s = start_s + pause_s + len(data) * byte_s
        if not self._chunks:
            self.next_arrival_s = end_s
        self._chunks.append((end_s, byte_s, data))

    def take_chunk(self) -> bytes:
        """The first chunk, which is whole at `next_arrival_s`."""
        data = self._chunks.popleft()[2]
        self.next_arrival_s = self._chunks[0][0] if self._chunks else math.inf
        return data

    def take_until(self, now_s: float) -> bytes:
        """Every byte that has arrived by then."""
        arrived = b""
        while self.next_arrival_s <= now_s + _ROUNDING_S:
            arrived += self.take_chunk()
        if self._chunks:
            end_s, byte_s, data = self._chunks[0]
            count = len(data) - math.ceil((end_s - now_s) / byte_s)
            if count > 0:
                arrived += data[:count]
                self._chunks[0] = (end_s, byte_s, data[count:])
        return arrived

    def clear(self) -> None:
        self._chunks.clear()
        self.busy_until_s, self.next_arrival_s = -math.inf, math.inf


class Interference:
    """Applies the faults that concern bytes and odd packets."""

    def __init__(self, faults: dict[str, float], random: Random) -> None:
        self._faults = faults
        self._random = random

    @property
    def burst_s(self) -> float:
        """The time between deliveries, or 0 if bytes are passed on as they come."""
        return self._faults.get("bunch", _NOISE_BURST_S if "noise" in self._faults else 0.0)

    @property
    def delay_s(self) -> float:
        """How long bytes are held up, each way."""
        return self._faults.get("latency", 0.0) / 2

    def send(self, line: Line, data: bytes, now_s: float, baud: int) -> None:
        if self._strikes("flip"):
            at = self._random.randrange(len(data))
            flipped = data[at] ^ 1 << self._random.randrange(8)
            data = data[:at] + bytes((flipped,)) + data[at + 1 :]
        if self._strikes("drop"):
            at = self._random.randrange(len(data))
            data = data[:at] + data[at + self._random.randint(1, _LONGEST_LOSS) :]
        if len(data) > 1 and self._strikes("split"):
            at = self._random.randrange(1, len(data))
            line.send(data[:at], now_s, baud)
            line.send(data[at:], now_s, baud, _SPLIT_PAUSE_S)
        else:
            line.send(data, now_s, baud)

    def misread(self, data: bytes, sent_baud: int, read_baud: int) -> bytes:
        """What a receiver at the wrong baud rate makes of these bytes."""
        return self._random.randbytes(math.ceil(len(data) * min(read_baud / sent_baud, 2)))

    def odd_frames(self, status: bytes) -> list[bytes]:
        """What follows this status payload on the line, besides what was asked for."""
        random, frames = self._random, []
        if self._sometimes("bad-lengths"):
            frames.append(HEADER + bytes((random.choice(_BAD_COUNTS),)))
        if self._sometimes("short-body"):
            claims_sonar = status[:_SONAR_COUNT_AT] + b"\x10"
            cut = status[: random.randint(1, _SONAR_COUNT_AT)]
            frames.append(encode_frame(random.choice((claims_sonar, cut))))
        if self._sometimes("unknown-packets"):
            size = random.randrange(_SHORT_PACKET_BYTES)
            if random.random() < _LONG_PACKET_SHARE:
                size = random.randrange(_LONG_PACKET_BYTES, MAX_PAYLOAD_BYTES)
            kind = bytes((random.choice(_UNKNOWN_TYPES),))
            frames.append(encode_frame(kind + random.randbytes(size)))
        return frames

    def _strikes(self, name: str) -> bool:
        share = self._faults.get(name, self._faults.get("noise", 0.0))
        return share > 0 and self._random.random() < share

    def _sometimes(self, name: str) -> bool:
        return name in self._faults and self._random.random() < _ODD_PACKET_SHARE
