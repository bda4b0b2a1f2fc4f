import math

import pytest

from config.loading import load_fleet
from controller.estimates import Estimator, Place
from energy.fleet_models import configured_model
from market.tasks import Delicacy, Kind, Priority, Task

FLEET = load_fleet()
CARRY = Task("t", Kind.CARRY, "R1", "R5", delicacy=Delicacy.HIGH)


def test_the_worked_cost():
    plan = Estimator(FLEET).plan("MR5", CARRY, Place("R7"))
    assert (plan.travel_m, plan.standing_s) == (25 + 13, 10)
    energy_j, duration_s = configured_model(FLEET, "MR5").expect(plan)
    assert duration_s == pytest.approx(136.67, abs=0.005)
    assert energy_j == pytest.approx(6589.7, abs=0.05)


def test_the_worked_price():
    estimator = Estimator(FLEET)
    assert estimator.worst_case_s(CARRY) == pytest.approx(390)
    assert estimator.price_j(CARRY, has_deadline=False) == pytest.approx(35464.2, abs=0.05)


def test_the_factors_of_a_price_multiply():
    price_j = Estimator(FLEET).price_j
    plain = price_j(Task("t", Kind.CLEAN, "R1", priority=Priority.LOW), has_deadline=False)
    rich = Task("t", Kind.CLEAN, "R1", delicacy=Delicacy.HIGH, priority=Priority.HIGH)
    assert price_j(rich, has_deadline=True) == pytest.approx(plain * 1.5 * 1.5 * 1.25)


def test_cleaning_drives_the_area_over_the_swath():
    plan = Estimator(FLEET).plan("MR1", Task("t", Kind.CLEAN, "R3"), Place("R3"))
    assert (plan.travel_m, plan.sweep_m, plan.standing_s) == (0, 6 * 4 / 0.5, 0)


def test_a_robot_between_nodes_first_drives_to_one():
    estimator = Estimator(FLEET)
    task = Task("t", Kind.MONITOR, "R1", duration_s=60)
    plan = estimator.plan("MR6", task, estimator.place("c1", (5, 0)))
    assert (plan.travel_m, plan.standing_s) == (2 + 3.5, 60)


def test_a_blocked_door_leaves_no_route():
    estimator = Estimator(FLEET)
    blocked = frozenset({("R5", "c2")})
    assert estimator.plan("MR5", CARRY, Place("R7", 0, blocked)).travel_m == math.inf
    assert estimator.nearest_charger(Place("R5", 0, blocked)) is None
    assert estimator.nearest_charger(Place("R7", 0, blocked)) == "dock"
