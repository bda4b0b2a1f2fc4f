"""Robots that differ from the mock: the vendor's simulator, and other readings of the manuals."""

import pytest

from firmware_bridge.commands import Command, parse_command
from firmware_bridge.frames import FrameReader, encode_frame
from firmware_bridge.mock import Hardware, MockPioneer, World
from firmware_bridge.mock.world import Dock
from firmware_bridge.motors import MotorState
from firmware_bridge.session import Session
from firmware_bridge.status import STATUS_TYPES
from tests.firmware_bridge.handmade import status_frame, status_payload
from tests.firmware_bridge.rig import Rig

MOTORS, STOP_DOWN = 1 << 0, 1 << 5


class Simulator:
    """Like AMRISim, it follows the client's handshake, starts enabled, and hangs up on CLOSE."""

    def __init__(self, session, reply_turns=0):
        self.session, self.reply_turns = session, reply_turns
        self.now_s, self.reader, self.speeds = 0.0, FrameReader(), []
        self.accept()

    def accept(self):
        self.is_syncing, self.is_synced, self.is_open = True, False, False
        self.flags, self.replies = MOTORS, [b""] * self.reply_turns

    def hang_up(self):
        self.accept()
        self.session.port_lost("hung up", self.now_s)
        self.session.port_opened(self.now_s)

    def answer(self, number, argument):
        if self.is_syncing:
            self.is_syncing, self.is_synced = number < Command.SYNC2, number == Command.SYNC2
            return encode_frame(b"\2sim\0Pioneer\0p3dx-sh\0" if self.is_synced else bytes([number]))
        if number == Command.OPEN:
            self.is_open = self.is_synced
        elif number == Command.CLOSE:
            self.hang_up()
        elif number == Command.VEL:
            self.speeds.append(argument)
        return b""

    def status(self):
        return status_frame(flags=self.flags)

    def run(self, duration_s):
        session = self.session
        for _ in range(round(duration_s * 10)):
            session.tick(self.now_s)
            commands = map(parse_command, self.reader.feed(session.take_output(), self.now_s))
            reply = b"".join(self.answer(*command) for command in commands)
            self.replies.append(reply)
            self.now_s += 0.1
            status = self.status() if self.is_open else b""
            session.receive(self.replies.pop(0) + status, self.now_s)
            session.drive(0.2, 0.0, self.now_s)
        return self


@pytest.mark.parametrize("reply_turns", [0, 2])
def test_the_vendors_simulator_is_reached_and_reached_again(reply_turns):
    simulator = Simulator(Session(), reply_turns).run(4)
    assert simulator.session.unfit is None
    simulator.hang_up()
    assert simulator.run(15).session.unfit is None


def test_motors_that_start_enabled_do_not_end_a_hold():
    simulator = Simulator(Session(motors=MotorState.HELD)).run(10)
    assert simulator.session.connected
    assert simulator.session.motor_state is MotorState.HELD
    assert not any(simulator.speeds)


@pytest.mark.parametrize("lag_s", [0, 0.2])
def test_motors_that_come_back_when_stop_is_let_go_do_not_end_a_hold(lag_s):
    simulator = Simulator(Session()).run(6)
    assert any(simulator.speeds)
    simulator.flags = STOP_DOWN
    simulator.run(2).speeds.clear()
    simulator.flags = 0
    simulator.run(lag_s).flags = MOTORS
    assert not any(simulator.run(5).speeds)
    assert "STOP button" in simulator.session.unfit


def test_a_charge_state_without_power_good_is_named_and_waited_out():
    simulator = Simulator(Session())
    bulk = bytes(5) + b"\x7d\0\1"
    simulator.status = lambda: encode_frame(status_payload(flags=0, tail=bulk))
    assert "unplug it" in simulator.run(12).session.unfit
    del simulator.status
    assert simulator.run(2).session.unfit is None


def test_a_robot_whose_first_status_is_slow_is_waited_for():
    rig, reader, seen = Rig(), FrameReader(), []

    def slow_to_start(data):
        if not rig.truth.connected:
            seen.clear()
        payloads = reader.feed(data, rig.now_s)
        seen.extend(payload for payload in payloads if payload[0] in STATUS_TYPES)
        return b"" if 0 < len(seen) < 30 else data

    rig.alter = slow_to_start
    rig.ready(within_s=8)


def test_a_dock_that_config_does_not_report_is_not_taken_for_a_person():
    world = World(docks=[Dock(0.0, 0.0, 100.0)])
    rig = Rig(MockPioneer(world=world, charge=0.4, faults=["no-config"])).ready()
    reader = FrameReader()

    def enabled_until_powered(payload):
        is_early = payload[0] in STATUS_TYPES and not payload[17] & 1 << 2  # power good
        return payload[:16] + bytes([payload[16] | MOTORS]) + payload[17:] if is_early else payload

    rig.alter = lambda data: b"".join(
        encode_frame(enabled_until_powered(payload)) for payload in reader.feed(data, rig.now_s)
    )
    rig.session.charge(True)
    assert rig.run(6).session.status.power_good
    assert rig.session.unfit is None


def test_a_robot_with_a_long_watchdog_is_never_driven():
    rig = Rig(MockPioneer(Hardware(watchdog_s=60)))
    rig.run(10, drive=(0.3, 0), always=lambda: not rig.truth.motors_enabled)
    assert "watchdog is 60 s" in rig.session.unfit


def test_a_slow_sonar_is_brought_up_to_speed():
    rig, reader = Rig(), FrameReader()
    usual, slow = bytes([5, 5, 1, 40]), bytes([5, 5, 1, 120])  # bumpers, charger, sonar cycle
    rig.alter = lambda data: b"".join(
        encode_frame(payload.replace(usual, slow)) for payload in reader.feed(data, rig.now_s)
    )
    assert set(rig.ready().run(1).arguments(Command.SONAR_CYCLE)) == {40}
