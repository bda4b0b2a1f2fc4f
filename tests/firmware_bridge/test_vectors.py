"""Every frame that the vendor's library and simulator produced."""

import json
import math

import pytest

from firmware_bridge.camera import camera_command, pan_tilt_body
from firmware_bridge.capture import Chunk
from firmware_bridge.commands import (
    Command,
    bare_command,
    integer_command,
    parse_command,
    split_bytes,
    string_command,
    two_byte_command,
)
from firmware_bridge.frames import FrameReader
from firmware_bridge.packets import Identity, SyncEcho, decode_packet
from firmware_bridge.session import Session
from firmware_bridge.status import Status
from firmware_bridge.transcript import Transcript


@pytest.fixture(scope="module")
def vectors(shared):
    lines = (shared / "vectors" / "arcos-frames.jsonl").read_text().splitlines()
    return [vector | {"frame": bytes.fromhex(vector["hex"])} for vector in map(json.loads, lines)]


@pytest.fixture(params=["whole", "a byte at a time", "all at once"])
def read(request, vectors):
    """The vectors of one direction, each with the payload that a reader found for it."""

    def read(direction):
        chosen = [vector for vector in vectors if vector["dir"] == direction]
        stream = b"".join(vector["frame"] for vector in chosen)
        pieces = {
            "whole": [vector["frame"] for vector in chosen],
            "a byte at a time": [bytes((byte,)) for byte in stream],
            "all at once": [stream],
        }[request.param]
        reader = FrameReader()
        found = [each for n, piece in enumerate(pieces) for each in reader.feed(piece, n / 960)]
        assert (reader.bad_frames, reader.skipped_bytes) == (0, 0)
        assert len(chosen) > 400
        return list(zip(chosen, found, strict=True))

    return read


def built(meaning):
    number, argument = meaning["cmd"], meaning.get("arg")
    return {
        "none": lambda: bare_command(number),
        "int": lambda: integer_command(number, argument),
        "two_bytes": lambda: two_byte_command(number, *argument),
        "str": lambda: string_command(number, bytes.fromhex(argument)),
        "str_nul": lambda: string_command(number, bytes.fromhex(argument), terminated=True),
    }[meaning["kind"]]()


def test_commands_are_built_and_read_as_the_vendor_does(read):
    for vector, payload in read("to_robot"):
        meaning = vector["meaning"]
        assert built(meaning) == vector["frame"], meaning
        number, argument = parse_command(payload)
        assert number == meaning["cmd"] == Command[meaning["name"]]
        if meaning["kind"] == "two_bytes":
            argument = list(split_bytes(argument, signed=number == Command.VEL2))
        elif isinstance(argument, bytes):
            argument = argument.hex()
        assert argument == meaning.get("arg"), meaning


def test_packets_decode_to_what_the_vendor_says(read):
    for vector, payload in read("from_robot"):
        meaning, packet = dict(vector["meaning"]), decode_packet(payload)
        match meaning.pop("packet"):
            case "SYNC0" | "SYNC1" as name:
                assert packet == SyncEcho(int(name[-1]))
            case "SYNC2":
                assert packet == Identity(meaning["name"], meaning["type"], meaning["subtype"])
            case "CONFIG":
                assert packet.can_switch_baud == meaning.pop("ResetBaud")
                assert {name: packet.fields[name] for name in meaning} == meaning
            case _:
                assert_same_status(packet, meaning)


def assert_same_status(status, meaning):
    assert round(status.x_m * 1000) == meaning.pop("x") % 32768
    assert round(status.y_m * 1000) == meaning.pop("y") % 32768
    assert abs(math.remainder(math.degrees(status.heading_rad) - meaning.pop("th"), 360)) < 0.05
    sonar = {str(disc): round(range_m * 1000) for disc, range_m in status.sonar}
    assert sonar == meaning.pop("sonar", {})
    ours = {
        "lvel": status.left_m_s * 1000,
        "rvel": status.right_m_s * 1000,
        "rotvel": math.degrees(status.turn_rad_s),
        "battery": status.battery_v,
        "stall": status.stall_bits,
        "flags": status.flags,
        "motors": status.motors_enabled,
        "digin": status.digital_inputs,
        "digout": status.digital_outputs,
        "charge": status.charge_state,
        "faults": status.fault_bits,
    }
    assert {name: ours[name] for name in meaning} == pytest.approx(meaning)


def statuses_of(vectors):
    return [vector for vector in vectors if vector["meaning"].get("packet") == "SIP"]


def test_a_transcript_unwraps_positions_as_the_vendor_does(vectors):
    statuses = statuses_of(vectors)
    records = Transcript().records(Chunk(vector["frame"]) for vector in statuses)
    assert [(record["x_m"], record["y_m"]) for record in records] == [
        (vector["meaning"]["x"] / 1000, vector["meaning"]["y"] / 1000) for vector in statuses
    ]


def test_a_session_follows_the_vendors_simulator_through_a_whole_drive(vectors):
    replies = {v["meaning"]["packet"]: v["frame"] for v in vectors if v["dir"] == "from_robot"}
    statuses = statuses_of(vectors)
    session = Session(observe_only=True, faster_baud_rate=None)
    for now_s in (0.0, 0.5, 0.6):
        session.tick(now_s)
    for frame in (replies["SYNC0"], replies["SYNC1"], replies["SYNC2"], statuses[0]["frame"]):
        session.receive(frame, 0.7)
    session.receive(replies["CONFIG"], 0.7)
    assert session.connected

    believed = 0
    for cycle, vector in enumerate(statuses):
        for event in session.receive(vector["frame"], 0.8 + cycle / 10):
            assert isinstance(event, Status)
            meaning = vector["meaning"]
            assert (event.x_m, event.y_m) == pytest.approx(
                (meaning["x"] / 1000, meaning["y"] / 1000), abs=1e-6
            )
            believed += 1
    # Held back: the first, the malformed one, two faked voltages and an instant reversal.
    assert len(statuses) - believed == 5


def test_camera_commands_are_the_vendors(vectors):
    frames = {vector["phase"]: vector["frame"] for vector in vectors if vector["set"] == "camera"}
    body = pan_tilt_body(math.radians(45), math.radians(-10))
    assert camera_command(body) == frames["camera_pan45_tilt-10"]
    assert camera_command(b"\xa0\x30") == frames["camera_off"]
