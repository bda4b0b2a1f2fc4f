"""What a robot sends. `decode_packet` accepts any payload and never raises."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge import p3dx
from firmware_bridge.robot_config import RobotConfig, decode_config, printable
from firmware_bridge.status import ANALOG_FULL_SCALE_V, STATUS_TYPES, Status, decode_status

_IO = 0xF0
_IDENTITY_FIELDS = 3
_ENCODERS = struct.Struct("<xii")
_GRIPPER = struct.Struct("<xBBB")


@dataclass(frozen=True, slots=True)
class SyncEcho:
    step: int


@dataclass(frozen=True, slots=True)
class Identity:
    """The answer to SYNC2."""

    name: str
    robot_class: str
    subtype: str


@dataclass(frozen=True, slots=True)
class IoPacket:
    inputs: tuple[int, ...]  # DIGIN, then front bumpers, rear bumpers and IR, all active low
    outputs: tuple[int, ...]
    analog_v: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class EncoderPacket:
    left_ticks: int
    right_ticks: int


@dataclass(frozen=True, slots=True)
class GripperPacket:
    kind: int  # 0 none, 1 Pioneer, 2 PeopleBot
    state_bits: int
    grasp_time: int  # in units of 20 ms


@dataclass(frozen=True, slots=True)
class AuxPacket:
    port: int
    data: bytes


@dataclass(frozen=True, slots=True)
class UnknownPacket:
    """A type that this package does not read: later robots send many."""

    payload: bytes


@dataclass(frozen=True, slots=True)
class MalformedPacket:
    """A known type with a good checksum, whose body cannot be what its type says."""

    payload: bytes


Packet = (
    Status
    | SyncEcho
    | Identity
    | RobotConfig
    | IoPacket
    | EncoderPacket
    | GripperPacket
    | AuxPacket
    | UnknownPacket
    | MalformedPacket
)


def decode_packet(payload: bytes, subtype: str = p3dx.SUBTYPE) -> Packet:
    """The robot's `subtype` gives the scale of an IO packet's analog values."""
    kind = payload[0] if payload else -1
    if decode := _DECODERS.get(kind):
        return decode(payload) or MalformedPacket(payload)
    if kind == _IO:
        return _decode_io(payload, p3dx.analog_top(subtype)) or MalformedPacket(payload)
    return UnknownPacket(payload)


def _decode_sync(payload: bytes) -> SyncEcho | None:
    return SyncEcho(payload[0]) if len(payload) == 1 else None


def _decode_identity(payload: bytes) -> Identity | SyncEcho | None:
    texts = payload[1:].split(b"\0")
    if len(texts) < _IDENTITY_FIELDS:
        return _decode_sync(payload)
    return Identity(*map(printable, texts[:_IDENTITY_FIELDS]))


def _decode_io(payload: bytes, analog_top: int) -> IoPacket | None:
    groups = []
    position = 1
    for code in "BBH":
        if position >= len(payload):
            return None
        layout = f"<x{payload[position]}{code}"
        end = position + struct.calcsize(layout)
        if end > len(payload):
            return None
        groups.append(struct.unpack_from(layout, payload, position))
        position = end
    inputs, outputs, analog = groups
    volts = tuple(value * ANALOG_FULL_SCALE_V / analog_top for value in analog)
    return IoPacket(inputs, outputs, volts)


def _decode_encoders(payload: bytes) -> EncoderPacket | None:
    whole = len(payload) >= _ENCODERS.size
    return EncoderPacket(*_ENCODERS.unpack_from(payload)) if whole else None


def _decode_gripper(payload: bytes) -> GripperPacket | None:
    whole = len(payload) >= _GRIPPER.size
    return GripperPacket(*_GRIPPER.unpack_from(payload)) if whole else None


_DECODERS: dict[int, Callable[[bytes], Packet | None]] = {
    0x00: _decode_sync,
    0x01: _decode_sync,
    0x02: _decode_identity,
    0x20: decode_config,
    **dict.fromkeys(STATUS_TYPES, decode_status),
    0x90: _decode_encoders,
    0xB0: lambda payload: AuxPacket(1, payload[1:]),
    0xB8: lambda payload: AuxPacket(2, payload[1:]),
    0xE0: _decode_gripper,
}
