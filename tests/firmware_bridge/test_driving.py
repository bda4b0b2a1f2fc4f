"""Setpoints that lapse, stale speeds, limits and wheels that disobey."""

import math

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.motion import Limits
from firmware_bridge.motors import MotorState
from tests.firmware_bridge.rig import Rig


def test_the_robot_drives_as_asked_within_the_limits():
    rig = Rig(limits=Limits(speed_m_s=0.5, acceleration_m_s2=0.2)).ready()
    rig.run(1, drive=(9.0, -0.5))
    assert rig.truth.speed_m_s == pytest.approx(0.2, abs=0.04)
    rig.run(3, drive=(9.0, -0.5))
    assert (rig.truth.speed_m_s, rig.truth.turn_rad_s) == pytest.approx((0.5, -0.5), abs=0.01)
    rig.session.set_limits(Limits(speed_m_s=0.2))
    assert rig.run(2, drive=(9.0, 0)).truth.speed_m_s == pytest.approx(0.2)


@pytest.mark.parametrize("value", [0.0, -1.0, math.nan, math.inf])
def test_a_limit_must_be_a_positive_number(value):
    with pytest.raises(ValueError, match="positive"):
        Limits(deceleration_m_s2=value)


@pytest.mark.parametrize("speeds", [(math.nan, 0), (0, math.inf), (math.inf, -math.inf)])
def test_a_speed_that_is_no_number_stops_the_robot(speeds):
    rig = Rig().cruising()
    with pytest.raises(ValueError, match="cannot drive"):
        rig.session.drive(*speeds, rig.now_s)
    assert rig.run(0.2).truth.speed_m_s < 0.4


def test_a_setpoint_that_is_not_renewed_lapses_while_the_loop_runs_on():
    rig = Rig().cruising(0.3)
    assert rig.until(lambda: rig.truth.speed_m_s < 0.3) < 0.6
    rig.run(1).run(10, always=rig.still)
    assert rig.truth.watchdog_bites == 0


@pytest.mark.parametrize("hang_s", [3.5, 60])
def test_a_hung_loop_stops_the_robot_and_waking_resumes_nothing(hang_s):
    rig = Rig(step_s=0.01).cruising(0.4, 0.5)
    rig.hang(hang_s)
    assert rig.still()
    rig.run(5, always=rig.still)
    assert rig.run(3, drive=(0.2, 0)).truth.speed_m_s == pytest.approx(0.2)


def test_a_speed_decided_before_a_hang_is_never_written():
    rig = Rig().cruising()
    rig.session.drive(0.7, 0.0, rig.now_s)
    rig.hang(1.0)
    rig.sent.clear()
    rig.flush()
    assert rig.sent[0].number == Command.STOP
    assert not any(rig.arguments(Command.VEL))


def test_the_first_word_after_a_hang_is_stop_even_if_a_new_speed_follows():
    rig = Rig().cruising(0.4, 0.5)
    rig.hang(4)
    rig.sent.clear()
    rig.step(drive=(0.1, 0.0))
    assert rig.sent[0].number == Command.STOP
    assert rig.arguments(Command.VEL)[-1] == 100


@pytest.mark.parametrize("deaf_s", [5.0, 5.1, 5.2, 5.3, 5.4])
def test_a_halt_that_a_paused_robot_never_heard_is_not_undone_by_the_keep_alive(deaf_s):
    rig = Rig(step_s=0.01).cruising(0.3)
    rig.robot.inject("deaf", deaf_s)
    rig.run(3.5, drive=(0.3, 0)).run(5, always=rig.still)


def test_a_robot_that_cannot_be_heard_is_not_driven_blind():
    rig = Rig().cruising()
    rig.robot.inject("silent")
    for _ in range(30):
        rig.session.drive(0.4, 0.0, rig.now_s)
        rig.step()
    assert rig.still()


def test_a_halt_that_is_lost_while_the_robot_is_silent_is_repeated():
    rig = Rig().cruising()
    rig.robot.inject("silent")
    rig.robot.inject("deaf", 0.6)
    assert rig.until(lambda: rig.truth.speed_m_s < 0.4) < 1.3


def test_an_emergency_stop_is_abrupt_and_wins_over_a_speed_in_the_same_turn():
    rig = Rig().cruising(0.7)
    rig.session.emergency_stop()
    rig.session.drive(0.7, 0.0, rig.now_s)
    assert rig.until(rig.still, drive=(0.7, 0)) <= 0.15
    assert rig.run(3, drive=(0.2, 0)).truth.speed_m_s == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("commanded", "runaway_m_s"),
    [(None, 0.2), (None, -0.05), ((0.1, 0), 0.6), ((0.3, 0), -0.3), ((0, 0.5), 0.3)],
)
def test_wheels_that_disobey_get_an_emergency_stop_and_stay_off(commanded, runaway_m_s):
    rig = Rig().ready().run(2, drive=commanded)
    rig.robot.inject("runaway", value=runaway_m_s)
    rig.until(lambda: rig.arguments(Command.E_STOP), within_s=2.5, drive=commanded)
    rig.run(1).run(20, drive=(0.3, 0), always=lambda: not rig.truth.motors_enabled)
    assert rig.still()
    assert "emergency stop" in rig.session.unfit
    assert rig.session.motor_state is MotorState.HELD


def test_wheels_that_will_not_slow_down_get_an_emergency_stop_within_a_second():
    rig = Rig().cruising(0.4)
    rig.robot.inject("runaway", value=0.4)
    rig.session.stop()
    assert rig.until(rig.still) < 1.0


@pytest.mark.parametrize("faults", [[], ["noise"]])
@pytest.mark.parametrize("deceleration", [0.05, 0.6])
def test_braking_reversing_and_backlogs_are_not_mistaken_for_a_runaway(faults, deceleration):
    rig = Rig(faults=faults, limits=Limits(deceleration_m_s2=deceleration)).ready()
    for drive in [(0.7, 0), None, (0.7, 1), (-0.7, -1), (0, 1.7), (0.7, 0), (0.1, 0)] * 3:
        rig.run(4, drive=drive)
        rig.hang(1.2)
    assert not rig.arguments(Command.E_STOP)


def test_closing_stops_the_robot_and_switches_everything_off():
    rig = Rig().ready()
    rig.session.set_output(7, True)
    rig.session.camera.power_on()
    rig.run(8, drive=(0.4, 0))
    assert (rig.truth.outputs, rig.truth.camera.on) == (0x80, True)
    rig.session.close()
    rig.run(0.3)
    assert (rig.truth.outputs, rig.truth.camera.on, rig.truth.connected) == (0, False, False)
    rig.sent.clear()
    rig.run(10, drive=(0.4, 0), always=rig.still)
    assert rig.sent == []


def test_settings_come_back_after_a_reset():
    rig = Rig(limits=Limits(acceleration_m_s2=0.1), analog_inputs=True).ready()
    rig.session.set_output(6, True)
    rig.run(1).robot.inject("reset")
    rig.run(2).ready().run(2, drive=(0.5, 0))
    assert rig.truth.speed_m_s == pytest.approx(0.2, abs=0.05)
    assert rig.truth.outputs == 0x40
    assert rig.session.status.analog_inputs_v


def test_an_output_whose_command_was_lost_is_switched_in_the_end():
    rig = Rig().ready().run(1)
    rig.robot.inject("deaf", 1.0)
    rig.session.set_output(6, True)
    rig.until(lambda: rig.truth.outputs == 0x40, within_s=1.5)
