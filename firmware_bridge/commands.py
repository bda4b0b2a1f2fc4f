"""What a client sends: the command numbers, their frames, and how a device reads them."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from firmware_bridge.frames import encode_frame

MAX_INTEGER = 0xFFFF
MAX_STRING_BYTES = 199

_POSITIVE = 0x3B
_NEGATIVE = 0x1B
_STRING = 0x2B


class Command(IntEnum):
    """Command numbers, under the vendor's names. Until the handshake ends, 0-2 mean SYNC0-2."""

    PULSE = 0
    OPEN = 1
    CLOSE = 2
    SYNC0 = 0
    SYNC1 = 1
    SYNC2 = 2
    POLLING = 3
    ENABLE = 4
    SETA = 5
    SETV = 6
    SETO = 7
    MOVE = 8
    ROTATE = 9
    SETRV = 10
    VEL = 11
    HEAD = 12
    DHEAD = 13
    SAY = 15
    CONFIG = 18
    ENCODER = 19
    RVEL = 21
    SETRA = 23
    SONAR = 28
    STOP = 29
    DIGOUT = 30
    VEL2 = 32
    GRIPPER = 33
    ADSEL = 35
    GRIPPERVAL = 36
    GRIPREQUEST = 37
    IOREQUEST = 40
    TTY2 = 42
    GETAUX = 43
    BUMPSTALL = 44
    SONAR_CYCLE = 48
    HOSTBAUD = 50
    AUX1BAUD = 51
    E_STOP = 55
    E_STALL = 56
    BATTERYINFO = 62
    TTY3 = 66
    GETAUX2 = 67
    CHARGE = 68
    POWER_PTZ = 127
    BATTEST = 250
    RESET = 253
    MAINTENANCE = 255


class Request(IntEnum):
    """The argument of ENCODER, GRIPREQUEST and IOREQUEST."""

    STOP = 0
    ONCE = 1
    EVERY_CYCLE = 2


class ParsedCommand(NamedTuple):
    number: int  # not always a known `Command`
    argument: int | bytes | None


def bare_command(command: int) -> bytes:
    """The frame of a command with no argument."""
    return encode_frame(bytes((command,)))


@lru_cache(maxsize=4096)
def integer_command(command: int, value: int) -> bytes:
    """The frame of a command with an integer, which travels as a sign and a magnitude."""
    if abs(value) > MAX_INTEGER:
        raise ValueError(f"{value} does not fit a command's 16 bits")
    sign = _NEGATIVE if value < 0 else _POSITIVE
    return encode_frame(bytes((command, sign)) + abs(value).to_bytes(2, "little"))


@lru_cache(maxsize=256)
def two_byte_command(command: int, high: int, low: int) -> bytes:
    """The frame of VEL2 or DIGOUT. Either byte may be given signed or unsigned."""
    if not (-0x80 <= high <= 0xFF and -0x80 <= low <= 0xFF):
        raise ValueError(f"{high} and {low} do not fit a byte each")
    return integer_command(command, int.from_bytes((high & 0xFF, low & 0xFF), signed=True))


def string_command(command: int, text: bytes, *, terminated: bool = False) -> bytes:
    """The frame of a command with a string. `terminated` adds a NUL that the length leaves out."""
    if len(text) > MAX_STRING_BYTES:
        raise ValueError(f"a command carries up to {MAX_STRING_BYTES} bytes, not {len(text)}")
    ending = b"\0" if terminated else b""
    return encode_frame(bytes((command, _STRING, len(text))) + text + ending)


def parse_command(payload: bytes) -> ParsedCommand:
    """Reads a payload as a device does. An argument that is cut short or of no kind is None."""
    number, size = payload[0], len(payload)
    if size >= 4 and payload[1] in (_POSITIVE, _NEGATIVE):
        magnitude = payload[2] | payload[3] << 8
        return ParsedCommand(number, magnitude if payload[1] == _POSITIVE else -magnitude)
    if size >= 3 and payload[1] == _STRING and size >= 3 + payload[2]:
        return ParsedCommand(number, payload[3 : 3 + payload[2]])
    return ParsedCommand(number, None)


def split_bytes(argument: int, *, signed: bool) -> tuple[int, int]:
    """The high and low byte of an integer argument: signed for VEL2, unsigned for DIGOUT."""
    high, low = argument >> 8 & 0xFF, argument & 0xFF
    return ((high ^ 0x80) - 0x80, (low ^ 0x80) - 0x80) if signed else (high, low)
