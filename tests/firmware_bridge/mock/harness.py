"""A bare client in virtual time. It reads packets by their offsets, without the link's decoders."""

import struct
from dataclasses import dataclass

from firmware_bridge.commands import Command, bare_command, integer_command, string_command
from firmware_bridge.frames import FrameReader
from firmware_bridge.mock import Hardware, MockPioneer
from firmware_bridge.mock.hardware import PERFECT

STATUS_TYPES = (0x32, 0x33)
MOTORS_ENABLED = 1
STOP_BUTTON = 1 << 5
POWER_GOOD = 1 << 10
BOTH_STALLED = 0x0101


@dataclass
class Status:
    kind: int
    x: int
    y: int
    heading: int
    left: int
    right: int
    decivolts: int
    stalls: int
    setpoint: int
    flags: int
    sonar: dict
    gripper: int
    analog_port: int
    analog: int
    inputs: int
    outputs: int
    charge_state: int | None


def read_status(payload):
    *head, _compass, count = struct.unpack_from("<BHHhhhBHhHBB", payload)
    end = 20 + 3 * count
    sonar = dict(struct.iter_unpack("<BH", payload[20:end]))
    tail = payload[end:]
    return Status(*head, sonar, *tail[:5], tail[7] if len(tail) > 7 else None)


def perfect(**options):
    return Hardware(imperfections=PERFECT, **options)


class Client:
    def __init__(self, hardware=None, **options):
        self.robot = MockPioneer(hardware or perfect(), **options)
        self.truth = self.robot.truth
        self.reader = FrameReader()
        self.now_s = 0.0
        self.packets = []

    @classmethod
    def ready(cls, hardware=None, **options):
        """Connected, with the motors enabled."""
        client = cls(hardware, **options)
        client.connect()
        client.send(Command.ENABLE, 1)
        client.wait(0.2)
        return client

    def connect(self):
        replies = []
        for sync in (Command.SYNC0, Command.SYNC1, Command.SYNC2):
            self.send(sync)
            replies += self.wait(0.1, pulse=False)
        self.send(Command.OPEN, 1)
        return replies

    def send(self, command, argument=None):
        if argument is None:
            frame = bare_command(command)
        elif isinstance(argument, bytes):
            frame = string_command(command, argument)
        else:
            frame = integer_command(command, argument)
        self.robot.receive(frame, self.now_s)

    def wait(self, duration_s, pulse=True):
        """The payloads that arrive in this time."""
        payloads = []
        for _ in range(round(duration_s * 10)):
            if pulse:
                self.send(Command.PULSE)
            self.now_s = round(self.now_s + 0.1, 6)
            payloads += self.reader.feed(self.robot.advance(self.now_s), self.now_s)
        self.packets += payloads
        return payloads

    def do(self, command, argument=None, wait_s=0.3):
        self.send(command, argument)
        return self.wait(wait_s)

    def ask(self, command, argument, kind):
        (reply,) = (payload for payload in self.do(command, argument, 0.5) if payload[0] == kind)
        return reply

    def statuses(self, duration_s, pulse=True):
        payloads = self.wait(duration_s, pulse)
        return [read_status(payload) for payload in payloads if payload[0] in STATUS_TYPES]

    @property
    def status(self):
        return read_status(next(p for p in reversed(self.packets) if p[0] in STATUS_TYPES))

    def sweep(self):
        """The latest range of every disc, after a whole round."""
        ranges = {}
        for status in self.statuses(0.6):
            ranges |= status.sonar
        return ranges
