import math
import struct

import pytest

from firmware_bridge.commands import Command, two_byte_command
from firmware_bridge.mock import Hardware
from tests.firmware_bridge.mock.harness import MOTORS_ENABLED, Client, perfect

IO, ENCODER, GRIPPER, CONFIG = 0xF0, 0x90, 0xE0, 0x20


def test_the_handshake_echoes_and_names_the_robot():
    replies = Client(perfect(name="MR1")).connect()
    assert replies == [b"\x00", b"\x01", b"\x02MR1\0Pioneer\0p3dx-sh\0"]


def test_a_waiting_robot_ignores_stray_commands_and_restarts_on_sync0():
    client = Client()
    for stray in (Command.CLOSE, Command.OPEN, Command.VEL):
        client.send(stray, 1)
    assert client.wait(0.5, pulse=False) == []
    client.send(Command.SYNC0)
    client.wait(0.1, pulse=False)
    assert len(client.connect()) == 3


def test_motors_start_disabled():
    client = Client()
    client.connect()
    client.do(Command.VEL, 300, wait_s=1)
    assert not client.status.flags & MOTORS_ENABLED
    assert client.truth.pose.x_m == 0


def test_close_ends_the_packets_the_motors_and_the_faster_baud_rate():
    client = Client.ready()
    client.do(Command.HOSTBAUD, 2)
    assert client.truth.baud == 38400
    client.send(Command.CLOSE)
    client.wait(0.2, pulse=False)
    assert client.wait(1, pulse=False) == []
    assert (client.truth.motors_enabled, client.truth.baud) == (False, 9600)


def test_speed_ramps_at_the_set_rates_up_to_the_cap():
    client = Client.ready()
    client.send(Command.SETA, 200)
    client.send(Command.SETA, -800)
    client.do(Command.SETV, 400)
    client.do(Command.VEL, 900, wait_s=1)
    assert client.truth.speed_m_s == pytest.approx(0.2, abs=0.005)
    client.wait(2)
    assert (client.status.kind, client.status.left, client.status.right) == (0x33, 400, 400)
    before_m = client.truth.pose.x_m
    client.do(Command.STOP, wait_s=1)
    assert client.truth.pose.x_m - before_m == pytest.approx(0.4**2 / 2 / 0.8, abs=0.005)
    assert client.status.kind == 0x32


def test_reversing_brakes_at_one_rate_and_sets_off_at_the_other():
    client = Client.ready()
    client.send(Command.SETA, -1000)
    client.do(Command.VEL, 300, wait_s=2)
    client.do(Command.VEL, -300, wait_s=0.8)
    assert client.truth.speed_m_s == pytest.approx(-0.15, abs=0.005)


def test_e_stop_ignores_the_deceleration():
    client = Client.ready()
    client.do(Command.VEL, 500, wait_s=3)
    before_m = client.truth.pose.x_m
    client.do(Command.E_STOP, wait_s=1)
    assert client.truth.pose.x_m - before_m < 0.01


@pytest.mark.parametrize("command", [Command.RVEL, Command.ROTATE])
def test_turning_leaves_the_speed_alone(command):
    client = Client.ready()
    client.send(Command.VEL, 200)
    client.do(command, -30, wait_s=2)
    assert client.truth.turn_rad_s == pytest.approx(math.radians(-30))
    assert (client.status.left, client.status.right) == (293, 107)


def test_vel2_sets_each_wheel():
    client = Client.ready()
    client.robot.receive(two_byte_command(Command.VEL2, -5, 10), client.now_s)
    client.wait(2)
    assert (client.status.left, client.status.right) == (-100, 200)


@pytest.mark.parametrize("distance_mm", [1, 40, -700, 3000])
def test_move_goes_its_distance_and_stops(distance_mm):
    client = Client.ready()
    client.do(Command.MOVE, distance_mm, wait_s=8)
    assert client.truth.pose.x_m == pytest.approx(distance_mm / 1000)
    assert not client.truth.moving


def test_head_is_absolute_and_dhead_relative():
    client = Client.ready()
    client.do(Command.HEAD, 170, wait_s=4)
    client.do(Command.HEAD, -170, wait_s=1.5)  # the short way round
    assert client.status.heading == round(-170 / 360 * 4096)
    client.do(Command.DHEAD, 80, wait_s=3)
    assert client.status.heading == -1024


def test_odometry_wraps_below_zero_and_seto_clears_it():
    client = Client.ready()
    client.do(Command.MOVE, -100, wait_s=3)
    assert client.status.x == 32768 - 100
    client.do(Command.SETO)
    assert client.status.x == 0
    assert client.truth.pose.x_m == pytest.approx(-0.1)


