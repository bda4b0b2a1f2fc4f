import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.packets import (
    AuxPacket,
    EncoderPacket,
    GripperPacket,
    Identity,
    IoPacket,
    MalformedPacket,
    Packet,
    UnknownPacket,
    decode_packet,
)
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import ChargeState
from tests.firmware_bridge.handmade import status_payload

KNOWN_TYPES = [0x00, 0x01, 0x02, 0x20, 0x32, 0x33, 0x90, 0xB0, 0xB8, 0xE0, 0xF0]
FULL_TAIL = struct.pack("<5BHBhH", 0x12, 5, 51, 0x0C, 0x81, 262, 2, -450, 8)


@given(st.sampled_from(KNOWN_TYPES) | st.integers(0, 255), st.binary(max_size=252))
def test_any_payload_decodes_to_something(kind, body):
    assert isinstance(decode_packet(bytes((kind,)) + body), Packet)


def test_a_whole_status():
    status = decode_packet(
        b"\x33"
        + status_payload(
            *(1500, -1, 3072, -120, 380, 6),
            stall=0b0000_1001_0010_0000,
            flags=1 << 10 | 1 << 5,
            sonar=[(15, 5000), (0, 321)],
            tail=FULL_TAIL + b"surplus",
        )[1:]
    )
    assert (status.x_m, status.y_m, status.heading_rad) == (1.5, 32.767, -math.pi / 2)
    assert (status.speed_m_s, status.turn_rad_s) == pytest.approx((0.13, -math.pi / 4))
    assert (status.battery_v, status.analog_port, status.analog_v) == (26.2, 5, 1.0)
    assert status.sonar == ((15, 5.0), (0, 0.321))
    assert (status.left_stalled, status.right_stalled, status.stalled) == (False, True, True)
    assert (status.front_bumpers, status.rear_bumpers) == (0b100, 0b10000)
    assert (status.stop_pressed, status.power_good, status.motors_enabled) == (True, True, False)
    assert (status.charge_state, status.fault_bits) == (ChargeState.OVERCHARGE, 8)


@pytest.mark.parametrize("size", range(len(FULL_TAIL) + 1))
def test_older_firmware_sends_any_part_of_the_tail_and_half_a_field_is_no_field(size):
    status = decode_packet(status_payload(left=-100, right=100, tail=FULL_TAIL[:size]))
    assert status.battery_v == (26.2 if size >= 7 else 12.5)
    assert status.charge_state == (ChargeState.OVERCHARGE if size >= 8 else ChargeState.UNKNOWN)
    assert status.turn_rad_s == pytest.approx(-math.pi / 4 if size >= 10 else 0.56)
    assert status.digital_inputs == (0x0C if size >= 4 else 0xFF)


@pytest.mark.parametrize(
    "payload",
    [
        *(status_payload()[:size] for size in (1, 10, 19)),
        b"\x00\x3b",
        b"\x02name only",
        b"\x90" + bytes(7),
        b"\xe0\x01",
        b"\xf0",
        b"\xf0\x01\xff\x01\x00\x08\x00\x00",
    ],
)
def test_a_short_body_is_malformed(payload):
    assert decode_packet(payload) == MalformedPacket(payload)


@pytest.mark.parametrize(
    ("payload", "packet"),
    [
        (b"\x02a\x1b[2J\0Pioneer\0P3DX-SH\0", Identity("a?[2J", "Pioneer", "P3DX-SH")),
        (b"\x90" + struct.pack("<ii", -5, 70000), EncoderPacket(-5, 70000)),
        (b"\xe0\x01\x12\x19", GripperPacket(1, 0x12, 25)),
        (b"\xb8\xfa\xfb", AuxPacket(2, b"\xfa\xfb")),
        (b"\xf0\x02\x0f\xff\x01\x03\x02\xff\x03\0\0", IoPacket((15, 255), (3,), (5.0, 0.0))),
        (b"\x98\x01", UnknownPacket(b"\x98\x01")),
    ],
)
def test_other_packets(payload, packet):
    assert decode_packet(payload) == packet


def test_a_config_that_ends_early_keeps_the_usual_values():
    config = decode_packet(b"\x20Pioneer\0p3dx\0S1\0\0" + struct.pack("<HH", 360, 1500) + b"\x01")
    assert (config.serial_number, config.top_speed_m_s) == ("S1", 1.5)
    assert config.top_turn_rad_s == pytest.approx(math.tau)
    assert config.watchdog_s == RobotConfig().watchdog_s == 2.0
    assert not config.can_switch_baud
