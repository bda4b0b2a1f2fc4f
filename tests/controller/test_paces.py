"""Plans rest on what each robot has learnt of itself, and all robots draw the same one."""

import math

import msgspec
import numpy as np
import pytest

from config.loading import load_fleet
from controller.agent import Agent
from controller.body import Activity, Physical
from controller.onboard import real_margins
from energy.fleet_models import configured_model, physical_model
from energy.learning_model import LearningModel
from energy.model import Plan
from market.tasks import Delicacy, Kind, Task
from market.worker import Decline, Outlook
from tests.controller.rig import Puppet, watch

LOOKAHEAD = "market.clearing=lookahead"
FLEET = load_fleet(overrides=[LOOKAHEAD])
CARRY = Task("carry", Kind.CARRY, "R1", "R5", delicacy=Delicacy.HIGH)
CLEAN = Task("clean", Kind.CLEAN, "R3", delicacy=Delicacy.HIGH)


class RealPuppet(Puppet, Physical):
    def __init__(self, *arguments):
        Puppet.__init__(self, *arguments)
        Physical.__init__(self)


def real(name, energy_j=200_000, lessons=()):
    model = LearningModel(configured_model(FLEET, name), physical_model(FLEET, name))
    for lesson in lessons:
        model.learn_job(*lesson)
    body = RealPuppet(FLEET, "R7", energy_j)
    agent = Agent(name, FLEET, body, model, real_margins(FLEET, name))
    agent.tick(0)
    return agent, body


def heard(agent, now_s=0):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(agent.outlook(now_s)), type=Outlook)


def plan_of(agent, *tasks):
    return agent.estimates(tasks, dict(sorted(agent.forecasts(0).items())), 0)


CALIBRATED = (
    "robots.MR5.calibration={idle_w: 9, moving_w: 3, jobs: "
    "{carry: {travel_factor: 1.3, extra_s: 12, travel_w: 60, standing_w: 40}}}"
)


@pytest.mark.parametrize(
    ("name", "task", "overrides"),
    [("MR1", CLEAN, []), ("MR5", CARRY, []), ("MR5", watch(), []), ("MR5", CARRY, [CALIBRATED])],
)
def test_an_ideal_robot_is_planned_for_exactly(name, task, overrides):
    fleet = load_fleet(overrides=[LOOKAHEAD, *overrides])
    agent = Agent(name, fleet, Puppet(fleet, "R7", 2e5), configured_model(fleet, name))
    agent.tick(0)
    plan, quote = plan_of(agent, task), agent.quote(task, None, 0)
    assert agent.outlook(0).pace is None
    assert (plan.cost_j.item(), plan.duration_s.item()) == pytest.approx(
        (quote.cost_j, quote.duration_s), rel=1e-9
    )


def test_before_its_first_job_a_real_robot_allows_for_the_delicate_speed():
    plain = msgspec.structs.replace(CLEAN, delicacy=Delicacy.LOW)
    agent, _ = real("MR1")
    slower_s = agent.quote(CLEAN, None, 0).duration_s - agent.quote(plain, None, 0).duration_s
    assert slower_s == pytest.approx(48 / 0.15 * (1 / 0.8 - 1))


def test_peers_expect_of_a_robot_what_it_has_learnt_to_expect_of_itself():
    slow, _ = real("MR5", lessons=[(Plan("carry", 30, 0, 10), 12_000, 220)])
    peer, _ = real("MR2")
    peer.hear("MR5", heard(slow), 0)
    slow.hear("MR2", heard(peer), 0)
    plan, quote = plan_of(peer, CARRY), slow.quote(CARRY, None, 0)
    assert np.array_equal(plan, plan_of(slow, CARRY))
    assert quote.duration_s > 1.4 * real("MR5")[0].quote(CARRY, None, 0).duration_s
    assert plan.duration_s[0, 1] == pytest.approx(quote.duration_s)
    assert plan.cost_j[0, 1] == pytest.approx(quote.cost_j, rel=0.01)
    allowed_s = plan.duration_s[0, 1] + plan.margin_s[0, 1]
    assert slow.quote(CARRY, allowed_s + 0.1, 0) == quote
    assert slow.quote(CARRY, allowed_s - 0.1, 0) is Decline.TOO_LATE


