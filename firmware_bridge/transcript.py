"""A capture as a sequence of plain records, one for each frame."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from firmware_bridge import p3dx
from firmware_bridge.capture import Chunk
from firmware_bridge.commands import Command, parse_command
from firmware_bridge.frames import FrameReader
from firmware_bridge.odometry import COUNTER_SPAN_M
from firmware_bridge.packets import (
    AuxPacket,
    EncoderPacket,
    GripperPacket,
    Identity,
    IoPacket,
    MalformedPacket,
    SyncEcho,
    UnknownPacket,
    decode_packet,
)
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import Status

Record = dict[str, object]

_PACKET_NAMES = {
    SyncEcho: "sync",
    Identity: "identity",
    IoPacket: "io",
    EncoderPacket: "encoders",
    GripperPacket: "gripper",
    AuxPacket: "aux",
    UnknownPacket: "unknown",
    MalformedPacket: "malformed",
}
_COMMAND_NAMES = {command.value: command.name for command in Command}


class Transcript:
    """Shows what the bytes say, believable or not. Positions are unwrapped and never rebased."""

    def __init__(self, *, commands: bool = False) -> None:
        self.from_robot = FrameReader()
        self._to_robot = FrameReader() if commands else None
        self._synchronised = False
        self._subtype, self._position_scale = p3dx.SUBTYPE, 1.0
        self._last: Status | None = None
        self._x_m = self._y_m = 0.0

    def records(self, chunks: Iterable[Chunk]) -> Iterator[Record]:
        when: Record = {}
        for data, time_s, from_robot in chunks:
            when = {} if time_s is None else {"time_s": time_s}
            if from_robot:
                payloads = self.from_robot.feed(data, time_s or 0.0)
                yield from (self._packet(payload) | when for payload in payloads)
            elif self._to_robot:
                payloads = self._to_robot.feed(data, time_s or 0.0)
                yield from (self._command(payload) | when for payload in payloads)
        yield from (self._packet(payload) | when for payload in self.from_robot.finish())

    def _command(self, payload: bytes) -> Record:
        number, argument = parse_command(payload)
        name = _COMMAND_NAMES.get(number, str(number))
        if not self._synchronised and number <= Command.SYNC2 and argument is None:
            name = f"SYNC{number}"
        elif number == Command.CLOSE:
            self._synchronised = False
        return {"packet": "command", "name": name, "argument": _plain(argument)}

    def _packet(self, payload: bytes) -> Record:
        packet = decode_packet(payload, self._subtype)
        self._synchronised = not isinstance(packet, SyncEcho)
        if isinstance(packet, Status):
            return self._status(packet)
        if isinstance(packet, RobotConfig):
            return {"packet": "config", "fields": dict(packet.fields)}
        if isinstance(packet, Identity):
            self._subtype = packet.subtype
            self._position_scale = p3dx.position_scale(packet.subtype) or 1.0
        fields = {name: _plain(value) for name, value in asdict(packet).items()}
        return {"packet": _PACKET_NAMES[type(packet)], **fields}

    def _status(self, status: Status) -> Record:
        if self._last is None:
            self._x_m, self._y_m = status.x_m, status.y_m
        else:
            self._x_m += math.remainder(status.x_m - self._last.x_m, COUNTER_SPAN_M)
            self._y_m += math.remainder(status.y_m - self._last.y_m, COUNTER_SPAN_M)
        self._last = status
        return {
            "packet": "status",
            "x_m": _rounded(self._x_m * self._position_scale),
            "y_m": _rounded(self._y_m * self._position_scale),
            "heading_deg": _rounded(math.degrees(status.heading_rad)),
            "battery_v": status.battery_v,
            "left_m_s": status.left_m_s,
            "right_m_s": status.right_m_s,
            "turn_deg_s": _rounded(math.degrees(status.turn_rad_s)),
            "motors_enabled": status.motors_enabled,
            "stop_pressed": status.stop_pressed,
            "stalled": status.stalled,
            "front_bumpers": status.front_bumpers,
            "rear_bumpers": status.rear_bumpers,
            "power_good": status.power_good,
            "charge_state": status.charge_state.name.lower(),
            "flags": status.flags,
            "gripper_bits": status.gripper_bits,
            "digital_inputs": status.digital_inputs,
            "digital_outputs": status.digital_outputs,
            "analog_v": _rounded(status.analog_v),
            "sonar_m": {str(disc): range_m for disc, range_m in status.sonar},
            "cut_short": status.tail_bytes < 0,
        }


def _plain(value: object) -> object:
    return value.hex() if isinstance(value, bytes) else value


def _rounded(value: float) -> float:
    return round(value, 3) + 0.0  # the sum turns -0.0 into 0.0
