"""One robot's whole stack against its mock, in virtual time."""

import itertools
import math

import pytest
from msgspec.structs import replace

from config import load_fleet
from config.loading import EXAMPLES
from controller.body import Activity
from controller.machine import UNFIT_GRACE_S
from controller.telemetry import decode_telemetry
from firmware_bridge.mock.world import Pose
from market import messages
from market.records import Session, State
from market.tasks import Kind, Submission, Task
from market.transport.codec import decode, encode
from market.transport.memory import MemoryNetwork
from tools.simulation.full import FullSimulation

STARTER = load_fleet(EXAMPLES / "starter.yaml")
WATCH = Task("watch", Kind.MONITOR, "office", duration_s=10)


class Wire(MemoryNetwork):
    """Encodes every message, and can be cut."""

    is_cut = False

    def carry(self, envelope, recipients, now_s):
        if not self.is_cut:
            super().carry(decode(encode(envelope), STARTER), recipients, now_s)


class Scene:
    """Ada has been given a task, and is driving to it."""

    def __init__(self, task=WATCH, producer="ada", **fittings):
        robots = {
            name: robot.model_copy(update=fittings if name == "ada" else {"skills": ("clean1",)})
            for name, robot in STARTER.robots.items()
            if name in ("ada", producer)
        }
        fleet = STARTER.model_copy(update={"robots": robots})
        self.task, self.producer, self.wire = task, producer, Wire()
        self.simulation = FullSimulation(
            fleet, [Submission(task, producer=producer)], network=self.wire, obstacles=False
        )
        self.mock = self.simulation.mocks.robots["ada"]
        self.truth = self.mock.truth
        self._numbers = itertools.count(1)
        self.until(lambda: self.truth.speed_m_s > 0.25)

    @property
    def ada(self):
        return self.simulation.robots["ada"]

    @property
    def record(self):
        return self.simulation.robots[self.producer].trader.record(self.task.id)

    @property
    def error_m(self):
        return math.dist(self.ada.machine.position_m, self.truth.pose[:2])

    def until(self, condition, within_s=300):
        end_s = self.simulation.now_s + within_s
        while not condition():
            assert self.simulation.now_s < end_s, self.ada.telemetry(0)
            self.simulation.step()

    def stands_still_for(self, duration_s):
        self.until(lambda: not self.truth.moving, within_s=4)
        pose = self.truth.pose
        self.simulation.run_until(self.simulation.now_s + duration_s)
        return self.truth.pose == pose

    def operate(self, request, *fields):
        number = next(self._numbers)
        envelope = messages.Envelope("me/1", "ada", Session(1, 0), number, request(number, *fields))
        self.ada.receive(envelope, self.simulation.clock_s)

    def finish(self):
        self.until(lambda: self.record.state.is_final)
        result = self.simulation.result()
        assert (result.tasks[0].state, result.collisions) == (State.DONE, 0)


@pytest.mark.parametrize("fault", ["unplug", "reset", "power-off", "odometry-zero", "noise"])
def test_a_job_outlasts_a_brief_fault_of_the_link(fault):
    scene = Scene()
    scene.mock.inject(fault, 8)
    scene.finish()
    assert scene.record.attempts == 1
    assert scene.error_m < 0.15


def test_the_stop_button_ends_the_job_and_only_a_person_lets_the_robot_go_on():
    scene = Scene()
    scene.mock.inject("stop-button", 5)
    assert scene.stands_still_for(UNFIT_GRACE_S + 30)
    assert scene.record.state is State.WAITING
    assert "STOP button" in scene.ada.telemetry(0).unfit
    scene.simulation.restart("ada")
    assert scene.stands_still_for(30)
    assert not scene.truth.motors_enabled
    scene.operate(messages.Resume, ())
    scene.finish()


def test_a_fleet_stop_pauses_the_job_and_outlasts_a_restart():
    scene = Scene()
    scene.operate(messages.Stop, 7)
    assert scene.stands_still_for(30)
    assert scene.record.state is State.RUNNING
    scene.simulation.restart("ada")
    assert scene.stands_still_for(30)
    scene.operate(messages.Resume, (7,))
    scene.finish()


