"""`run` as a real process on a pty, interrupted in every way while its robot drives."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from config.loading import load_fleet
from firmware_bridge.handshake import STOP
from firmware_bridge.mock import fixtures
from tests.market.peer import free_addresses
from tools.cli import main
from tools.mock_fleet.fleet import MockFleet

serve_pioneer = fixtures.serve_pioneer

SPEED = 4
PATIENCE_S = 120
FLEET = """
version: 1
site:
  nodes: {home: [1, 0], far: [300, 0]}
  edges: [[home, far]]
  rooms: {far: {size: [3, 3]}}
  chargers: {home: {slots: 1, power_w: 50}}
robots:
  ada: {skills: [monitor1], speed_m_s: 0.4, start: home, address: "%s"}
battery: {capacity_j: 907200}
"""
CRASH_WHILE_DRIVING = """
import sys
from firmware_bridge.session import Session
from tools.cli import main

def drive(session, *arguments, drive=Session.drive):
    drive(session, *arguments)
    if session.status.speed_m_s > 0.2:
        raise RuntimeError("a bug in the controller")

Session.drive = drive
sys.exit(main())
"""
CRASH_WHEN_HELD = """
import sys
from controller.machine import Machine
from tools.cli import main

def observe(machine, *arguments, observe=Machine.observe):
    assert machine.session.motor_state != "held"
    observe(machine, *arguments)

Machine.observe = observe
sys.exit(main())
"""


class Lab:
    def __init__(self, folder, serve_pioneer, stack):
        self.folder, self._stack = folder, stack
        self.fleet = folder / "fleet.yaml"
        self.fleet.write_text(FLEET % free_addresses(["ada"])["ada"])
        mocks = MockFleet(load_fleet(self.fleet), 1, obstacles=False)
        self.mock = serve_pioneer(mocks.robots["ada"], speed=SPEED)
        self.truth = self.mock.truth

    def start(self, *python_options):
        words = ["run", "--robot", "ada", "--port", self.mock.url, "--speed", str(SPEED)]
        words += ["--state-dir", "state", "--capture", "bytes"]
        command = [sys.executable, "-P", *(python_options or ("-m", "tools")), *words]
        log = self._stack.enter_context((self.folder / "log").open("a"))
        process = self._stack.enter_context(subprocess.Popen(command, cwd=self.folder, stderr=log))
        self._stack.callback(process.kill)
        return process

    def operate(self, *words):
        assert main([*words, "--fleet", str(self.fleet), "--timeout", str(PATIENCE_S)]) == 0

    def give_work(self):
        self.until(lambda truth: truth.motors_enabled)
        self.operate("submit", "monitor", "far", "--duration", "10")

    def until(self, condition):
        self.mock.wait_until(condition, PATIENCE_S)

    def until_driving(self):
        self.until(lambda truth: truth.speed_m_s > 0.2)

    def until_logged(self, words, times=1):
        self.until(lambda _: (self.folder / "log").read_text().count(words) >= times)

    def assert_shut_down(self):
        self.until(lambda truth: not truth.connected)
        assert (self.truth.motors_enabled, self.truth.outputs) == (False, 0)
        self.until(lambda truth: not truth.moving)


@pytest.fixture
def lab(tmp_path, serve_pioneer):
    with ExitStack() as stack:
        yield Lab(tmp_path, serve_pioneer, stack)


@pytest.mark.parametrize(
    "ending", [signal.SIGINT, signal.SIGTERM, signal.SIGTSTP], ids=lambda it: it.name
)
def test_a_signal_stops_the_motors_and_closes_the_connection(lab, ending, capsys):
    process = lab.start()
    lab.give_work()
    lab.until_driving()
    process.send_signal(ending)
    assert process.wait(PATIENCE_S) == 0
    lab.assert_shut_down()

    capsys.readouterr()
    assert main(["decode", str(lab.folder / "bytes"), "--json"]) == 0
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert last["x_m"] == pytest.approx(lab.truth.odometry.x_m, abs=0.3)


def test_an_exception_stops_the_motors_and_closes_the_connection(lab):
    process = lab.start("-c", CRASH_WHILE_DRIVING)
    lab.give_work()
    assert process.wait(PATIENCE_S) != 0
    lab.until_logged("a bug in the controller")
    lab.assert_shut_down()


def test_a_stop_is_remembered_even_if_it_crashes_the_controller(lab):
    process = lab.start("-c", CRASH_WHEN_HELD)
    lab.until_logged("idle")
    lab.mock.inject("stop-button")
    assert process.wait(PATIENCE_S) != 0
    assert json.loads((lab.folder / "state" / "state.json").read_text())["motors"] == "held"


def test_another_speed_is_refused_unless_the_robot_says_that_it_is_a_mock(lab):
    lab.mock.inject("no-config")
    assert lab.start().wait(PATIENCE_S) == 1
    lab.until_logged("--speed is only for a mock")


def test_a_frozen_process_stops_the_robot_and_wakes_with_a_stop(lab, monkeypatch):
    process = lab.start()
    lab.give_work()
    lab.until_driving()
    bites = lab.truth.watchdog_bites
    process.send_signal(signal.SIGSTOP)
    lab.until(lambda truth: truth.watchdog_bites > bites and not truth.moving)

    writes, receive = [], lab.mock.robot.receive

    def record(data, now_s):
        writes.extend([data] if data else [])
        receive(data, now_s)

    monkeypatch.setattr(lab.mock.robot, "receive", record)
    process.send_signal(signal.SIGCONT)
    lab.until(lambda _: len(writes) >= 2)
    # The signal can land between reading the clock and writing, and that write cannot be recalled.
    assert STOP in writes[0] + writes[1]


def test_a_stop_after_a_kill_holds_the_next_process_until_an_operator_resumes(lab):
    process = lab.start()
    lab.give_work()
    lab.until_driving()
    lab.until(lambda _: '"on"' in (lab.folder / "state" / "state.json").read_text())
    process.kill()
    process.wait(PATIENCE_S)
    lab.mock.inject("stop-button", 0.5)

    lab.start()
    lab.until_logged("switched off while no program was running")
    time.sleep(3 / SPEED)
    assert (lab.truth.motors_enabled, lab.truth.moving) == (False, False)
    lab.operate("resume")
    lab.until(lambda truth: truth.motors_enabled)
