"""The mock's packets and the link's decoders are separate readings of the protocol."""

import math

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.packets import EncoderPacket, GripperPacket, decode_packet
from tests.firmware_bridge.mock.harness import Client, perfect


def test_both_agree_on_config():
    hardware = perfect(rear_sonar=False, watchdog_s=1.5, low_battery_v=11.6, shutdown_v=10.8)
    config = decode_packet(Client.ready(hardware).ask(Command.CONFIG, 1, 0x20))
    assert (config.watchdog_s, config.low_battery_v, config.shutdown_v) == (1.5, 11.6, 10.8)
    assert (config.top_speed_m_s, config.firmware, config.front_bumpers) == (1.5, "3.0", 5)
    assert (config.has_gripper, config.has_rear_sonar, config.has_charger) == (True, False, True)
    assert config.can_switch_baud


def test_both_agree_on_motion_and_on_the_extra_packets():
    client = Client.ready()
    client.do(Command.MOVE, 250, wait_s=3)
    assert decode_packet(client.ask(Command.ENCODER, 1, 0x90)) == EncoderPacket(32000, 32000)
    assert decode_packet(client.ask(Command.GRIPREQUEST, 1, 0xE0)) == GripperPacket(1, 0x12, 10)
    client.do(Command.DIGOUT, 0x0404)
    assert decode_packet(client.ask(Command.IOREQUEST, 1, 0xF0)).outputs == (4,)
    client.send(Command.VEL, 100)
    status = decode_packet(client.do(Command.RVEL, -40, wait_s=2)[-1])
    assert status.speed_m_s == pytest.approx(0.1, abs=0.001)
    assert status.turn_rad_s == pytest.approx(math.radians(-40))
    assert status.heading_rad == pytest.approx(client.truth.odometry.heading_rad, abs=0.08)
    assert status.battery_v == pytest.approx(client.truth.voltage_v, abs=0.051)
