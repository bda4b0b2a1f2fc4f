"""`doctor` on a real pty. Its clock is the mock's, so the tests take no real time."""

import json
import select
import threading
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from config.loading import PAPER_FLEET
from firmware_bridge.link import SerialLink
from firmware_bridge.mock import Hardware, LaserSpec, MockPioneer, World
from firmware_bridge.mock.ports import LaserPty, MeterPty, PtyPort
from tools.cli import main


@pytest.fixture
def doctor(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("firmware_bridge.timing.pacing._FAST_CLOCK_RATIO", 0)  # on a busy host too

    def doctor(*options, faults=(), walls=(), **hardware):
        world = World([((2, -5), (2, 5)), *walls])
        robot = MockPioneer(Hardware(name="MR3", **hardware), world=world, faults=faults)
        robot.advance(1.0)
        pose = robot.truth.pose

        def serve(_, duration_s):
            select.select(port.descriptors(), [], [], 0)
            port.exchange(robot.now_s + 2 * duration_s)
            for name, own_port in others.items():
                for thread in threading.enumerate():
                    if thread.name == name:  # the one that opens and writes to its port
                        thread.join()
                own_port.exchange(robot.now_s)
            assert "left-open" in faults or not robot.truth.motors_enabled

        clock = SimpleNamespace(monotonic=lambda: robot.now_s)
        monkeypatch.setattr("tools.commands.doctor.time", clock)
        monkeypatch.setattr("tools.setup.meter_checks.monotonic", clock.monotonic)
        monkeypatch.setattr(SerialLink, "wait", serve)
        with closing(PtyPort(robot, tmp_path / "robot")) as port, ExitStack() as stack:
            kinds = {"laser": robot.laser and LaserPty, "meter": robot.shunt and MeterPty}
            others = {
                name: stack.enter_context(closing(kind(robot, tmp_path / name)))
                for name, kind in kinds.items()
                if kind
            }
            status = main(["doctor", "--port", port.url, *options])
            serve(None, 0.25)
            serve(None, 0.25)  # the last words take effect
        assert robot.truth.pose == pose
        assert not robot.truth.outputs
        assert not (robot.laser and (robot.laser.is_powered or robot.laser.firmware.eeprom_writes))
        assert not (robot.truth.camera and robot.truth.camera.on)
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
        ("latency", "packets", "replies take 1."),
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
    [
        ("power-off", "switch it on"),
        ("deaf", "straight-through cable that carries DTR"),
        ("maintenance", "maintenance mode"),
        ("unplug", "brltty"),
        ("silent", "goes silent"),
        ("port-busy", "in use"),
    ],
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


@pytest.fixture
def starter(tmp_path, capsys):
    """ada is listed with everything, and bert cleans and has no gripper."""
    main(["init", str(tmp_path)])
    capsys.readouterr()


def warnings(result):
    status, out, _ = result
    assert status == 0
    return [each["detail"] for each in json.loads(out)["findings"] if each["verdict"] != "ok"]


@pytest.mark.usefixtures("starter")
@pytest.mark.parametrize(
    ("options", "hardware", "words"),
    [
        ("ada", {}, None),
        ("ada", {"faults": ["floating-inputs"], "subtype": "p3dx-sh-lms500"}, None),
        ("ada", {"gripper": False}, "a gripper, but the robot reports none"),
        ("ada", {"dock": False}, "a dock, but the robot reports none"),
        ("ada", {"rear_sonar": False}, "a rear sonar, but the robot reports none"),
        ("ada", {"camera": False}, "does not answer"),
        ("bert", {}, "no gripper, but the robot reports one"),
        ("ada --set power.devices.camera.output=2", {}, "2, which belongs to the gripper"),
        ("ada --set cleaning.output=0", {}, None),
        ("bert --set cleaning.output=0", {"gripper": False}, None),
        ("bert --set cleaning.output=4", {"gripper": False}, "4, which belongs to the dock"),
    ],
)
def test_the_robot_is_compared_with_the_fleet_file(doctor, options, hardware, words):
    found = warnings(doctor("--json", "--robot", *options.split(), **hardware))
    assert [words in detail for detail in found] == ([True] if words else [])


@pytest.mark.usefixtures("starter")
def test_what_config_leaves_out_is_not_called_a_difference(doctor):
    (detail,) = warnings(doctor("--json", "--robot", "ada", faults=["old-firmware"]))
    assert "a dock, and the robot does not say" in detail


@pytest.mark.usefixtures("starter")
def test_a_robot_that_the_fleet_file_does_not_name(doctor):
    assert "fleet file" not in doctor()[1]
    status, _, err = doctor("--fleet", "fleet.yaml")
    assert status == 2
    assert "--robot (ada, bert)" in err


@pytest.mark.parametrize("is_sound", [True, False])
def test_unasked_it_uses_a_fleet_file_here_only_if_that_is_sound(doctor, tmp_path, is_sound):
    (tmp_path / "fleet.yaml").write_text(PAPER_FLEET.read_text() if is_sound else "robots: [")
    status, out, err = doctor()
    assert (status, err, "fleet file" in out) == (0, "", is_sound)


LEFT_WALL = ((-2, 0.8), (2, 0.8))


def test_it_starts_a_listed_laser_and_draws_what_it_sees(doctor):
    fleet = ["--fleet", str(PAPER_FLEET), "--set", "robots.MR3.laser.port=laser"]
    fleet += ["--set", "robots.MR3.laser.power=arcos"]
    status, out, _ = doctor(*fleet, laser=LaserSpec(power="arcos", start_s=1), walls=[LEFT_WALL])
    findings, picture = out.split("\n\n", 1)
    *rows, robots_row, _key = picture.splitlines()
    assert status == 0
    assert "ok       laser      LMS200;301063;V02.10, 181 beams to 8 m, 9.4 scans" in findings
    assert rows[0].count("#") > 30
    assert all(row.rindex("#") < robots_row.index("^") for row in rows[2:] if row)


def test_it_notices_a_laser_that_is_upside_down(doctor):
    laser = LaserSpec(upside_down=True, start_s=1)
    _, out, _ = doctor("--laser-port", "laser", "--json", laser=laser, walls=[LEFT_WALL])
    report = json.loads(out)
    assert "upside_down" in report["findings"][-1]["advice"]
    assert len(report["laser"]["ranges_m"]) == 181
    assert None in report["laser"]["ranges_m"]


def test_a_broken_laser_fails_the_check(doctor):
    laser = LaserSpec(start_s=1)
    status, out, _ = doctor("--laser-port", "laser", laser=laser, faults=["laser-fatal"])
    assert status == 1
    assert "reports a fault (error 27)" in out


@pytest.mark.parametrize(
    ("port", "faults", "verdict", "words"),
    [
        ("meter", [], "ok", "A from the battery"),
        ("meter", ["meter-backwards"], "warning", "A into the battery"),
        ("absent", [], "warning", "there is no port absent"),
    ],
)
def test_it_reads_a_meter_and_a_robot_works_without(doctor, port, faults, verdict, words):
    status, out, _ = doctor("--meter", port, "--json", meter=True, faults=faults)
    found = json.loads(out)["findings"][-1]
    assert (status, found["topic"], found["verdict"]) == (0, "meter", verdict)
    assert words in f"{found['detail']} {found['advice']}"


@pytest.mark.parametrize("option", ["--laser-port", "--meter"])
def test_the_robots_own_port_is_not_taken_for_another_devices(doctor, option):
    status, _, err = doctor(option, "robot")
    assert status == 2
    assert "has one of its own" in err
