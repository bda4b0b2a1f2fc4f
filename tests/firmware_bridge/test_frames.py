import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.commands import (
    Command,
    integer_command,
    parse_command,
    string_command,
    two_byte_command,
)
from firmware_bridge.frames import FrameReader, checksum, encode_frame
from tests.firmware_bridge.handmade import status_frame, status_payload

LONGEST_FRAME = 258
payloads = st.binary(min_size=1, max_size=247)
junk = st.lists(st.sampled_from([b"\xfa", b"\xfa\xfb", b"\0", b"\xff"]) | st.binary()).map(b"".join)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (encode_frame(b"\0"), "fafb03000000"),
        (integer_command(Command.VEL, 300), "fafb060b3b2c01373c"),
        (integer_command(Command.VEL, -300), "fafb060b1b2c01371c"),
        (string_command(Command.TTY2, b"A"), "fafb062a2b01412b6c"),
        (two_byte_command(Command.VEL2, -10, 10), "fafb06201bf6091624"),
    ],
)
def test_known_frames(frame, expected):
    assert frame.hex() == expected


@pytest.mark.parametrize("fill", [b"\xff", bytes(range(1, 256))], ids=["largest", "counting"])
def test_the_checksum_is_the_manuals_for_every_length_that_a_count_can_claim(fill):
    for size in range(254):
        payload = (fill * size)[:size]
        words = [payload[at] << 8 | payload[at + 1] for at in range(0, size - 1, 2)]
        assert checksum(payload) == sum(words) % 0x10000 ^ (payload[-1] if size % 2 else 0)


@pytest.mark.parametrize(
    "build",
    [
        lambda: encode_frame(b""),
        lambda: encode_frame(bytes(248)),
        lambda: integer_command(Command.VEL, -65536),
        lambda: two_byte_command(Command.DIGOUT, 256, 0),
        lambda: string_command(Command.TTY2, bytes(200)),
    ],
)
def test_what_does_not_fit_is_refused(build):
    with pytest.raises(ValueError, match=r"\d"):
        build()


@pytest.mark.parametrize("payload", [b"\x0b\x3b\x01", b"\x0b\x77\x01\x00", b"\x2a\x2b\x05ab"])
def test_a_broken_argument_is_no_argument(payload):
    assert parse_command(payload) == (payload[0], None)


@given(st.lists(payloads, max_size=6), st.integers(1, 300))
def test_frames_survive_any_splitting(sent, size):
    stream, reader = b"".join(map(encode_frame, sent)), FrameReader()
    pieces = [stream[start : start + size] for start in range(0, len(stream), size)]
    assert [payload for piece in pieces for payload in reader.feed(piece, 0.0)] == sent


@given(st.lists(junk, max_size=5))
def test_after_any_junk_memory_is_bounded_and_the_next_frames_are_found(pieces):
    reader = FrameReader()
    for piece in pieces:
        reader.feed(piece, 0.0)
        assert reader.pending_bytes < LONGEST_FRAME
    found = reader.feed(status_frame(x=1), 0.1) + reader.feed(status_frame(x=2), 0.2)
    assert found[-2:] == [status_payload(x=1), status_payload(x=2)]


@given(junk, payloads, junk)
def test_every_byte_is_accounted_for(before, payload, after):
    stream, reader = before + encode_frame(payload) + after, FrameReader()
    found = reader.feed(stream, 0.0) + reader.finish()
    assert reader.skipped_bytes + sum(len(each) + 5 for each in found) == len(stream)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 128, 200, 250, 255])
def test_a_stray_header_delays_the_next_frame_by_a_cycle_at_most(count):
    reader = FrameReader()
    found = reader.feed(bytes((0xFA, 0xFB, count)) + status_frame(), 0.0) + reader.feed(b"", 0.1)
    assert found == [status_payload()]
    assert (reader.bad_frames, reader.skipped_bytes) == (1, 3)


def test_a_frame_that_pauses_midway_is_not_dropped():
    frame, reader = status_frame(x=0xFBFA), FrameReader()
    assert reader.feed(frame[:12], 0.0) + reader.feed(b"", 0.15) == []
    assert reader.feed(frame[12:], 0.3) == [status_payload(x=0xFBFA)]


def test_a_frame_inside_a_payload_stays_inside():
    payload = b"\xb0" + encode_frame(b"\0") + b"more"
    reader = FrameReader()
    pieces = [bytes((byte,)) for byte in encode_frame(payload)]
    assert [each for piece in pieces for each in reader.feed(piece, 0.0)] == [payload]


def test_no_flipped_bit_or_run_of_lost_bytes_passes_or_costs_a_second_frame():
    frame = status_frame(x=1234, y=-77, heading=900, left=300, right=310, sonar=[(3, 1500)])
    damaged = [
        frame[:at] + bytes((frame[at] ^ 1 << bit,)) + frame[at + 1 :]
        for at in range(len(frame))
        for bit in range(8)
    ] + [frame[:at] + frame[at + run :] for at in range(len(frame)) for run in range(1, 9)]
    for bad in damaged:
        reader = FrameReader()
        found = reader.feed(bad, 0.0) + reader.feed(status_frame(x=5), 0.1)
        assert found == [status_payload(x=5)], bad.hex()
