import pytest

from controller.quotes import Margins
from market.tasks import Delicacy, Kind, Task
from market.worker import Decline, Quote
from tests.controller.rig import Rig, watch

CARRY = Task("t", Kind.CARRY, "R1", "R5", delicacy=Delicacy.HIGH)
COST_J, DURATION_S, PRICE_J = 6589.7, 136.67, 35464.2
FROM_R5_TO_DOCK_J = 11.5 / 0.3 * 48.498


def test_the_worked_example():
    quote = Rig().quote(CARRY)
    assert (quote.cost_j, quote.duration_s) == pytest.approx((COST_J, DURATION_S), abs=0.05)


def test_the_energy_must_cover_the_drive_to_a_charger_afterwards():
    need_j = COST_J + FROM_R5_TO_DOCK_J
    assert isinstance(Rig(energy_j=need_j + 1).quote(CARRY), Quote)
    assert Rig(energy_j=need_j - 1).quote(CARRY) is Decline.LOW_ENERGY


def test_margins_add_to_the_energy_that_is_needed_and_not_to_the_cost():
    margins = Margins(reserve_j=1000, energy_share=0.5)
    need_j = 1.5 * (COST_J + FROM_R5_TO_DOCK_J) + 1000
    assert Rig(energy_j=need_j - 1, margins=margins).quote(CARRY) is Decline.LOW_ENERGY
    quote = Rig(energy_j=need_j + 1, margins=margins).quote(CARRY)
    assert quote.cost_j == pytest.approx(COST_J, abs=0.05)


@pytest.mark.parametrize(
    ("margins", "allowed_s"),
    [(None, DURATION_S), (Margins(time_share=0.5, time_s=20), 1.5 * DURATION_S + 20)],
)
def test_the_deadline_must_be_met(margins, allowed_s):
    rig = Rig(margins=margins)
    assert isinstance(rig.quote(CARRY, allowed_s + 0.1), Quote)
    assert rig.quote(CARRY, allowed_s - 0.1) is Decline.TOO_LATE


def test_a_task_beyond_a_full_battery_is_out_of_range():
    assert Rig().quote(watch(duration_s=6000)) is Decline.LOW_ENERGY
    assert Rig().quote(watch(duration_s=7000)) is Decline.OUT_OF_RANGE


def test_a_blocked_way_is_told_apart_from_none():
    rig = Rig()
    rig.body.blocked_edges = frozenset({("R1", "c1")})
    assert rig.quote(CARRY) is Decline.BLOCKED
    assert Rig("site.edges=[[dock, R7]]").quote(CARRY) is Decline.NO_ROUTE


def test_a_quote_follows_a_model_that_learns():
    rig = Rig()
    before_j = rig.quote(CARRY).cost_j
    rig.model.factor = 1.5
    assert rig.quote(CARRY).cost_j == pytest.approx(1.5 * before_j)


def test_a_robot_that_costs_more_than_the_price_still_bids_and_the_dearer_bids_less():
    rig, asks_j = Rig(), []
    for rig.model.factor in (5, 6, 12):
        asks_j.append(rig.quote(CARRY).cost_j)
    assert asks_j[0] < asks_j[1] < asks_j[2] < PRICE_J
    rig.start(CARRY)
    assert rig.body.cost_j == pytest.approx(12 * COST_J, abs=1)
