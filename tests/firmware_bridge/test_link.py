"""Through pyserial, on a pty and over TCP.

The mock's port and the link are stepped in turn on one virtual clock, so the bytes and system calls
are real and the tests depend on no timing.
"""

import errno
import os
import select
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path

import pytest
import serial

from firmware_bridge.capture import read_capture
from firmware_bridge.events import Connected, Disconnected
from firmware_bridge.link import SerialLink
from firmware_bridge.mock import Hardware, MockPioneer
from firmware_bridge.mock.hardware import PERFECT
from firmware_bridge.mock.ports import PtyPort, TcpPort
from firmware_bridge.ports import LinkError
from firmware_bridge.session import Session
from tests.firmware_bridge.rig import Rig

GO = (0.3, 0.2)
both_ways = pytest.mark.parametrize("tcp", [False, True], ids=["pty", "tcp"])


class WiredRig(Rig):
    def __init__(self, port, capture):
        super().__init__(port.robot)
        self.port = port
        self.link = SerialLink(port.url, self.session, capture)

    def step(self, drive=None):
        self.serve(self.step_s)
        events = self.link.pump(self.now_s)
        self.events += events
        if drive and events:
            self.session.drive(*drive, self.now_s)
        self.link.flush(self.now_s)
        self.serve(0)

    def serve(self, duration_s):
        self.now_s += duration_s
        select.select(self.port.descriptors(), [], [], 0)  # makes the kernel deliver a pty's bytes
        self.port.exchange(self.now_s)

    def hang(self, duration_s):
        for _ in range(round(duration_s / self.step_s)):
            self.serve(self.step_s)


@pytest.fixture
def wire(tmp_path, monkeypatch):
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time.sleep", lambda _: None)
    monkeypatch.setattr("firmware_bridge.link._BRAKING_S", 0.0)  # nobody serves the port meanwhile
    monkeypatch.setattr("firmware_bridge.timing.pacing._FAST_CLOCK_RATIO", 0)  # on a busy host too
    with ExitStack() as stack:

        def wire(*faults, tcp=False, capture=None, enter=True):
            robot = MockPioneer(Hardware(imperfections=PERFECT), faults=faults)
            port = TcpPort(robot) if tcp else PtyPort(robot, tmp_path / "robot")
            rig = WiredRig(stack.enter_context(closing(port)), capture)
            if enter:
                stack.enter_context(rig.link)
            return rig

        yield wire


@both_ways
@pytest.mark.parametrize(
    "faults",
    [
        [],
        ["noise"],
        ["bad-lengths", "header-in-payload", "short-body", "unknown-packets"],
        ["old-firmware"],
        ["left-open"],
        ["wrong-baud=57600"],
        ["baud-refused"],
        ["silent@0+5"],
    ],
    ids=lambda faults: "+".join(faults) or "healthy",
)
def test_it_connects_and_drives(wire, tcp, faults):
    rig = wire(*faults, tcp=tcp).ready(within_s=20).run(10, drive=GO)
    assert rig.truth.speed_m_s == pytest.approx(0.3, abs=0.1)
    assert not rig.of_kind(Disconnected)


@both_ways
def test_the_faster_rate_is_used_only_where_the_port_has_one(wire, tcp):
    assert wire(tcp=tcp).ready().truth.baud == (9600 if tcp else 38400)


@both_ways
def test_an_adapter_that_goes_and_returns(wire, tcp):
    rig = wire(tcp=tcp).cruising(*GO)
    rig.robot.inject("unplug", 6)
    rig.run(4, drive=GO)
    assert rig.still()
    assert rig.session.unfit
    assert tcp or (rig.link.fileno() is None and "plug the adapter" in rig.session.unfit)
    rig.run(8, always=rig.still).ready()
    assert len(rig.of_kind(Connected)) == 2
    assert rig.run(2, drive=GO).run(2).pose_error_m(rig.truth.pose) < 0.003


def reasons(rig, duration_s):
    """Each `unfit` in turn, from the loss of the link until its return."""
    rig.until(lambda: rig.session.unfit)
    seen = []
    rig.run(duration_s, drive=GO, always=lambda: not seen.append(rig.session.unfit))
    return [reason for reason, _ in groupby(seen)]


@both_ways
@pytest.mark.parametrize("flaps", [False, True])
def test_a_port_that_is_missing_or_flaps_has_one_steady_reason(wire, tcp, flaps):
    rig = wire(tcp=tcp).ready()
    for start_s in range(5, 30):
        rig.robot.schedule(f"unplug@{start_s}+{0.6 if flaps else 1}")
    (reason,) = reasons(rig, 20)
    assert "has gone or keeps" in reason
    assert rig.still()
    rig.ready()


def test_a_port_that_returns_with_another_trouble_says_so(wire):
    rig = wire("unplug@5+2", "port-busy@6").ready()
    gone, busy = reasons(rig, 6)
    assert "has gone" in gone
    assert "in use" in busy


@both_ways
def test_a_silent_port_is_closed_now_and_then_so_that_a_reset_can_take(wire, tcp):
    rig = wire("maintenance@5", "reset@10", tcp=tcp).ready()
    _silent, unanswered = reasons(rig, 90)
    assert "maintenance mode" in unanswered
    rig.until(lambda: rig.link.fileno() is not None)
    rig.until(lambda: rig.link.fileno() is None, within_s=40)
    rig.run(5, always=lambda: rig.link.fileno() is None).robot.inject("reset")
    rig.ready()


