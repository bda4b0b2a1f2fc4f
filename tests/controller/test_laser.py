"""A robot with a laser: what it sees that the sonar misses, and when the laser is worth having."""

import math
import threading
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from config.laser import Laser
from controller.body import Activity
from controller.devices.accessories import Accessories
from controller.devices.laser_use import LaserUse
from controller.driving.sight import Sight
from controller.localisation.localiser import LOST, STRAYED
from controller.localisation.pose import Pose
from firmware_bridge.laser import Phase, Scan, ScannerState
from firmware_bridge.laser.fitting import Fitted
from market.records import State
from tests.controller.lab import Lab, carry, watch


def with_laser(*overrides, keep_on="auto"):
    return Lab(f"robots.ada.laser.keep_on={keep_on}", "robots.ada.charge=1", *overrides)


def warmed_up(*overrides, **settings):
    lab = with_laser(*overrides, **settings)
    lab.until(lambda: machine(lab).localiser.uses_laser, 80)
    return lab


def machine(lab):
    return lab.robots["ada"].machine


def test_it_stands_until_its_laser_sees_and_says_what_it_goes_by():
    lab = with_laser()
    lab.submit(watch(room="office"))
    lab.wait(10)
    assert lab.record("watch").state is State.RUNNING
    assert machine(lab).laser.summary.endswith("the robot stands, and keeps its place by sonar")
    lab.until(lambda: lab.truth().moving, 80)
    assert machine(lab).laser.summary == "is in use"
    assert (lab.ending("watch").state, lab.notices()) == (State.DONE, "")


def test_an_idle_robot_switches_it_off_and_then_bids_for_its_start_too():
    lab, task = warmed_up(), watch(room="office")
    agent = lab.robots["ada"].agent
    warm = agent.quote(task, None, lab.clock_s)
    lab.until(lambda: not lab.mock().laser.is_powered, 150)
    cold = agent.quote(task, None, lab.clock_s)
    assert cold.duration_s == pytest.approx(warm.duration_s + 35, abs=1)
    assert cold.cost_j > warm.cost_j + 35 * 20
    assert ("off to save energy" in machine(lab).laser.summary, lab.notices()) == (True, "")
    lab.submit(task)
    assert lab.ending("watch").state is State.DONE


def test_told_to_keep_it_on_it_does():
    lab = warmed_up(keep_on="always")
    lab.wait(140)
    assert lab.mock().laser.is_powered


def test_it_goes_round_a_chair_that_the_sonar_cannot_hear():
    lab = warmed_up()
    for x_m, y_m in ((5.8, -0.1), (6.2, -0.1), (5.8, 0.3), (6.2, 0.3)):
        lab.world.add_leg(x_m, y_m)
    lab.submit(watch(room="office"))
    assert lab.ending("watch").state is State.DONE


def test_a_clear_scan_does_not_overrule_the_sonar_at_a_pane_of_glass():
    lab = warmed_up()
    lab.world.add_glass(((6, -0.3), (6, 0.6)))
    lab.submit(watch(room="office"))
    assert lab.ending("watch").state is State.DONE


def test_it_does_not_reverse_into_a_leg_that_it_saw_before_it_turned_round():
    lab = warmed_up()
    vehicle, (x_m, y_m, heading_rad) = machine(lab).pilot.rig.vehicle, lab.truth().pose
    lab.world.add_leg(x_m + 0.6 * math.cos(heading_rad), y_m + 0.6 * math.sin(heading_rad))
    lab.wait(1)

    def turn_and_reverse():
        yield from vehicle.turn_to(heading_rad + math.pi)
        yield from vehicle.drive_straight(-1)

    machine(lab).pilot._sequencer._replace(turn_and_reverse())
    lab.wait(20)
    assert not lab.world.collisions
    assert 0.1 < math.dist((x_m, y_m), lab.truth().pose[:2]) < 0.3


def test_the_object_of_a_carry_is_no_obstacle():
    lab = warmed_up()
    lab.world.add_parcel(3, 3.5)
    lab.submit(carry())
    assert lab.ending("tea").state is State.DONE


@pytest.mark.parametrize("fault", ["laser-unplug", "laser-mute", "laser-fatal"])
def test_a_laser_that_fails_under_way_is_named_and_the_job_ends_by_sonar(fault):
    lab = warmed_up()
    lab.submit(watch(room="office"))
    lab.until(lambda: lab.is_in_the_door(lab.truth().pose[:2]))
    lab.mock().inject(fault)
    lab.until(lambda: "meanwhile the robot goes by sonar" in lab.notices(), 10)
    assert machine(lab).laser.scan is None
    assert lab.ending("watch").state is State.DONE
    lab.mock().clear(fault)
    lab.until(lambda: machine(lab).localiser.uses_laser and not lab.notices(), 100)


def test_a_laser_that_never_starts_is_not_waited_for_for_ever():
    lab = with_laser()
    lab.mock().inject("laser-dead")
    lab.submit(watch(room="office"))
    assert lab.ending("watch").state is State.DONE
    assert "meanwhile the robot goes by sonar" in lab.notices()


def test_halted_it_does_not_turn_to_find_itself():
    lab = warmed_up()
    lab.robots["ada"].agent.set_halted(True, lab.clock_s)
    lab.mock().place((6.5, 0, 1.5))
    lab.wait(30)
    assert lab.truth().pose == pytest.approx((6.5, 0, 1.5))
    assert machine(lab).activity is Activity.STOPPED


def test_a_robot_that_was_off_waits_for_its_laser_again():
    lab = warmed_up()
    lab.submit(watch(room="office"))
    lab.until(lambda: lab.truth().speed_m_s > 0.2)
    lab.mock().inject("power-off", 5)
    lab.wait(6)
    lab.until(lambda: lab.truth().moving, 90)
    assert machine(lab).laser.scan


