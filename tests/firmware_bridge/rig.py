"""A session wired to a mock robot in virtual time."""

import math

import pytest

from firmware_bridge.commands import parse_command
from firmware_bridge.frames import FrameReader
from firmware_bridge.mock import MockPioneer
from firmware_bridge.session import Session
from firmware_bridge.status import Status


class Rig:
    def __init__(self, robot=None, *, faults=(), step_s=0.05, **session_options):
        self.robot = robot or MockPioneer(faults=faults)
        self.truth = self.robot.truth
        self.session = Session(**session_options)
        self.step_s = step_s
        self.now_s = self.robot.now_s
        self.events = []
        self.sent = []  # (number, argument) of every command
        self.heard = bytearray()
        self.alter = bytes  # applied to what the robot sends
        self._backlog = b""
        self._sent_reader = FrameReader()

    def step(self, drive=None):
        """One turn of the loop. Like a controller, it renews `drive` on each status."""
        self.now_s += self.step_s
        data, self._backlog = self._backlog + self.alter(self.robot.advance(self.now_s)), b""
        self.heard += data
        events = self.session.receive(data, self.now_s)
        self.events += events
        if drive and any(isinstance(event, Status) for event in events):
            self.session.drive(*drive, self.now_s)
        self.flush()

    def flush(self):
        self.session.tick(self.now_s)
        self.robot.host_baud = self.session.baud_rate
        output = self.session.take_output()
        self.sent += map(parse_command, self._sent_reader.feed(output, self.now_s))
        self.robot.receive(output, self.now_s)

    def run(self, duration_s, drive=None, always=None):
        for _ in range(round(duration_s / self.step_s)):
            self.step(drive)
            assert always is None or always(), f"broken at {self.now_s:.2f} s"
        return self

    def until(self, condition, within_s=15, drive=None):
        """Returns how long it took."""
        started_s = self.now_s
        while not condition():
            if self.now_s - started_s > within_s:
                pytest.fail(f"not within {within_s} s; unfit: {self.session.unfit}")
            self.step(drive)
        return self.now_s - started_s

    def ready(self, within_s=15):
        self.until(lambda: self.session.unfit is None, within_s)
        return self

    def cruising(self, speed_m_s=0.4, turn_rad_s=0.0):
        return self.ready().run(3, drive=(speed_m_s, turn_rad_s))

    def hang(self, duration_s):
        """The client does nothing at all, and the robot's bytes pile up."""
        self.now_s += duration_s
        self._backlog += self.robot.advance(self.now_s)

    def restarted(self, **session_options):
        """The rig of a new process on the same robot."""
        self.robot.advance(self.now_s)
        return Rig(self.robot, step_s=self.step_s, **session_options)

    def of_kind(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def arguments(self, command):
        return [argument for number, argument in self.sent if number == command]

    def still(self):
        return not self.truth.moving

    def pose_error_m(self, true_pose):
        status = self.session.status
        return math.dist((status.x_m, status.y_m), true_pose[:2])
