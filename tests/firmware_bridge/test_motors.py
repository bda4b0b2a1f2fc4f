"""A person's stop is never overridden, and nothing ends a charge by accident."""

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.mock import Hardware, MockPioneer, World
from firmware_bridge.mock.world import Dock
from firmware_bridge.motors import MotorState
from tests.firmware_bridge.rig import Rig

GO = (0.3, 0.0)


def stays_off(rig, duration_s=20):
    rig.sent.clear()
    rig.run(duration_s, drive=GO, always=lambda: rig.still() and not rig.truth.motors_enabled)
    assert 1 not in rig.arguments(Command.ENABLE)
    assert "MOTORS" in rig.session.unfit
    return rig


@pytest.fixture(params=["stop-button", "motors-off"])
def stopped(request):
    """A robot that a person stopped while it drove. STOP has been let go again."""
    rig = Rig().cruising()
    rig.robot.inject(request.param, 1.0)
    return rig.run(2, drive=GO)


def test_a_stop_button_that_is_down_at_the_start_is_named_and_obeyed():
    rig = stays_off(Rig(faults=["stop-button"]))
    assert "the STOP button is down" in rig.session.unfit
    rig.session.release_motors()
    stays_off(rig)
    rig.robot.clear("stop-button")
    stays_off(rig)


@pytest.mark.parametrize("mishap", ["unplug", "reset", "power-off", "silent"])
def test_a_stop_outlasts_any_reconnection(stopped, mishap):
    stopped.robot.inject(mishap, 12)
    stays_off(stopped, 40)


@pytest.mark.parametrize("clean_exit", [True, False])
def test_a_stop_outlasts_a_restart(stopped, clean_exit):
    if clean_exit:
        stopped.session.close()
        stopped.flush()
    stopped.hang(3)
    stays_off(stopped.restarted(motors=stopped.session.motor_state))


@pytest.mark.parametrize("button", ["stop-button", "motors-off"])
def test_a_stop_while_the_adapter_was_out_is_noticed(button):
    rig = Rig().cruising()
    rig.robot.inject("unplug", 4)
    rig.run(1).robot.inject(button, 0.5)
    stays_off(rig.run(0.2))


@pytest.mark.parametrize("button", ["stop-button", "motors-off"])
def test_a_stop_after_the_program_was_killed_is_noticed(button):
    killed = Rig().cruising()
    killed.robot.inject(button, 0.5)
    killed.hang(3)
    assert killed.session.motor_state is MotorState.ON
    stays_off(killed.restarted(motors=MotorState.ON))


def test_a_restart_after_a_clean_exit_enables_the_motors():
    rig = Rig().cruising()
    rig.session.close()
    rig.run(1).restarted(motors=rig.session.motor_state).ready()


@pytest.mark.parametrize("way", ["button", "operator"])
def test_a_person_lets_it_go_and_no_old_speed_comes_back(stopped, way):
    stopped.robot.press_motors_button() if way == "button" else stopped.session.release_motors()
    stopped.run(3, always=stopped.still)
    assert stopped.session.unfit is None
    assert stopped.run(2, drive=GO).truth.speed_m_s == pytest.approx(0.3)


def test_stop_holds_even_where_the_firmware_leaves_the_motors_enabled():
    rig = Rig().cruising()
    rig.robot.receive(bytes.fromhex("fafb06383b0000383b"), rig.now_s)  # E_STALL 0
    rig.run(0.2, drive=GO).robot.inject("stop-button", 0.5)
    stays_off(rig.run(0.4, drive=GO))


def test_an_enable_that_is_on_its_way_does_not_end_a_hold():
    rig = Rig(step_s=0.01)
    rig.until(lambda: 1 in rig.arguments(Command.ENABLE))
    rig.session.emergency_stop("the operator stopped it")
    stays_off(rig.run(1, drive=GO, always=rig.still))


def test_a_hold_switches_the_tool_off_until_it_ends():
    rig = Rig().ready()
    rig.session.set_output(6, True)
    rig.run(1).robot.inject("stop-button", 0.5)
    assert rig.run(1).truth.outputs == 0
    rig.robot.press_motors_button()
    assert rig.run(1).truth.outputs == 0x40


