"""Replays what the vendor's library sent in one whole connection, and checks what it checks."""

import json
import struct
from itertools import pairwise
from types import SimpleNamespace

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.frames import FrameReader
from firmware_bridge.mock import Hardware, MockPioneer
from tests.firmware_bridge.mock.harness import STATUS_TYPES, Client, read_status


@pytest.fixture(scope="module")
def vectors(shared):
    lines = (shared / "vectors/arcos-frames.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


@pytest.fixture(scope="module")
def replay(vectors):
    """Each command is sent once the mock has sent as many replies as the recording had by then."""
    robot, reader = MockPioneer(Hardware()), FrameReader()
    heard, pairs, now_s = [], [], 0.0
    robot.receive(b"WMS2\r", now_s)

    def await_packet(kinds):
        nonlocal now_s
        deadline_s = now_s + 1  # the library's patience, for the handshake and for CONFIG
        while (now_s := robot.next_event_s) < deadline_s:
            payloads = reader.feed(robot.advance(now_s), now_s)
            heard.extend((now_s, payload) for payload in payloads)
            if wanted := [payload for payload in payloads if payload[0] in kinds]:
                return wanted[0]
        pytest.fail(f"no packet of {kinds} within a second")

    kinds = {"SYNC0": [0], "SYNC1": [1], "SYNC2": [2], "CONFIG": [0x20], "SIP": STATUS_TYPES}
    for frame in (frame for frame in vectors if frame["set"] == "drive"):
        if frame["dir"] == "to_robot":
            robot.receive(bytes.fromhex(frame["hex"]), now_s)
        else:
            pairs.append((frame, await_packet(kinds[frame["meaning"]["packet"]])))
    robot.advance(now_s + 1)
    statuses = [(at_s, read_status(p)) for at_s, p in heard if p[0] in STATUS_TYPES]
    return SimpleNamespace(robot=robot, reader=reader, heard=heard, pairs=pairs, statuses=statuses)


def test_the_subtype_is_one_that_the_library_has_parameters_for(replay):
    assert replay.pairs[2][1].split(b"\0")[1:3] == [b"Pioneer", b"p3dx-sh"]


def test_config_has_no_zero_top_and_no_limit_above_its_top(replay):
    _class, _subtype, _serial, rest = replay.pairs[3][1].split(b"\0", 3)
    turn_top, speed_top, turn_rate_top, rate_top = struct.unpack_from("<x4H", rest)
    after_name = rest[11:].split(b"\0", 1)[1]
    turn_cap, speed_cap, *turn_rates = struct.unpack_from("<4H", after_name, 23)
    rates = struct.unpack_from("<2H", after_name, 37)
    assert 0 < turn_cap <= turn_top
    assert 0 < speed_cap <= speed_top
    assert all(0 < rate <= turn_rate_top for rate in turn_rates)
    assert all(0 < rate <= rate_top for rate in rates)
    assert after_name[51] == 2  # autobaud, without which the library stays at 9600


def test_no_checksum_is_bad(replay):
    assert (replay.reader.bad_frames, replay.reader.skipped_bytes) == (0, 0)


def test_no_sonar_number_is_above_15(replay):
    assert {number for _, status in replay.statuses for number in status.sonar} == set(range(16))


def test_status_packets_are_never_200_ms_apart(replay):
    assert len(replay.statuses) > 590
    assert max(later - earlier for (earlier, _), (later, _) in pairwise(replay.statuses)) < 0.2


def test_odometry_steps_can_be_unwrapped_across_both_rollovers(replay):
    steps = [b.x - a.x for (_, a), (_, b) in pairwise(replay.statuses)]
    assert sum(abs(step) > 30_000 for step in steps) >= 3
    assert all(abs((step + 16384) % 32768 - 16384) < 4096 for step in steps)


def test_the_mock_moves_as_the_vendors_simulator_did(replay):
    last_of_phase = {frame["phase"]: (frame["meaning"], ours) for frame, ours in replay.pairs}
    for phase in ("forward", "backward_through_zero", "turn_cw", "cruise", "vel2"):
        theirs, ours = last_of_phase[phase][0], read_status(last_of_phase[phase][1])
        assert ours.left == pytest.approx(theirs["lvel"], abs=25), phase
        assert ours.right == pytest.approx(theirs["rvel"], abs=25), phase


def test_the_gripper_request_is_answered_and_the_end_is_clean(replay):
    assert any(payload[:2] == b"\xe0\x01" for _, payload in replay.heard)
    truth = replay.robot.truth
    assert (truth.connected, truth.moving, truth.watchdog_bites) == (False, False, 0)


def test_the_librarys_camera_commands_are_all_accepted(vectors):
    client = Client.ready()
    *working, switch_off = (frame for frame in vectors if frame["set"] == "camera")
    for frame in working:
        client.robot.receive(bytes.fromhex(frame["hex"]), client.now_s)
        assert client.ask(Command.GETAUX, 6, 0xB0) == b"\xb0\xfe\x30\x30\x30\x30\xef"
        client.wait(4)
    camera = client.truth.camera
    assert (camera.pan_deg, camera.tilt_deg) == pytest.approx((45, -10), abs=0.1)
    client.robot.receive(bytes.fromhex(switch_off["hex"]), client.now_s)
    client.wait(0.2)
    assert not camera.on