def test_a_loop_that_runs_late_is_not_blamed_on_the_laser():
    laser, streaming = LaserUse(Laser(), 0.0), ScannerState(Phase.STREAMING)
    laser.hear([Scan(1.0, 0.0, 0.1, np.ones(3), 8.0)], streaming, 1.0)
    stale = laser.hear([Scan(1.1, 0.0, 0.1, np.ones(3), 8.0)], streaming, 6.0)
    assert (stale, laser.scan, laser.notice) == ([], None, None)


def test_a_laser_that_keeps_failing_to_start_is_waited_for_once():
    laser = LaserUse(Laser(), 0.0)
    for now_s, phase in enumerate((Phase.STARTING, Phase.FAILED, Phase.STARTING)):
        laser.hear([], ScannerState(phase), now_s)
    assert not laser.is_warming_up


def test_a_suspend_is_no_part_of_the_lasers_start():
    laser = LaserUse(Laser(), 0.0)
    for now_s in (1.0, 600.0):
        laser.hear([], ScannerState(Phase.STARTING), now_s)
    assert laser.is_warming_up


def test_a_dip_in_power_is_waited_out_though_the_robot_is_back_before_the_driver_knows():
    laser, streaming = LaserUse(Laser(), 0.0), ScannerState(Phase.STREAMING)
    laser.hear([Scan(1.0, 0.0, 0.1, np.ones(3), 8.0)], streaming, 1.0)
    laser.hear([], streaming, 2.2)
    laser.expect_start()
    laser.hear([], ScannerState(Phase.FAILED, "silent"), 2.5)
    assert laser.is_warming_up


def test_a_lost_link_is_not_blamed_on_the_laser():
    laser = LaserUse(Laser(driver="amrisim"), 0.0)
    laser.hear([], ScannerState(Phase.FAILED), 0.5)
    for now_s in np.arange(1, 30, 0.5):
        laser.note_need(is_needed=True, is_linked=False)
        laser.hear([], ScannerState(Phase.FAILED), now_s)
        assert laser.notice is None
    assert (laser.is_wanted, laser.summary) == (False, "is off until the robot answers")


def test_a_failed_laser_is_not_forgotten_at_rest_by_status_or_by_bids():
    laser = LaserUse(Laser(), 0.0)
    for now_s in range(1, 130):
        laser.hear([], ScannerState(Phase.FAILED, "dead"), now_s)
        laser.note_need(is_needed=False)
    assert laser.summary.startswith("is off and gave no scans")
    assert laser.warm_up_s == 75


def test_a_doubt_that_lasts_has_the_laser_on_only_now_and_then():
    laser, on_s = LaserUse(Laser(), 0.0), []
    for now_s in range(1, 1800):
        laser.hear([], ScannerState(Phase.STREAMING), now_s)
        laser.note_need(is_needed=False, is_in_doubt=True)
        on_s += [now_s] * laser.is_wanted
    assert len(on_s) == pytest.approx(480, abs=5)
    assert 1000 in on_s


def test_what_a_scanner_of_a_whole_circle_sees_through_is_forgotten():
    sight, here = Sight(), Pose(0, 0, 0)
    for range_m in (0.8, 0.8, 5.0):
        sight.see(Scan(0.0, 0.0, math.tau / 360, np.full(360, range_m), 8.0), here)
    assert not sight


def test_a_change_of_laser_does_not_hold_up_the_loop_or_let_the_robot_go(monkeypatch):
    lab, steps, let_go = with_laser(), [], threading.Event()

    def open_scanner(laser, session):
        steps.append(f"open {laser.port}")
        close = lambda: let_go.wait(30) and steps.append(f"close {laser.port}")  # noqa: E731
        return Fitted(SimpleNamespace(close=close), laser, session)

    monkeypatch.setattr("controller.devices.accessories.open_scanner", open_scanner)
    onboard = lab.robots["ada"]
    with closing(Accessories()) as accessories:
        for port in "ab":
            robot = onboard.machine.pilot.rig.robot.model_copy(update={"laser": Laser(port=port)})
            accessories.fit(robot, onboard.session)
        onboard.machine.pilot.note_laser(is_on=False, is_warming_up=False)
        assert accessories.poll(onboard, lab.clock_s) == ()
        assert onboard.machine.pilot._awaits_laser
        assert "close a" not in steps
        let_go.set()
    assert steps == ["open a", "close a", "open b", "close b"]


def test_a_robot_that_restarts_lost_looks_for_itself_before_it_asks_for_a_person():
    lab = with_laser()
    lab.wait(40)
    machine(lab).localiser.lost = LOST
    lab.restart("ada")
    lab.wait(33)
    assert lab.notices().endswith("it is looking for its place by laser")


def test_the_notice_of_a_failed_laser_stands_while_it_is_started_again():
    laser, failed = LaserUse(Laser(), 0.0), ScannerState(Phase.FAILED, "the laser is dead")
    for now_s in range(10):
        laser.hear([], failed, now_s)
    laser.hear([], ScannerState(Phase.STARTING), 100.0)  # after a suspend
    assert (laser.is_warming_up, "check its power" in laser.notice) == (True, True)


def test_a_lost_robot_whose_laser_is_slow_to_start_asks_for_a_person_within_a_minute():
    lab = with_laser()
    lab.mock().inject("laser-dead")
    machine(lab).localiser.lost = STRAYED
    lab.wait(30)
    assert "looking for its place" in lab.notices()
    lab.until(lambda: "pioneer-market locate" in lab.notices(), 30)
