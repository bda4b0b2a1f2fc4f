"""Whatever a client sends, the mock neither raises nor grows, and it serves the next client."""

import pickle

from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.commands import Command, bare_command, integer_command, string_command
from firmware_bridge.frames import encode_frame
from firmware_bridge.mock.faults import FAULTS
from tests.fuzz.mock_session import equipped_client, recovers

numbers = st.sampled_from(list(Command)) | st.integers(0, 255)
frames = st.one_of(
    st.builds(bare_command, numbers),
    st.builds(integer_command, numbers, st.integers(-3, 20) | st.integers(-0xFFFF, 0xFFFF)),
    st.builds(string_command, numbers, st.binary(max_size=199)),
    st.builds(encode_frame, st.binary(min_size=1, max_size=247)),
)


@st.composite
def mutated_frames(draw):
    frame = draw(frames)
    at = draw(st.integers(0, len(frame) - 1))
    return frame[:at] + draw(st.binary(max_size=2)) + frame[at + draw(st.integers(0, 2)) :]


writes = st.tuples(frames | mutated_frames() | st.binary(), st.sampled_from([0, 0.1, 1]))


@settings(max_examples=150)
@given(st.lists(writes, max_size=25), st.sets(st.sampled_from(sorted(FAULTS)), max_size=3))
def test_any_bytes_under_any_faults_leave_a_robot_that_still_connects(writes, faults):
    client = equipped_client()
    for name in sorted(faults):
        client.robot.inject(name)
    for data, pause_s in writes:
        client.robot.receive(data, client.now_s)
        client.wait(pause_s, pulse=False)
    assert recovers(client)


def test_a_flood_is_not_stored():
    client = equipped_client()
    flood = (bare_command(Command.CONFIG) + string_command(Command.TTY2, b"\xff" * 190)) * 100
    for _ in range(200):
        client.robot.receive(flood, client.now_s)
        client.wait(0.1)
    robot = client.robot
    queues = (robot._inbound, robot._outbound, robot._reader, robot._firmware._replies)
    assert len(pickle.dumps((queues, robot.truth.camera))) < 12_000
    assert recovers(client)