def test_motors_that_will_not_enable_are_reported_and_tried_again():
    rig = Rig(faults=["motors-refuse"]).run(10)
    assert "will not enable" in rig.session.unfit
    rig.robot.clear("motors-refuse")
    rig.ready(within_s=6)


@pytest.mark.parametrize("burst_s", [0.2, 0.3, 0.4])
def test_the_motors_are_enabled_however_the_packets_bunch(burst_s):
    Rig(faults=[f"bunch={burst_s}"]).ready(within_s=6)


def test_a_stop_pressed_and_let_go_during_the_handshake_counts():
    rig = Rig()
    rig.until(lambda: rig.truth.connected)
    rig.robot.inject("stop-button", 0.25)
    stays_off(rig)


def test_a_stop_is_not_blamed_on_a_dock_that_the_robot_does_not_have():
    rig = Rig(MockPioneer(Hardware(dock=False))).ready()
    rig.session.charge(True)
    rig.run(3).robot.press_motors_button()
    rig.run(0.5).session.charge(False)
    stays_off(rig)


def on_dock(faults=(), seed=0):
    world = World(docks=[Dock(0.0, 0.0, 100.0)])
    rig = Rig(MockPioneer(world=world, charge=0.4, faults=faults, seed=seed)).ready()
    rig.run(0.5, drive=(0.05, 0)).session.charge(True)
    rig.until(lambda: rig.session.status.power_good, within_s=4)
    return rig


def test_nothing_that_a_waiting_controller_does_ends_a_charge():
    rig = on_dock()
    for act in (rig.session.stop, rig.session.emergency_stop, rig.session.release_motors):
        act()
        rig.session.charge(True)
        rig.run(5, drive=(0, 0), always=lambda: rig.truth.docked and rig.session.unfit is None)


@pytest.mark.parametrize("mishap", ["unplug", "silent", "noise"])
def test_a_charge_outlasts_trouble_on_the_line(mishap):
    rig = on_dock()
    rig.robot.inject(mishap, 15)
    rig.run(30, always=lambda: rig.truth.docked)
    assert rig.session.unfit is None


@pytest.mark.parametrize("clean_exit", [True, False])
def test_a_charge_outlasts_a_restart_and_the_robot_can_then_leave(clean_exit):
    first = on_dock()
    if clean_exit:
        first.session.close()
        first.flush()
    first.hang(3)
    rig = first.restarted(motors=first.session.motor_state)
    rig.run(15, always=lambda: rig.truth.docked)
    assert rig.run(4, drive=GO).truth.speed_m_s == pytest.approx(0.3)


@pytest.mark.parametrize("turns", range(1, 45, 4))
def test_closing_at_any_moment_of_connecting_keeps_a_charge(turns):
    first = on_dock()
    first.session.close()
    rig = first.run(0.5).restarted().run(turns * first.step_s)
    rig.session.emergency_stop()
    rig.step()
    rig.session.close()
    assert rig.run(1).truth.docked


@pytest.mark.parametrize("seed", range(5))
def test_docking_and_leaving_on_a_noisy_line_is_not_taken_for_a_stop(seed):
    rig = on_dock(["noise"], seed)
    for _ in range(5):
        rig.session.charge(False)
        rig.run(1).session.charge(True)
        rig.run(0.3)
    rig.session.charge(False)
    assert rig.run(5, drive=GO).truth.speed_m_s == pytest.approx(0.3)


def test_a_robot_stopped_on_its_dock_does_not_leave_it():
    rig = on_dock()
    rig.robot.inject("stop-button", 1)
    rig.run(2).session.charge(False)
    assert stays_off(rig).truth.docked


def test_a_stop_just_after_the_dock_gave_the_motors_back_is_a_persons():
    rig = on_dock()
    rig.session.charge(False)
    rig.until(lambda: rig.session.status.motors_enabled)
    rig.robot.press_motors_button()
    stays_off(rig.run(0.3))
