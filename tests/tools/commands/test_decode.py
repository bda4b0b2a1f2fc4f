import json

import pytest

from firmware_bridge.frames import encode_frame
from tests.firmware_bridge.handmade import status_frame
from tests.firmware_bridge.rig import Rig
from tools.cli import main

STREAM = b"".join(
    (
        b"\x00\xfa\xfb\xf0",
        status_frame(x=32700, y=5, heading=1024, battery=124, sonar=[(2, 750)]),
        status_frame(x=32768 + 40, y=-20, heading=3072, battery=123),
        status_frame()[:9],
    )
)
ROWS = [STREAM[start : start + 16] for start in range(0, len(STREAM), 16)]
FORMS = {
    "raw": STREAM,
    "hex": STREAM.hex().encode(),
    "hex cut in mid-byte": STREAM.hex()[:-1].encode(),
    "spaced, with a comment": f"# from the lab\r\n{STREAM.hex(' ').upper()} # end\r\n".encode(),
    "C array": ", ".join(f"0x{byte:02x}" for byte in STREAM).encode(),
    "C array, unpadded": ", ".join(map(hex, STREAM)).encode(),
    "UTF-8 with a mark": STREAM.hex(":").encode("utf-8-sig"),
    "UTF-16": STREAM.hex(" ").encode("utf-16"),
    "xxd": "".join(
        f"{16 * n:08x}: {row.hex(' ', -2):<39}  ab#d 12.\n" for n, row in enumerate(ROWS)
    ).encode(),
    "hexdump -C": "".join(
        f"{16 * n:08x}  {row.hex(' '):<48}  |ab#d|12.|\n" for n, row in enumerate(ROWS)
    ).encode(),
    "capture": "".join(
        ["# pioneer-market capture 1\n0.000 > fafb03000000\n"]
        + [f"0.{n}00 < {row.hex()}\n" for n, row in enumerate(ROWS)]
        + ["0.9"]
    ).encode(),
}


@pytest.fixture
def decode(tmp_path, capsys):
    def decode(content, *options):
        path = tmp_path / "capture"
        path.write_bytes(content)
        return main(["decode", str(path), *options]), *capsys.readouterr()

    return decode


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_unwrapped_statuses(decode, form):
    status, out, err = decode(FORMS[form], "--json")
    keys = ("packet", "x_m", "y_m", "heading_deg", "battery_v", "sonar_m")
    assert [[json.loads(line)[key] for key in keys] for line in out.splitlines()] == [
        ["status", 32.7, 0.005, 90.0, 12.4, {"2": 0.75}],
        ["status", 32.808, -0.02, -90.0, 12.3, {}],
    ]
    assert status == 0
    assert err.startswith("2 packets from the robot, 2 damaged")


def test_commands_are_shown_on_request(decode):
    _, out, _ = decode(FORMS["capture"], "--commands")
    assert out.splitlines()[0].split() == [
        "0.000",
        "command",
        "name",
        '"SYNC0"',
        "argument",
        "null",
    ]
    assert "x 32.808 m  y -0.020 m  heading -90.0 deg" in out


def test_every_kind_of_packet_has_a_line(decode):
    rig = Rig(faults=["unknown-packets", "short-body"], faster_baud_rate=None, analog_inputs=True)
    rig.ready().session.camera.power_on()
    stream = rig.run(5).heard + encode_frame(b"\x90" + bytes(8)) + encode_frame(b"\xe0\1\2\3")
    kinds = [json.loads(line)["packet"] for line in decode(stream, "--json")[1].splitlines()]
    assert " ".join(sorted(set(kinds))) == (
        "aux config encoders gripper identity io malformed status sync unknown"
    )
    assert [line.split()[0] for line in decode(stream)[1].splitlines()] == kinds


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no ARCOS packet"),
        (b"fafb 0300 0001", "no ARCOS packet is among the robot's 6 bytes"),
        (b"fafb\nrobots: {}", "line 2 is not hex"),
        (b"# pioneer-market capture 2\n", "newer pioneer-market"),
    ],
)
def test_a_file_with_no_packets_is_a_bad_file(decode, content, words):
    status, out, err = decode(content, "--json")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert words in err


def test_a_missing_file(tmp_path, capsys):
    assert main(["decode", str(tmp_path / "absent")]) == 2
    assert "No such file" in capsys.readouterr().err
