"""The LMS200's framing: 02, an address, a length, the payload and a CRC."""

import math
import re
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BITS_PER_BYTE = 10  # 8N1
LONGEST_BYTES = 818
REPLY = 0x80  # added to the address and to the command
WAKING_BAUD = 9600
BAUD_CODES = {9600: 0x42, 38400: 0x40, 19200: 0x41, 500_000: 0x48}  # the likeliest first
BAUD_WORDS = {9600: 0x8067, 19200: 0x8033, 38400: 0x8019, 500_000: 0x8001}  # in the status reply
PASSWORD = b"SICK_LMS"

_HEAD_BYTES, _CRC_BYTES = 4, 2
_SHORTEST_REPLY_BYTES = 8
_POLYNOMIAL = 0x8005
_START = re.compile(rb"\x02(?:[\x80-\x84]|\Z)")
_LONGEST_PAUSE_S = 0.25  # the scanner's own is 14 ms, and adapters add to it


class Command(IntEnum):
    RESET = 0x10  # as a reply it means "I have started"
    RESET_BEGUN = 0x11
    REFUSED = 0x12
    MODE = 0x20
    SCAN = 0x30
    STATUS = 0x31
    ERRORS = 0x32
    TYPE = 0x3A
    VARIANT = 0x3B
    READ_CONFIG = 0x74
    WRITE_CONFIG = 0x77


class Mode(IntEnum):
    INSTALLATION = 0x00
    STREAMING = 0x24
    ON_REQUEST = 0x25


class Reply(NamedTuple):
    command: int  # the one that it answers
    data: bytes
    status: int
    began_s: float  # when its first byte arrived


@cache
def _crc_terms() -> tuple[NDArray[np.uint16], NDArray[np.intp]]:
    """The CRC is linear, so it is the XOR of one term for each byte, by value and by place."""
    shifted = np.empty((LONGEST_BYTES + 7, 256), np.uint16)
    shifted[0] = np.arange(256)
    for row in range(1, len(shifted)):
        shifted[row] = shifted[row - 1] << 1 ^ (shifted[row - 1] >> 15) * _POLYNOMIAL
    terms = shifted[:LONGEST_BYTES].copy()
    terms[1:] ^= shifted[8:]  # each byte but the last enters again, as the high half of a word
    return terms.ravel(), np.arange(LONGEST_BYTES - 1, -1, -1) * 256


def crc(data: bytes) -> bytes:
    """It is weak: flips of bit k in one byte and of bit k + 1 in the next cancel out."""
    terms, rows = _crc_terms()
    chosen = terms.take(rows[LONGEST_BYTES - len(data) :] + np.frombuffer(data, np.uint8))
    return int(np.bitwise_xor.reduce(chosen)).to_bytes(_CRC_BYTES, "little")


def telegram(address: int, payload: bytes) -> bytes:
    body = bytes((2, address)) + len(payload).to_bytes(2, "little") + payload
    return body + crc(body)


def request(command: Command, data: bytes = b"") -> bytes:
    """Address 0 reaches any unit."""
    return telegram(0, bytes((command,)) + data)


def announced_bytes(head: bytes) -> int:
    """The size of the telegram that begins so, or the least that it can be."""
    length = int.from_bytes(head[2:_HEAD_BYTES], "little") if len(head) >= _HEAD_BYTES else 2
    return _HEAD_BYTES + length + _CRC_BYTES


def payload_of(whole: bytes) -> bytes | None:
    """None if the CRC is wrong."""
    body = whole[:-_CRC_BYTES]
    return body[_HEAD_BYTES:] if crc(body) == whole[-_CRC_BYTES:] else None


class ReplyReader:
    """Finds the scanner's telegrams among ACKs and rubbish, and works out when each began."""

    def __init__(self) -> None:
        self._pending = b""
        self._began_s = math.inf
        self._heard_s = -math.inf

    def clear(self) -> None:
        self._pending, self._began_s = b"", math.inf

    def feed(self, data: bytes, now_s: float, baud: int) -> list[Reply]:
        if data:
            self._heard_s = now_s
        elif not self._pending or now_s - self._heard_s < _LONGEST_PAUSE_S:
            return []
        pending, at = self._pending + data, 0
        replies: list[Reply] = []

        def began_s() -> float:
            """No byte can have come later than the line's speed allows for those after it."""
            latest_s = self._heard_s - (len(pending) - at) * BITS_PER_BYTE / baud
            return latest_s if at else min(latest_s, self._began_s)

        while start := _START.search(pending, at):
            at = start.start()
            size = announced_bytes(pending[at : at + _HEAD_BYTES])
            whole = pending[at : at + size]
            is_possible = _SHORTEST_REPLY_BYTES <= size <= LONGEST_BYTES
            if is_possible and len(whole) < size and data:
                self._pending, self._began_s = whole, began_s()
                return replies
            if is_possible and len(whole) == size and (payload := payload_of(whole)):
                replies.append(Reply(payload[0] ^ REPLY, payload[1:-1], payload[-1], began_s()))
                at += size
            else:
                at += 1
        self.clear()
        return replies
