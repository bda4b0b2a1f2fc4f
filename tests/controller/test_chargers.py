"""Whole robots at chargers that are scarce, dead or blocked."""

import pytest

from tests.controller.lab import Lab

ONE_SLOT = "site.chargers.dock={slots: 1, power_w: 150}"
SPARE = "site.chargers.east={slots: 1, power_w: 150}"
LOW_AT_THE_DOCK = "robots.ada.start=dock", "robots.ada.charge=0.25"
NO_POWER = "no power on dock: check the dock's supply and contacts"


@pytest.mark.parametrize("is_killed", [True, False])
def test_a_robot_restarted_on_the_only_slot_knows_it_and_makes_way(is_killed):
    settings = "robots.ada.start=dock", "robots.ada.charge=0.9", "robots.bert.start=west"
    lab = Lab(ONE_SLOT, *settings, robots=("ada", "bert"))
    lab.robots["ada"].machine.start_charging("dock", lab.clock_s)
    lab.until(lambda: lab.truth().docked, 30)
    if not is_killed:
        lab.robots["ada"].close(lab.clock_s)
    lab.restart("ada")
    lab.until(lambda: lab.robots["ada"].agent.outlook(lab.clock_s).charging, 15)
    lab.mock("bert").inject("battery-swap", 1, value=0.15)
    lab.until(lambda: lab.truth("bert").docked, 150)


def test_the_emptiest_robot_docks_next_and_not_the_one_that_made_way():
    cleo = "robots.cleo={skills: [monitor1], start: west, charge: 0.15}"
    charges = "robots.ada.charge=0.13", "robots.bert.charge=0.11"
    lab = Lab(ONE_SLOT, cleo, *charges, robots=("ada", "bert", "cleo"))
    turns = []

    def note_turn():
        for name in lab.robots:
            if lab.truth(name).docked and turns[-1:] != [name]:
                turns.append(name)
        return len(turns) == 2

    lab.until(note_turn, 600)
    assert turns == ["bert", "ada"]  # though cleo is nearest, and bert is still the emptier


def test_a_dead_dock_is_told_within_a_minute_and_until_it_gives_power():
    lab = Lab(ONE_SLOT, *LOW_AT_THE_DOCK)
    lab.mock().inject("dock-dead")
    lab.until(lambda: lab.notices() == NO_POWER, 60)
    lab.restart("ada")
    for _ in range(80):
        lab.wait(1)
        assert NO_POWER in lab.notices()
    lab.mock().clear("dock-dead")
    lab.until(lambda: not lab.notices(), 90)
    assert lab.truth().docked


def test_from_a_dead_dock_it_goes_to_another_and_comes_back_to_see_when_it_can_afford_to():
    lab = Lab(ONE_SLOT, SPARE, *LOW_AT_THE_DOCK)
    lab.mock().inject("dock-dead")
    lab.until(lambda: lab.truth().pose.x_m > 4)
    lab.mock().clear("dock-dead")
    lab.until(lambda: lab.truth().docked, 60)
    lab.wait(5)
    assert (lab.truth().pose.x_m > 8, lab.notices()) == (True, NO_POWER)
    lab.mock().inject("battery-swap", 1, value=0.9)
    lab.restart("ada")
    lab.until(lambda: NO_POWER not in lab.notices(), 400)
    assert lab.truth().pose.x_m < 2


def test_what_stands_on_the_only_slot_is_told_and_another_charger_is_taken():
    lab = Lab(ONE_SLOT, SPARE, "robots.ada.start=west", "robots.ada.charge=0.25")
    lab.world.add_obstacle(1, 0, 0.25)
    lab.until(lambda: "the slot of dock at (1.0, 0.0) is blocked" in lab.notices(), 70)
    lab.until(lambda: lab.truth().docked, 90)


def test_a_robot_that_is_out_of_order_on_the_slot_is_not_waited_for():
    settings = "robots.bert.start=dock", "robots.ada.start=west", "robots.ada.charge=0.25"
    lab = Lab(ONE_SLOT, SPARE, *settings, robots=("ada", "bert"))
    lab.mock("bert").inject("stop-button")
    lab.until(lambda: lab.truth().docked, 260)


def test_a_low_robot_with_no_charger_asks_for_a_person():
    lab = Lab("site.chargers={}", "robots.ada.charge=0.2")
    assert lab.notices().startswith("the battery is low, and no charger can be reached")


def test_one_dead_slot_is_still_told_while_the_robot_charges_on_the_next():
    lab = Lab("robots.ada.start=dock", "robots.ada.charge=0.25")
    del lab.world.docks[0]
    lab.until(lambda: lab.truth().docked, 120)
    lab.wait(5)
    assert lab.notices().startswith("no power on dock, at (")


def test_a_robot_that_would_charge_to_full_makes_way_for_a_much_emptier_one():
    settings = "robots.ada.start=dock", "robots.ada.charge=0.7", "robots.bert.start=west"
    lab = Lab(ONE_SLOT, "market.clearing=hungarian", *settings, robots=("ada", "bert"))
    lab.robots["ada"].agent.note_lack_of_energy(lab.clock_s)
    lab.until(lambda: lab.truth().docked, 30)
    lab.mock("bert").inject("battery-swap", 1, value=0.28)
    lab.until(lambda: lab.truth("bert").docked, 150)
