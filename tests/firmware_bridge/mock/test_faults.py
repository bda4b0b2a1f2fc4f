import math
from itertools import pairwise

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.mock import Fault
from tests.firmware_bridge.mock.harness import (
    BOTH_STALLED,
    MOTORS_ENABLED,
    STATUS_TYPES,
    STOP_BUTTON,
    Client,
)


def driving():
    client = Client.ready()
    client.do(Command.VEL, 200, wait_s=1)
    return client


def arrival_times_s(client, duration_s):
    times_s, end_s = [], client.now_s + duration_s
    while (now_s := client.robot.next_event_s) < end_s:
        if client.robot.advance(now_s):
            times_s.append(now_s)
    return times_s


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("noise", Fault("noise", 0, math.inf)),
        ("unplug@10+3.5", Fault("unplug", 10, 3.5)),
        ("flip=0@2", Fault("flip", 2, value=0)),
        ("runaway=-.3", Fault("runaway", value=-0.3)),
    ],
)
def test_faults_are_read_from_text(text, fault):
    assert Fault.parse(text) == fault


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nosie", "did you mean noise"),
        ("", "NAME"),
        ("noise@soon", "NAME"),
        ("noise@-1", "0 s or later"),
        ("noise@" + "9" * 400, "0 s or later"),
        ("noise@1+0", "more than 0"),
        ("noise=2", "from 0 to 1"),
        ("unplug=1", "no value"),
        ("wrong-baud=1200", "one of"),
    ],
)
def test_a_bad_fault_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        Fault.parse(text)


def test_a_fault_begins_and_ends_on_time_and_overlaps_add_up():
    client = Client(faults=["stall@1+2", "stall@2+2"])
    seen = []
    for now_s in (0.99, 1.0, 3.5, 4.0):
        client.robot.advance(now_s)
        seen.append("stall" in client.robot.active_faults)
    assert seen == [False, True, True, False]


@pytest.mark.parametrize("name", ["flip", "drop"])
def test_a_poor_adapter_spoils_one_packet_in_twenty(name):
    client = Client.ready()
    client.robot.inject(name)
    assert 920 < len(client.statuses(100)) < 975


def test_commands_are_spoilt_too():
    client = Client.ready()
    client.robot.inject("flip", value=1)
    client.do(Command.VEL, 200, wait_s=1)
    assert not client.truth.moving


def test_split_packets_pause_but_lose_nothing():
    client = Client.ready()
    client.robot.inject("split", value=1)
    assert len(client.statuses(2)) == 20
    assert len(arrival_times_s(client, 2)) >= 39


def test_bunched_bytes_come_every_200_ms():
    client = Client.ready()
    client.robot.inject("bunch")
    gaps_s = [later - earlier for earlier, later in pairwise(arrival_times_s(client, 3))]
    assert gaps_s == pytest.approx([0.2] * 14)


def test_bad_lengths_include_the_shortest_and_the_longest():
    client = Client.ready()
    client.robot.inject("bad-lengths")
    counts = {part[0] for part in client.robot.advance(30).split(b"\xfa\xfb") if len(part) == 1}
    assert {0, 1, 2, 128, 255} <= counts


def test_odd_packets_have_good_checksums():
    client = Client.ready()
    for name in ("header-in-payload", "short-body", "unknown-packets"):
        client.robot.inject(name)
    payloads = client.wait(40)
    statuses = [payload for payload in payloads if payload[0] in STATUS_TYPES]
    assert client.reader.bad_frames == 0
    assert sum(b"\xfa\xfb" in payload for payload in statuses) >= 399
    assert any(len(payload) < 20 for payload in statuses)
    assert any(len(payload) == 20 and payload[19] == 16 for payload in statuses)
    assert any(len(payload) > 127 for payload in payloads if payload not in statuses)


def test_old_firmware_ends_its_packets_early():
    client = Client.ready(faults=["old-firmware"])
    assert len(client.ask(Command.CONFIG, 1, 0x20)) == 89
    assert client.status.charge_state is None


def test_a_robot_left_open_answers_sync0_with_status_and_drives_off():
    client = Client(faults=["left-open"])
    client.wait(1, pulse=False)
    assert client.truth.pose.x_m < 0.005
    assert {payload[0] for payload in client.do(Command.SYNC0)} <= set(STATUS_TYPES)
    assert client.truth.moving


def test_at_the_wrong_baud_rate_nothing_is_understood_either_way():
    client = Client(faults=["wrong-baud=19200"])
    client.robot.host_baud = 9600
    assert client.connect() == []
    client.robot.host_baud = 19200
    assert len(client.connect()) == 3
    client.robot.host_baud = 9600
    assert client.wait(1) == []
    assert client.reader.skipped_bytes > 0