def test_a_robot_killed_while_driving_finds_its_pose_again():
    scene = Scene()
    scene.simulation.run_until(scene.simulation.now_s + 8)
    scene.simulation.restart("ada")
    scene.until(lambda: scene.ada.machine.unfit is None, within_s=20)
    assert scene.error_m < 0.15
    scene.finish()
    assert scene.record.attempts == 2


def test_a_robot_that_falls_silent_at_speed_is_not_saved_as_standing():
    scene = Scene()
    scene.mock.inject("unplug", 10)
    scene.until(lambda: not scene.ada.session.connected)
    scene.simulation.restart("ada")
    scene.simulation.step()
    assert scene.ada.saved().moving
    scene.until(lambda: scene.ada.machine.unfit is None, within_s=30)
    assert not scene.ada.saved().moving


def test_a_robot_that_is_carried_off_stays_put_until_it_is_told_where_it_is():
    scene = Scene(Task("watch", Kind.MONITOR, "office", duration_s=60))
    scene.until(lambda: scene.ada.machine.activity is Activity.MONITORING)
    scene.simulation.run_until(scene.simulation.now_s + 10)
    scene.mock.place(Pose(1.2, 0.3, 0.0))
    scene.until(lambda: scene.record.state is State.WAITING, within_s=30)
    scene.simulation.restart("ada")
    assert scene.stands_still_for(30)
    assert "pioneer-market locate" in scene.ada.telemetry(0).unfit
    scene.operate(messages.Locate, 1.0, 0.2, 0.0)
    scene.finish()


def test_a_job_is_finished_in_a_hole_in_the_network_and_reported_later():
    scene = Scene(producer="bert")
    scene.wire.is_cut = True
    scene.until(lambda: scene.ada.agent.task is None)
    assert scene.record.state is State.RUNNING
    scene.wire.is_cut = False
    scene.finish()
    assert scene.record.attempts == 1


def test_a_robot_with_silent_sonar_stops_and_gives_its_job_back():
    scene = Scene()
    scene.mock.inject("sonar-dead")
    assert scene.stands_still_for(UNFIT_GRACE_S + 5)
    assert scene.record.state is State.WAITING
    assert "sonar" in scene.ada.machine.unfit


def test_a_robot_restarted_with_the_cable_in_waits_to_be_unplugged():
    scene = Scene(self_docking=False)
    scene.mock.inject("battery-swap", 1, value=0.2)
    scene.until(lambda: scene.ada.machine.activity is Activity.CHARGING, within_s=900)
    scene.simulation.run_until(scene.simulation.now_s + 60)
    scene.simulation.restart("ada")
    scene.ada.trader.submit(Submission(replace(WATCH, id="next")), scene.simulation.clock_s)
    assert scene.stands_still_for(120)
    assert scene.truth.plugged_in
    scene.mock.unplug_charger()
    scene.until(lambda: not scene.ada.machine.pilot.is_plugged_in, within_s=30)


def test_a_job_that_the_mock_contradicts_is_not_counted():
    scene = Scene()
    scene.ada.machine.pilot.start_job(Task("watch", Kind.MONITOR, "lab", duration_s=10))
    scene.until(lambda: scene.record.state is State.DONE)
    result = scene.simulation.result()
    assert result.tasks[0].state is State.FAILED
    assert "office was watched for 0 s" in result.tasks[0].reason
    assert result.figures["false_reports"] == 1


def test_telemetry_survives_the_wire_and_junk_is_ignored():
    scene = Scene()
    telemetry = scene.ada.telemetry(scene.simulation.clock_s)
    assert decode_telemetry(telemetry.encode()) == telemetry
    assert (telemetry.task, telemetry.link.connected) == ("watch", True)
    assert telemetry.battery_v == pytest.approx(scene.truth.voltage_v, abs=0.2)
    assert decode_telemetry(b'{"x_m": NaN}') is decode_telemetry(b"\xff") is None
