"""The gripper and the camera."""

import math

import pytest

from firmware_bridge.gripper import GENTLE_SQUEEZE_S
from firmware_bridge.mock import MockPioneer
from tests.firmware_bridge.rig import Rig


def moved(rig, ask):
    ask()
    rig.until(lambda: not rig.session.gripper.busy, within_s=20)
    return rig.session.gripper.fault


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("faults", [[], ["noise=0.1"]])
def test_a_parcel_is_gripped_gently_lifted_and_put_down(faults, seed):
    rig = Rig(MockPioneer(faults=faults, seed=seed)).ready(within_s=30)
    gripper = rig.session.gripper
    gripper.lift_down()
    assert moved(rig, gripper.open) is None
    assert (gripper.is_open, gripper.is_down, gripper.inner_beam_blocked) == (True, True, False)
    parcel = rig.robot.world.add_parcel(0.27, 0.0)
    rig.run(1)
    assert (gripper.outer_beam_blocked, gripper.holding) == (True, False)
    assert moved(rig, lambda: gripper.close(GENTLE_SQUEEZE_S)) is None
    assert moved(rig, gripper.lift_up) is None
    assert (gripper.holding, gripper.is_up, rig.truth.gripper.grasp_units) == (True, True, 5)
    assert parcel.lifted_by
    assert moved(rig, gripper.lift_down) is moved(rig, gripper.open) is None
    assert (parcel.lifted_by, gripper.holding) == (None, False)


def test_paddles_that_close_on_nothing_hold_nothing():
    rig = Rig().ready()
    gripper = rig.session.gripper
    assert moved(rig, gripper.open) is moved(rig, gripper.close) is None
    assert (gripper.is_closed, gripper.paddles_pressed, gripper.holding) == (True, True, False)


def test_a_jam_is_a_fault_and_the_motor_is_stopped():
    rig = Rig(faults=["gripper-jam"]).ready()
    assert moved(rig, rig.session.gripper.open) == "the gripper did not open: it is jammed"
    assert not rig.run(0.5).truth.gripper.moving


def test_a_change_of_mind_before_the_status_shows_the_first_move():
    rig = Rig().ready()
    gripper = rig.session.gripper
    gripper.lift_down()
    rig.until(lambda: rig.truth.gripper.moving)
    assert moved(rig, gripper.lift_up) is None
    assert rig.run(5).session.gripper.is_up


def test_the_stop_button_halts_the_gripper():
    rig = Rig().ready()
    rig.session.gripper.open()
    rig.run(0.5).robot.inject("stop-button")
    assert not rig.run(0.4).truth.gripper.moving
    assert "halted" in rig.session.gripper.fault


@pytest.mark.parametrize("faults", [[], ["camera-mute"], ["noise"]])
def test_the_camera_starts_turns_and_stops(faults):
    rig = Rig(faults=faults).ready()
    camera = rig.session.camera
    camera.power_on()
    assert rig.until(lambda: camera.ready) > 4
    assert camera.replies == (faults != ["camera-mute"])
    for asked_deg, reached_deg in ((45, 45), (-170, -98)):
        camera.point(math.radians(asked_deg))
        assert rig.run(4).truth.camera.pan_deg == pytest.approx(reached_deg, abs=0.1)
    camera.power_off()
    assert not rig.run(2).truth.camera.on
    assert (camera.busy, camera.fault) == (False, None)


@pytest.mark.parametrize("faults", [[], ["camera-mute"]])
@pytest.mark.parametrize("after_s", [0.3, 1.0, 3.0])
def test_a_camera_that_is_still_starting_is_switched_off_all_the_same(faults, after_s):
    rig = Rig(faults=faults).ready()
    rig.session.camera.power_on()
    rig.run(after_s).session.camera.power_off()
    assert not rig.run(8).truth.camera.on


def test_a_camera_that_lost_power_is_started_again():
    rig = Rig().ready()
    rig.session.camera.power_on()
    rig.run(7).truth.camera.cut_power()
    rig.session.camera.point(0.5)
    assert rig.run(9).truth.camera.pan_deg == pytest.approx(math.degrees(0.5), abs=0.1)


def test_a_camera_that_stops_answering_is_a_fault():
    rig = Rig().ready()
    rig.session.camera.power_on()
    rig.run(7).robot.inject("camera-mute")
    rig.session.camera.point(0.5)
    assert "stopped answering" in rig.run(17).session.camera.fault


def test_a_running_session_can_ask_for_the_analog_inputs():
    rig = Rig().ready().run(1)
    assert not rig.session.status.analog_inputs_v
    rig.session.ask_for_analog_inputs()
    assert rig.run(1).session.status.analog_inputs_v
