"""The mock through pyserial, served by the fixtures that ship with it."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
import serial

from firmware_bridge.commands import Command, bare_command, integer_command
from firmware_bridge.mock import Hardware, MockPioneer
from firmware_bridge.mock.fixtures import serve_pioneer  # noqa: F401
from firmware_bridge.mock.ports import PtyPort, TcpPort
from firmware_bridge.mock.server import MockServer

PATIENCE_S = 30


@pytest.fixture
def serve(request):
    return request.getfixturevalue("serve_pioneer")


def echoes_sync(port):
    port.write(bare_command(Command.SYNC0))
    return port.read_until(bare_command(Command.SYNC0)).endswith(bare_command(Command.SYNC0))


@pytest.mark.parametrize("tcp", [False, True])
def test_a_client_drives_and_the_next_one_finds_the_robot_left_open(serve, tcp):
    mock = serve(MockPioneer(Hardware(watchdog_s=60)), tcp=tcp, speed=10)
    with serial.serial_for_url(mock.url, timeout=PATIENCE_S) as port:
        assert echoes_sync(port)
        port.write(b"".join(map(bare_command, (Command.SYNC1, Command.SYNC2, Command.OPEN))))
        port.write(integer_command(Command.ENABLE, 1) + integer_command(Command.MOVE, 200))
        mock.wait_until(lambda truth: truth.odometry.x_m > 0.199 and not truth.moving)
    with serial.serial_for_url(mock.url, timeout=PATIENCE_S) as port:
        assert port.read_until(b"\x32\xc8\x00").endswith(b"\x32\xc8\x00")


@pytest.mark.parametrize("tcp", [False, True])
def test_an_unplugged_adapter_fails_its_client_and_returns_at_the_same_name(serve, tcp):
    mock = serve(tcp=tcp)
    with serial.serial_for_url(mock.url, timeout=PATIENCE_S) as port:
        assert echoes_sync(port)
        mock.inject("unplug")
        with pytest.raises(serial.SerialException):
            port.read(1)
    assert not Path(mock.url).is_symlink()
    mock.clear("unplug")
    with serial.serial_for_url(mock.url, timeout=PATIENCE_S) as port:
        assert echoes_sync(port)


def test_the_baud_rate_set_on_the_pty_counts(serve):
    mock = serve(MockPioneer(faults=["wrong-baud=19200"]))
    with serial.Serial(mock.url, 9600, timeout=0.2) as port:
        assert not echoes_sync(port)
        port.baudrate, port.timeout = 19200, PATIENCE_S
        assert echoes_sync(port)


def test_a_busy_or_forbidden_pty(serve):
    mock = serve(MockPioneer(faults=["port-busy"]))
    with pytest.raises(serial.SerialException, match=r"lock|busy"):
        serial.Serial(mock.url, exclusive=True)
    mock.clear("port-busy")
    serial.Serial(mock.url, exclusive=True).close()
    mock.inject("port-forbidden")
    assert Path(mock.url).stat().st_mode & 0o777 == 0


def test_a_second_tcp_client_is_turned_away(serve):
    mock = serve(tcp=True)
    with serial.serial_for_url(mock.url, timeout=PATIENCE_S) as first:
        assert echoes_sync(first)
        with (
            pytest.raises(serial.SerialException),
            serial.serial_for_url(mock.url, timeout=PATIENCE_S) as second,
        ):
            second.read(1)
        assert echoes_sync(first)


def test_a_link_replaces_only_a_dead_link(tmp_path):
    link = tmp_path / "robot"
    link.symlink_to(tmp_path / "gone")
    port = PtyPort(MockPioneer(), link)
    with pytest.raises(FileExistsError):
        PtyPort(MockPioneer(), link)
    assert link.is_char_device()
    port.close()
    assert not link.is_symlink()
    link.write_text("precious")
    with pytest.raises(FileExistsError):
        PtyPort(MockPioneer(), link)
    assert link.read_text() == "precious"


def test_one_loop_serves_many_robots_unread_and_at_any_speed(tmp_path):
    robots = [MockPioneer(faults=["left-open"]) for _ in range(3)]
    ports = [PtyPort(robots[0], tmp_path / "a"), PtyPort(robots[1], tmp_path / "b")]
    with MockServer([*ports, TcpPort(robots[2])], speed=1e9) as server:
        while server.now_s < 300:
            server.step()
    assert server.now_s < 306
    assert {robot.now_s for robot in robots} == {server.now_s}


def test_robot_time_never_runs_ahead_of_the_scaled_clock():
    started_s = time.monotonic()
    with MockServer([TcpPort(MockPioneer())], speed=20) as server:
        while server.now_s < 2:
            server.step()
    assert time.monotonic() - started_s >= 0.1


def test_the_fixture_is_there_only_for_those_who_ask(tmp_path):
    asking = 'pytest_plugins = ["firmware_bridge.mock.fixtures"]\n'
    (tmp_path / "test_theirs.py").write_text(
        "def test_it(mock_pioneer):\n    assert open(mock_pioneer.url, 'rb').isatty()\n"
    )

    def run():
        command = [sys.executable, "-m", "pytest", "-q"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    assert "fixture 'mock_pioneer' not found" in run()
    (tmp_path / "conftest.py").write_text(asking)
    assert "1 passed" in run()