@both_ways
def test_a_slow_link_is_warned_of_once(wire, tcp, caplog):
    assert wire("latency", tcp=tcp).cruising().truth.moving
    assert caplog.text.count("replies take 1.") == 1


@both_ways
def test_a_reset_keeps_the_pose(wire, tcp):
    rig = wire(tcp=tcp).cruising(*GO).run(2)
    rig.robot.inject("reset")
    rig.run(2).ready().run(3, drive=GO).run(2)
    assert rig.pose_error_m(rig.truth.pose) < 0.003


@both_ways
def test_a_hang_stops_the_robot_for_good(wire, tcp):
    rig = wire(tcp=tcp).cruising(*GO)
    rig.hang(4)
    rig.run(3, always=rig.still)


@both_ways
@pytest.mark.parametrize(
    ("fault", "words"),
    [("stop-button", "STOP button"), ("motors-refuse", "MOTORS"), ("runaway=0.7", "emergency")],
)
def test_what_makes_it_unfit_stops_it(wire, tcp, fault, words):
    rig = wire(f"{fault}@6", tcp=tcp).run(12, drive=GO)
    assert words in rig.session.unfit
    assert rig.still()


@both_ways
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, SystemExit])
def test_any_exception_stops_the_motors_and_closes_the_connection(wire, tcp, error):
    rig = wire(tcp=tcp, enter=False)

    def crash():
        with rig.link:
            rig.cruising()
            raise error

    with pytest.raises(error):
        crash()
    rig.hang(0.3)
    assert (rig.truth.moving, rig.truth.motors_enabled, rig.truth.connected) == (False,) * 3
    assert rig.link.fileno() is None


def test_closing_brakes_before_it_disables(wire, monkeypatch):
    rig = wire().cruising(0.6)
    monkeypatch.setattr("firmware_bridge.link._BRAKING_S", 2.0)
    monkeypatch.setattr("firmware_bridge.link.time.monotonic", lambda: rig.now_s)
    monkeypatch.setattr(rig.link, "wait", lambda duration_s: rig.serve(duration_s))
    rig.link.close()
    assert (rig.truth.moving, rig.truth.motors_enabled) == (False, True)
    rig.hang(0.3)
    assert not rig.truth.connected


def test_a_write_that_only_seemed_late_does_not_drop_the_port(wire, monkeypatch):
    rig, write = wire().ready(), serial.Serial.write

    def descheduled(port, data):
        write(port, data)
        raise serial.SerialTimeoutException

    monkeypatch.setattr(serial.Serial, "write", descheduled)
    assert not rig.run(3, drive=GO).of_kind(Disconnected)


def test_a_capture_holds_both_directions_and_a_second_run_adds_to_it(wire, tmp_path):
    path = tmp_path / "robot.capture"
    rig = wire(capture=path).ready()
    rig.link.close()
    first = list(read_capture(path.read_bytes()))
    assert b"p3dx-sh" in b"".join(chunk.data for chunk in first if chunk.from_robot)
    assert first[-1].data.endswith(bytes.fromhex("fafb06023b0100033b"))
    with SerialLink(rig.port.url, Session(), path):
        pass
    assert list(read_capture(path.read_bytes()))[:-1] == first


def test_a_capture_never_spoils_another_file(wire, tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_text("robots: {}")
    with pytest.raises(LinkError, match="is not a capture"):
        wire(capture=path)
    assert path.read_text() == "robots: {}"


def test_a_full_disk_ends_the_capture_and_not_the_link(wire, caplog):
    rig = wire(capture=Path("/dev/full")).cruising()
    assert rig.truth.moving
    assert "No space left" in caplog.text


def refusal(port):
    with pytest.raises(LinkError) as raised, SerialLink(str(port), Session()):
        pass
    return str(raised.value)


def test_a_port_that_is_absent_or_is_no_port(tmp_path):
    assert "plug the adapter in" in refusal(tmp_path / "ttyUSB9")
    assert "is not a serial port" in refusal(tmp_path)
    assert "is not a serial port" in refusal(os.devnull)


@pytest.mark.parametrize("url", ["socket://127.0.0.1", "socket://127.0.0.1:x", "nonsense://"])
def test_a_url_that_is_no_address(url):
    assert "write it like socket://HOST:PORT" in refusal(url)


def test_a_tcp_port_with_no_listener():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert "nothing is listening" in refusal(f"socket://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_port_that_is_locked(wire):
    assert "in use by another program" in refusal(wire("port-busy", enter=False).port.url)


def test_a_port_held_without_a_lock_names_its_user(wire):
    url = wire(enter=False).port.url
    script = "import os, sys; os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", script, url], **pipes) as other:
        other.stdout.readline()
        message = refusal(url)
        other.communicate(b"\n")
    assert f"(process {other.pid})" in message


def test_a_port_that_is_forbidden_names_the_group(wire, monkeypatch):
    url = wire("port-forbidden", enter=False).port.url
    if os.geteuid() == 0:  # root may open anything

        def forbid(*_):
            raise PermissionError(errno.EACCES, "Permission denied")

        monkeypatch.setattr(os, "open", forbid)
    assert "sudo usermod -aG" in refusal(url)
