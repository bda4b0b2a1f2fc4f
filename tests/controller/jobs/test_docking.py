import pytest

from controller.body import Activity
from tests.controller.driving.yard import Yard, monitor, two_rooms


def sent_to_charge(robot=None, **sections):
    yard = Yard(two_rooms({"A": {"start": "West", "charge": 0.3} | (robot or {})}, **sections))
    yard["A"].pilot.start_charging("dock")
    return yard, yard["A"]


def until_charging(yard, limit_s):
    yard.run_until(lambda: yard["A"].pilot.activity is Activity.CHARGING, limit_s)


@pytest.mark.parametrize("rear_sonar", [True, False])
def test_it_docks_stays_and_backs_out_for_a_job(rear_sonar):
    yard, unit = sent_to_charge({"rear_sonar": rear_sonar})
    until_charging(yard, 30)
    unit.pilot.abort("a passing fault")
    yard.run(20)
    assert unit.truth.docked
    assert unit.outcome is None
    unit.start(monitor("East"))
    yard.run_until(lambda: unit.truth.speed_m_s < 0, 5)
    yard.succeed(60)


def test_it_tries_again_when_the_dock_gives_no_power():
    yard, unit = sent_to_charge()
    unit.mock.inject("dock-dead", 22)
    yard.run(22)
    assert unit.pilot.activity is Activity.DOCKING
    until_charging(yard, 40)


def test_it_docks_again_when_the_power_drops_out():
    yard, unit = sent_to_charge()
    until_charging(yard, 30)
    unit.mock.inject("dock-dead", 6)
    yard.run(6)
    assert unit.pilot.activity is Activity.DOCKING
    until_charging(yard, 40)


def test_a_dead_dock_is_a_failure():
    yard, unit = sent_to_charge()
    unit.mock.inject("dock-dead")
    yard.run_until(lambda: unit.outcome, 120)
    assert unit.outcome.failure.startswith("no power on dock")


def test_a_robot_with_no_dock_asks_for_the_plug_and_never_drives_off_with_it():
    yard, unit = sent_to_charge({"self_docking": False})
    yard.run_until(lambda: unit.pilot.notice == "plug me in at dock", 30)
    yard.run_until(lambda: unit.truth.plugged_in, 30)
    assert not unit.pilot.is_plugged_in
    until_charging(yard, 5)
    yard.run(30)
    plugged_at = unit.position
    unit.start(monitor("East"))
    yard.run(10)
    assert unit.pilot.notice.startswith("unplug me")
    assert unit.position == plugged_at
    yard.succeed(90)


def test_a_robot_that_starts_up_on_a_cable_makes_no_bids():
    yard = Yard(two_rooms({"A": {"start": "West", "charge": 0.9, "self_docking": False}}))
    assert yard["A"].pilot.unfit is None
    yard["A"].mock.plug_in(100)
    yard.run_until(lambda: yard["A"].pilot.unfit, 15)


def test_a_job_is_given_back_if_nobody_pulls_the_plug():
    yard, unit = sent_to_charge({"self_docking": False}, driving={"patience_s": 5})
    until_charging(yard, 60)
    unit.pilot.start_job(monitor("East"))
    yard.run_until(lambda: unit.outcome, 10)
    assert unit.outcome.failure == "nobody unplugged the robot from its charger"
    assert unit.pilot.unfit.startswith("unplug me")


def test_waiting_for_a_person_has_an_end():
    yard, unit = sent_to_charge({"self_docking": False}, driving={"wait_for_charger_s": 10})
    yard.run_until(lambda: unit.outcome, 40)
    assert unit.outcome.failure == "nobody plugged the robot in at dock"
