import pytest

from config.loading import PAPER_FLEET, load_fleet
from energy.fleet_models import configured_model, worst_case_w
from energy.model import TRIP, Plan

FLEET = load_fleet(PAPER_FLEET)


def test_mr5_carries_from_r1_to_r5_for_the_worked_cost():
    expense = configured_model(FLEET, "MR5").expect(Plan("carry", 25 + 13, standing_s=10))
    assert expense.duration_s == pytest.approx(136.67, abs=0.005)
    assert expense.energy_j == pytest.approx(6589.7, abs=0.05)


def test_the_worst_case_is_every_device_at_the_top_speed():
    assert worst_case_w(FLEET) == pytest.approx(48.498)


def test_standing_draws_only_sonar_and_devices():
    expense = configured_model(FLEET, "MR5").expect(Plan("monitor", 0, standing_s=100))
    assert expense == pytest.approx((4466.6, 100))


def test_a_bare_robot_pays_for_its_own_mass_and_sweeps_as_it_travels():
    model = configured_model(FLEET, "MR4")
    watts = 0.666 + 0.25 + 9 * (0.6 + 9.8 * 0.02) * 0.1
    assert model.expect(Plan("clean", 4, sweep_m=6)) == pytest.approx((100 * watts, 100))
    assert model.expect(Plan(TRIP, 10)) == pytest.approx((100 * watts, 100))
