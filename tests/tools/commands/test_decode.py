import json

import pytest

from firmware_bridge import capture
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


def dumped(offset, word, size):
    lines = [
        " ".join(
            [format(16 * n, offset)]
            + [
                format(int.from_bytes(row[at : at + size], "little"), word)
                for at in range(0, len(row), size)
            ]
        )
        for n, row in enumerate(ROWS)
    ]
    return "\n".join([*lines, format(len(STREAM), offset), ""]).encode()


FORMS = {
    "od -tx1": dumped("07o", "02x", 1),
    "od -Ax -tx1": dumped("06x", "02x", 1),
    "od with no last line end": dumped("07o", "02x", 1).rsplit(b"\n", 2)[0] + b"\n0000140",
    "od": dumped("07o", "06o", 2),
    "hexdump": dumped("07x", "04x", 2),
    "UTF-16 with no mark": STREAM.hex(" ").encode("utf-16-le"),
    "an excerpt of a capture": "".join(
        ["fb03\n"] + [f"7.{n}00 < {row.hex()}\n" for n, row in enumerate(ROWS)]
    ).encode(),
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


@pytest.mark.parametrize("form", ["raw", "C array", "C array, unpadded", "hex", "UTF-16"])
def test_a_file_is_the_same_in_pieces_of_any_size(form, monkeypatch):
    (whole,) = capture.read_capture(FORMS[form])
    for size in range(8, 15):
        monkeypatch.setattr(capture, "_PIECE", size)
        assert list(capture.read_capture(FORMS[form])) == [whole]
    assert whole.data == STREAM


@pytest.mark.parametrize("offset", ["07o", "07x"])
def test_a_star_in_a_dump_stands_for_repeated_lines(offset):
    dump = f"{0:{offset}}{' 01' * 16}\n{16:{offset}}{' 00' * 16}\n*\n{80:{offset}} 02\n"
    assert next(capture.read_capture(dump.encode())).data == b"\1" * 16 + bytes(64) + b"\2"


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
        (b"0000000 250 251 003\n", "line 1 is not a dump of bytes in hex"),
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


CAPTURE_1 = b"""\
# pioneer-market capture 1
0.000 > fafb06023b0100033b
0.064 > fafb03000000
0.096 < fafb03000000
0.097 > fafb03010001
0.146 < fafb03010001
0.147 > fafb03020002
0.182 < fafb17026164610050696f6e65657200703364782d736800c3c1
0.183 > fafb06013b0100023b
0.268 < fafb2e3200000000000000000000800000000006000004007c0701
0.288 < 060808a607092908120000c100800000000000009201
"""


def test_a_capture_that_the_first_release_wrote_is_read_as_it_read_it(decode):
    status, out, _ = decode(CAPTURE_1, "--json")
    packets = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert [(each["packet"], each["time_s"]) for each in packets] == [
        ("sync", 0.096),
        ("sync", 0.146),
        ("identity", 0.182),
        ("status", 0.288),
    ]
    assert packets[-1]["sonar_m"] == {"0": 1.916, "1": 2.054, "8": 1.958, "9": 2.089}
