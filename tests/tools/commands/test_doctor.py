"""`doctor` on a real pty. Its clock is the mock's, so the tests take no real time."""

import json
import select
from contextlib import closing
from types import SimpleNamespace

import pytest

from firmware_bridge.link import SerialLink
from firmware_bridge.mock import Hardware, MockPioneer, World
from firmware_bridge.mock.ports import PtyPort
from tools.cli import main


@pytest.fixture
def doctor(tmp_path, monkeypatch, capsys):
    def doctor(*options, faults=(), **hardware):
        world = World([((2, -5), (2, 5))])
        robot = MockPioneer(Hardware(name="MR3", **hardware), world=world, faults=faults)
        robot.advance(1.0)
        pose = robot.truth.pose

        def serve(_, duration_s):
            select.select(port.descriptors(), [], [], 0)
            port.exchange(robot.now_s + 2 * duration_s)
            assert "left-open" in faults or not robot.truth.motors_enabled

        clock = SimpleNamespace(monotonic=lambda: robot.now_s)
        monkeypatch.setattr("tools.commands.doctor.time", clock)
        monkeypatch.setattr(SerialLink, "wait", serve)
        with closing(PtyPort(robot, tmp_path / "robot")) as port:
            status = main(["doctor", "--port", port.url, *options])
            serve(None, 0.5)
        assert robot.truth.pose == pose
        return status, *capsys.readouterr()

    return doctor


def test_a_healthy_robot(doctor):
    status, out, err = doctor("--json")
    report = json.loads(out)
    assert (status, err) == (0, "")
    assert (report["name"], report["subtype"], report["baud_rate"]) == ("MR3", "p3dx-sh", 38400)
    assert 12.4 < report["battery_v"] < 13.3
    assert report["packets_per_s"] == pytest.approx(10, abs=0.4)
    assert (report["errors"], report["sonar_discs"]) == (0, list(range(16)))
    assert {finding["verdict"] for finding in report["findings"]} == {"ok"}


@pytest.mark.parametrize(
    ("fault", "topic", "words"),
    [
        ("stop-button", "motors", "release it"),
        ("low-battery=0.06", "battery", "charge it now"),
        ("sonar-dead", "sonar", "sonar board"),
        ("noise=0.15@4", "packets", "noisy"),
        ("bunch=0.55@4", "packets", "stutter"),
        ("baud-refused", "baud rate", "38400 did not work"),
        ("no-config", "firmware", "watchdog are unknown"),
        ("bump", "bumpers", "front bumper"),
    ],
)
def test_each_trouble_gets_its_advice_and_no_other(doctor, fault, topic, words):
    status, out, _ = doctor("--json", faults=[fault])
    (warning,) = (each for each in json.loads(out)["findings"] if each["verdict"] != "ok")
    assert (status, warning["topic"]) == (0, topic)
    assert words in warning["advice"]


def test_what_config_does_not_say_is_not_made_up(doctor):
    _, out, _ = doctor("--json", faults=["no-config"])
    details = {each["topic"]: each["detail"] for each in json.loads(out)["findings"]}
    assert details["gripper"] == details["bumpers"] == "not reported"


@pytest.mark.parametrize(
    ("fault", "words"), [("left-open", "left the robot open"), ("wrong-baud=57600", "57600")]
)
def test_it_connects_anyway(doctor, fault, words):
    status, out, _ = doctor(faults=[fault])
    assert status == 0
    assert words in out


@pytest.mark.parametrize(
    ("fault", "words"),
    [("power-off", "switch it on"), ("silent", "goes silent"), ("port-busy", "in use")],
)
def test_a_robot_that_cannot_be_reached_gets_one_line(doctor, fault, words):
    status, out, err = doctor("--json", faults=[fault])
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert words in err


def test_a_robot_that_could_not_be_driven_fails(doctor):
    status, out, _ = doctor(watchdog_s=0)
    assert status == 1
    assert "watchdog is off" in out


def test_a_link_that_drops_fails(doctor):
    status, out, _ = doctor(faults=["unplug@4"])
    assert status == 1
    assert "plug the adapter" in out


def test_its_capture_can_be_decoded(doctor, tmp_path, capsys):
    doctor("--capture", str(tmp_path / "bytes"))
    assert main(["decode", str(tmp_path / "bytes")]) == 0
    assert 'name "MR3"' in capsys.readouterr().out
