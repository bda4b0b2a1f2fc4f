"""A bad line: the link carries on, and what it reports is true."""

import struct
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.commands import Command
from firmware_bridge.events import Disconnected, OdometryGap
from firmware_bridge.frames import encode_frame
from firmware_bridge.mock import MockPioneer, World, packets
from firmware_bridge.packets import decode_packet
from firmware_bridge.plausibility import StatusFilter
from firmware_bridge.status import Status
from tests.firmware_bridge.handmade import status_payload
from tests.firmware_bridge.rig import Rig

ROOM = list(pairwise([(-3, -3), (3, -3), (3, 3), (-3, 3), (-3, -3)]))
ODD_PACKETS = ["bad-lengths", "header-in-payload", "short-body", "old-firmware", "unknown-packets"]


def readings(status):
    """All but the pose, which a session rebases."""
    return (
        *(status.left_m_s, status.right_m_s, status.turn_rad_s, status.battery_v, status.sonar),
        *(status.flags, status.stall_bits, status.digital_inputs, status.charge_state),
    )


@pytest.mark.parametrize("faults", [["noise"], *([each] for each in ODD_PACKETS), ODD_PACKETS])
def test_the_robot_drives_on_and_every_value_is_one_that_it_sent(faults, monkeypatch):
    truthful, build = set(), packets.status

    def recording(*arguments):
        truthful.add(readings(decode_packet(payload := build(*arguments))))
        return payload

    monkeypatch.setattr(packets, "status", recording)
    rig = Rig(MockPioneer(world=World(ROOM), faults=faults)).ready().run(3, drive=(0.3, 0.4))
    rig.run(120, drive=(0.3, 0.4), always=lambda: rig.truth.moving and rig.session.unfit is None)
    statuses = rig.run(3).of_kind(Status)
    assert len(statuses) > 1050
    assert {readings(status) for status in statuses} <= truthful
    assert rig.pose_error_m(rig.truth.odometry) < 0.002
    assert not rig.of_kind(Disconnected) + rig.of_kind(OdometryGap)


@pytest.mark.parametrize("seed", range(20))
def test_connecting_through_noise(seed):
    Rig(MockPioneer(seed=seed, faults=["noise", "left-open"][: 1 + seed % 2])).ready(within_s=15)


def cruise(cycle, **changes):
    fields = {"x": 1000 + 30 * cycle, "left": 300, "right": 300, "sonar": [(3, 900)]}
    return decode_packet(status_payload(**fields | changes))


def warmed_up():
    status_filter = StatusFilter()
    assert [status_filter.believes(cruise(n), n / 10) for n in range(3)] == [False, True, True]
    return status_filter


JUMPS = [
    {"x": 1090 + 64},
    {"x": 1090 - 16384},
    {"y": 32},
    {"heading": 32},
    {"left": 300 + 256},
    {"right": 300 - 512},
    {"battery": 125 - 8},
    {"tail": bytes(5)},
]
SWITCHES = [
    {"flags": 2},
    {"flags": 3 | 1 << 5},
    {"stall": 1 << 10},
    {"tail": struct.pack("<5BHBh", 0, 0, 0, 0, 0, 125, 1, 0)},
]


@pytest.mark.parametrize("lie", [*JUMPS, {"sonar": [(19, 900)]}, {"sonar": [(3, 900 + 16384)]}])
def test_a_lie_under_a_good_checksum_is_withheld_and_costs_nothing_more(lie):
    status_filter = warmed_up()
    assert not status_filter.believes(cruise(3, **lie), 0.3)
    assert status_filter.believes(cruise(4), 0.4)


@pytest.mark.parametrize("change", SWITCHES)
def test_a_switch_is_believed_at_once_on_a_clean_line_and_the_second_time_on_a_noisy_one(change):
    assert warmed_up().believes(cruise(3, **change), 0.3)
    noisy = warmed_up()
    noisy.note_noise(0.25)
    assert [noisy.believes(cruise(n, **change), n / 10) for n in (3, 4)] == [False, True]


def test_a_stall_of_one_cycle_is_not_missed_on_a_noisy_line():
    noisy = warmed_up()
    noisy.note_noise(0.25)
    assert noisy.believes(cruise(2, left=0, right=0, stall=0x101), 0.3)


def test_a_real_jump_is_believed_when_the_next_packet_bears_it_out():
    status_filter = warmed_up()
    verdicts = [status_filter.believes(cruise(n, battery=110), n / 10) for n in (3, 4, 5)]
    assert verdicts == [False, True, True]


def test_an_input_that_changes_in_every_packet_does_not_blind_a_noisy_session():
    status_filter = warmed_up()
    status_filter.note_noise(0.25)
    verdicts = [status_filter.believes(cruise(n, stall=2 * n), n / 10) for n in range(3, 43)]
    assert sum(verdicts) >= 10


def test_packets_that_never_make_sense_stop_the_robot_and_are_named():
    rig = Rig().cruising()
    rig.alter = lambda data: data and encode_frame(status_payload(sonar=[(40, 1)]))
    rig.run(1.3, drive=(0.4, 0)).run(5, drive=(0.4, 0), always=rig.still)
    assert "make no sense" in rig.of_kind(Disconnected)[0].reason


def test_a_bump_stops_the_wheels_before_it_is_believed():
    rig = Rig().cruising(-0.2)
    rig.session.filter.note_noise(rig.now_s)
    rig.robot.inject("bump")
    rig.sent.clear()
    rig.until(lambda: rig.session.filter.doubted, drive=(-0.2, 0))
    assert not rig.session.status.front_bumpers
    assert (Command.STOP, None) in rig.sent


good_frames = st.builds(
    lambda kind, body: encode_frame(bytes((kind,)) + body),
    st.sampled_from([0, 1, 2, 0x20, 0x32, 0xB0, 0xE0, 0xF0]),
    st.binary(max_size=120),
)


@settings(max_examples=60)
@given(
    st.lists(st.binary(max_size=300) | good_frames, max_size=8), st.randoms(use_true_random=True)
)
def test_after_arbitrary_and_mutated_bytes_the_session_drives_again(intrusions, random: Random):
    rig = Rig(step_s=0.1).ready()

    def mutate(data):
        at = random.randint(0, len(data))
        return data[:at] + intrusions.pop() + data[at + random.randint(0, 3) :]

    rig.alter = mutate
    while intrusions:
        rig.step(drive=(0.2, 0))
    rig.alter = bytes
    assert rig.run(3, drive=(0.2, 0)).truth.speed_m_s == pytest.approx(0.2)
    assert rig.run(2).pose_error_m(rig.truth.odometry) < 0.002