def test_a_robot_may_refuse_the_faster_baud_rate_or_config():
    client = Client.ready(faults=["baud-refused", "no-config"])
    client.send(Command.HOSTBAUD, 2)
    assert all(payload[0] in STATUS_TYPES for payload in client.do(Command.CONFIG, wait_s=1))
    assert client.truth.baud == 9600


def test_a_silent_robot_still_shakes_hands():
    client = Client(faults=["silent"])
    assert len(client.connect()) == 3
    assert client.do(Command.CONFIG, wait_s=2) == []


@pytest.mark.parametrize(("name", "heard"), [("unplug", False), ("deaf", True)])
def test_a_robot_cut_off_halts_and_then_resumes_its_stale_speed(name, heard):
    client = driving()
    client.robot.inject(name, 4)
    assert bool(client.wait(3.9)) is heard
    assert not client.truth.moving
    client.wait(1)
    assert client.truth.speed_m_s == 0.2


@pytest.mark.parametrize("name", ["reset", "power-off"])
def test_a_restart_drops_the_client_and_the_odometry(name):
    client = driving()
    client.robot.inject(name, 1)
    client.wait(1.5, pulse=False)
    assert not client.truth.connected
    client.connect()
    client.do(Command.ENABLE, 1)
    assert (client.status.x, client.truth.moving) == (0, False)
    assert client.truth.pose.x_m > 0.1


def test_odometry_can_jump_to_zero_in_mid_connection():
    client = driving()
    client.wait(3)
    client.robot.inject("odometry-zero")
    assert client.statuses(0.2)[-1].x == 20


def test_the_stop_button_stalls_and_disables_until_someone_enables():
    client = driving()
    client.robot.inject("stop-button")
    client.do(Command.ENABLE, 1)
    assert client.status.flags & (STOP_BUTTON | MOTORS_ENABLED) == STOP_BUTTON
    assert client.status.stalls == BOTH_STALLED
    client.robot.clear("stop-button")
    client.wait(1)
    assert not client.truth.moving
    client.robot.press_motors_button()
    client.wait(1)
    assert client.truth.speed_m_s == 0.2


def test_without_e_stall_the_robot_leaps_off_when_the_button_is_released():
    client = driving()
    client.do(Command.E_STALL, 0)
    client.robot.inject("stop-button", 1)
    client.wait(0.5)
    assert (client.truth.moving, client.status.stalls) == (False, 0)
    client.wait(1)
    assert client.truth.moving


@pytest.mark.parametrize(("name", "enables"), [("motors-refuse", False), ("motors-off", True)])
def test_the_motors_drop_out(name, enables):
    client = driving()
    client.robot.inject(name)
    client.wait(0.3)
    assert not client.truth.moving
    client.do(Command.ENABLE, 1)
    assert client.truth.motors_enabled is enables


def test_a_runaway_ignores_stop_and_obeys_e_stop():
    client = Client.ready()
    client.robot.inject("runaway")
    client.do(Command.STOP, wait_s=2)
    assert client.status.left == 200
    client.do(Command.E_STOP, wait_s=2)
    assert not client.truth.moving


def test_a_stall_shows_draws_power_and_ends_in_the_old_speed():
    client = driving()
    client.robot.inject("stall", 1)
    client.wait(0.8)
    assert (client.status.stalls, client.status.left) == (BOTH_STALLED, 0)
    assert client.truth.power_w > 45
    client.wait(1.5)
    assert (client.status.stalls, client.status.left) == (0, 200)


def test_a_pressed_bumper_stalls_forward_motion_unless_told_not_to():
    client = driving()
    client.robot.inject("bump")
    client.wait(0.5)
    assert client.status.stalls == BOTH_STALLED | 1 << 11
    client.do(Command.BUMPSTALL, 0, wait_s=1)
    assert (client.status.stalls, client.status.left) == (1 << 11, 200)


def test_slipping_wheels_count_more_than_the_robot_moves():
    client = Client.ready(faults=["slip=0.25"])
    client.do(Command.MOVE, 1000, wait_s=5)
    assert (client.status.x, client.truth.pose.x_m) == (1000, pytest.approx(0.75))


def test_dead_sonar_gives_no_readings():
    assert Client.ready(faults=["sonar-dead"]).sweep() == {}


def test_battery_faults_change_the_voltage_and_the_drain():
    client = Client.ready(faults=["low-battery@2", "battery-swap=0.5@4", "drain=2@6"])
    client.wait(3)
    assert client.status.decivolts == 113
    client.wait(2)
    assert client.status.decivolts == 121
    usual_w = client.truth.power_w
    client.wait(1)
    assert client.truth.power_w == 2 * usual_w