def test_the_watchdog_pauses_and_a_pulse_resumes_the_old_speed():
    client = Client.ready()
    client.do(Command.VEL, 300, wait_s=2)
    client.wait(1.8, pulse=False)
    assert client.truth.speed_m_s == 0.3
    client.wait(2, pulse=False)
    assert (client.truth.speed_m_s, client.truth.watchdog_bites) == (0, 1)
    client.wait(1.5)
    assert client.truth.speed_m_s == 0.3


def test_a_stale_speed_returns_after_a_reconnect_and_enable():
    client = Client.ready()
    client.do(Command.VEL, 300)
    client.send(Command.CLOSE)
    client.wait(1, pulse=False)
    client.connect()
    client.do(Command.ENABLE, 1, wait_s=2)
    assert client.truth.speed_m_s == 0.3


def test_sonar_comes_a_few_readings_at_a_time():
    statuses = Client.ready().statuses(2)
    assert {len(status.sonar) for status in statuses} == {4, 6}
    assert {number for status in statuses for number in status.sonar} == set(range(16))


def test_sonar_can_be_switched_ordered_and_hurried():
    client = Client.ready()
    client.do(Command.SONAR, 2 << 1)  # the rear array off
    assert set(client.sweep()) == set(range(8))
    assert client.status.flags & 0b11110 == 0b00010
    client.do(Command.SONAR_CYCLE, 20)
    assert len(client.status.sonar) == 5
    client.do(Command.POLLING, bytes([4, 5]))
    assert set(client.sweep()) == {3, 4}
    client.do(Command.SONAR, 0)
    assert client.sweep() == {}


def test_a_robot_with_no_rear_array_reports_eight_discs():
    assert set(Client.ready(perfect(rear_sonar=False)).sweep()) == set(range(8))


def test_digout_changes_only_the_masked_bits():
    client = Client.ready()
    client.robot.receive(two_byte_command(Command.DIGOUT, 0xFF, 0x81), client.now_s)
    client.do(Command.DIGOUT, 0x0F05)
    assert client.status.outputs == 0x85


def test_io_and_encoder_packets_come_once_or_every_cycle():
    client = Client.ready()
    client.do(Command.MOVE, -500, wait_s=4)
    assert struct.unpack("<Bii", client.ask(Command.ENCODER, 1, ENCODER))[1:] == (-64000, -64000)
    io = client.ask(Command.IOREQUEST, 1, IO)
    assert (io[1], io[3:6], io[6], io[8], len(io)) == (4, b"\xff\xff\xff", 1, 8, 25)
    client.do(Command.IOREQUEST, 2)
    assert sum(payload[0] == IO for payload in client.wait(1)) == 10
    client.do(Command.IOREQUEST, 0)
    assert all(payload[0] != IO for payload in client.wait(1))


def test_bytes_take_their_time_on_the_line():
    client = Client.ready()
    client.robot.advance(client.now_s + 0.09)
    assert len(client.robot.advance(client.now_s + 0.1 + 0.0105)) == 10


def test_9600_baud_cannot_carry_every_stream_and_38400_can():
    client = Client.ready()
    for request in (Command.IOREQUEST, Command.ENCODER, Command.GRIPREQUEST):
        client.send(request, 2)
    assert len(client.statuses(10)) >= 98
    assert client.robot.packets_lost > 10
    client.do(Command.HOSTBAUD, 2, wait_s=1)
    kinds = [payload[0] for payload in client.wait(10)]
    assert [kinds.count(kind) for kind in (IO, ENCODER, GRIPPER)] == [100, 100, 100]


def test_config_is_as_long_as_a_real_robots(shared):
    real = bytes.fromhex((shared / "data/serial/p3dx_configpac_first57.hex").read_text())
    config = Client.ready(perfect(name="FAPESP_3156")).ask(Command.CONFIG, None, CONFIG)
    assert len(config) + 2 == real[2]
    assert config[:17] == real[3:20]
    assert config[37:51] == real[40:54]  # the name and the cycle


def test_battest_fakes_the_voltage():
    client = Client.ready()
    client.do(Command.BATTEST, 114)
    assert client.status.decivolts == 114
    client.do(Command.BATTEST, 0)
    assert client.status.decivolts > 125


def test_the_same_seed_gives_the_same_bytes():
    def run(seed):
        client = Client.ready(Hardware(), seed=seed)
        client.robot.inject("noise")
        return client.do(Command.VEL, 300, wait_s=5), client.truth.pose

    assert run(1) == run(1) != run(2)


def test_config_is_not_sent_twice_to_a_client_that_asks_again_while_it_is_on_the_line():
    client = Client.ready()
    replies = client.do(Command.CONFIG, 1, wait_s=0.2) + client.do(Command.CONFIG, 1, wait_s=1)
    assert [payload[0] for payload in replies].count(0x20) == 1
    assert client.ask(Command.CONFIG, 1, 0x20)