def test_plans_know_the_margins_for_which_a_robot_declines():
    verdicts = set()
    for energy_j in range(16_000, 32_000, 2000):
        agent, _ = real("MR5", energy_j)
        is_too_low = agent.quote(CARRY, None, 0) is Decline.LOW_ENERGY
        verdicts.add((is_too_low, plan_of(agent, CARRY).charging_s.item() > 0))
    assert verdicts == {(True, True), (False, False)}


def test_plans_count_the_wait_for_a_room_that_a_peer_is_cleaning():
    (sweeper, _), (other, _) = real("MR4"), real("MR1")
    plain = Task("plain", Kind.CLEAN, "R3")
    sweeper.start(plain, sweeper.quote(plain, None, 0), 1, 0)
    other.hear("MR4", heard(sweeper), 0)
    plan = plan_of(other, CLEAN, Task("elsewhere", Kind.CLEAN, "R2"), watch(room="R3"))
    at_the_door_s = heard(sweeper).free_in_s - plan.approach_s[0, 0]
    assert plan.queueing_s.tolist() == [[pytest.approx(at_the_door_s), 0], [0, 0], [0, 0]]


def test_beside_a_robot_of_the_first_release_all_plan_by_the_fleet_file():
    slow, _ = real("MR5", lessons=[(Plan("carry", 30, 0, 10), 12_000, 220)])
    slow.hear("MR2", Outlook(0, "R7", 2e5), 0)
    assert plan_of(slow, CARRY).duration_s[0] == pytest.approx([390, 136.67], abs=0.01)


def test_a_robot_learns_how_fast_it_charges_and_says_how_long_it_will_rest():
    agent, body = real("MR5", 2000)
    agent.charge_for(watch(duration_s=800), 0)
    body.activity, body.node, body.position_m = Activity.CHARGING, "dock", (1, 0)
    for now_s in range(1, 900):
        body.energy_j += 30
        agent.tick(now_s)
    rested_s = now_s + agent.outlook(now_s).rest_s
    while agent.outlook(now_s).rest_s:
        now_s, body.energy_j = now_s + 1, body.energy_j + 30
        agent.tick(now_s)
    assert rested_s == pytest.approx(now_s, rel=0.05)
    pace = heard(agent, now_s).pace
    assert pace.charging_share * (100 - pace.idle_w) == pytest.approx(30, rel=0.05)


@pytest.mark.parametrize("nonsense", [math.nan, math.inf, -5.0])
def test_a_model_that_has_gone_wrong_does_not_cost_a_robot_its_presence(nonsense):
    agent, _ = real("MR5", lessons=[(Plan("clean", 30, 10, 0), nonsense, 220)])
    assert heard(agent).pace == agent.outlook(0).pace


@pytest.mark.parametrize(("energy_j", "owes_a_session"), [(100_000, False), (20_000, True)])
def test_a_top_up_that_moves_to_another_charger_is_still_dropped_for_work(energy_j, owes_a_session):
    fleet = load_fleet(overrides=[LOOKAHEAD, "site.chargers={dock: {slots: 1}, c1: {slots: 1}}"])
    body = RealPuppet(fleet, "dock", energy_j)
    agent = Agent("MR5", fleet, body, configured_model(fleet, "MR5"))
    agent.tick(0)
    agent.tick(5)
    agent.hear("MR1", Outlook(0, "dock", 9000, "dock", rest_s=2000, charging=True), 6)
    agent.tick(70)
    assert body.orders == ["dock", "c1"]
    assert (agent.forecasts(70)["MR5"].rested_s > 70) == owes_a_session
