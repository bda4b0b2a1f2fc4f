"""Status packets written out from the protocol, so that no test leans on the decoder or mock."""

import struct

from firmware_bridge.frames import encode_frame


def status_payload(
    x=0, y=0, heading=0, left=0, right=0, battery=125, stall=0, flags=3, sonar=(), tail=None
):
    head = struct.pack(
        "<BHHhhhBHhHBB",
        *(0x32, x & 0xFFFF, y & 0xFFFF, heading, left, right, battery, stall, 0, flags, 0),
        len(sonar),
    )
    if tail is None:
        turn = round((right - left) / 2 * 0.0056 * 572.96)
        tail = struct.pack("<5BHBh", 0, 0, 0, 0, 0, battery, 0, turn)
    return head + b"".join(struct.pack("<BH", *reading) for reading in sonar) + tail


def status_frame(**fields):
    return encode_frame(status_payload(**fields))
