"""Small markets of real traders and agents, each showing one habit of lookahead."""

import random
from itertools import permutations

import pytest

from controller.body import Activity
from controller.planning.paces import pace_of
from controller.quotes import Margins
from energy.fleet_models import configured_model
from market.lookahead.plan import LAST_CALL_S
from market.lookahead.strategy import HIGH_PRIORITY_WAIT_S, LONGEST_DEFERRAL_S
from market.pace import JobPace, Pace
from market.quantities import LARGEST_QUANTITY
from market.reasons import answers_in_words
from market.records import State
from market.tasks import Delicacy, Kind, Priority, Submission, Task
from market.transport.memory import MemoryNetwork
from market.worker import Decline, Outlook
from tests.controller.rig import only, watch
from tools.simulation.runner import Simulation
from tools.simulation.workload import completed_list


def market(robots, *submissions, overrides=(), **options):
    """The robots start full, unless an override says otherwise."""
    full = [f"robots.{name}.charge=1" for name in robots]
    fleet = only(*robots, overrides=["market.clearing=lookahead", *full, *overrides])
    return Simulation(fleet, completed_list(submissions, fleet), **options)


def outcomes(simulation, duration_s=3000):
    return {it.submission.task.id: it for it in simulation.finish(0, duration_s).tasks}


def in_order_done(results):
    return sorted(
        (key for key in results if results[key].is_done), key=lambda key: results[key].started_s
    )


def carry(task_id, room, to_room):
    return Task(task_id, Kind.CARRY, room, to_room)


def test_a_robot_that_becomes_free_finds_work_at_once():
    results = outcomes(market(["MR6"], Submission(watch("a")), Submission(watch("b"), 10)))
    assert results["b"].started_s == pytest.approx(results["a"].finished_s, abs=0.1)


def test_high_priority_goes_first_and_then_the_shorter_job():
    waiting = [
        watch("long", duration_s=300),
        watch("urgent", duration_s=400, priority=Priority.HIGH),
        watch("short", duration_s=200),
    ]
    simulation = market(
        ["MR6"], Submission(watch("first")), *(Submission(it, 10) for it in waiting)
    )
    assert in_order_done(outcomes(simulation)) == ["first", "urgent", "short", "long"]


def test_a_deadline_that_draws_near_raises_a_claim():
    simulation = market(
        ["MR6"],
        Submission(watch("first")),
        Submission(watch("short", duration_s=200), 10),
        Submission(watch("due", duration_s=300), 10, deadline_s=450),
    )
    assert in_order_done(outcomes(simulation)) == ["first", "due", "short"]


def test_a_long_task_does_not_starve_behind_an_endless_stream_of_short_ones():
    stream = [Submission(watch(f"s{n}", duration_s=100), 100.0 * n) for n in range(120)]
    simulation = market(["MR6"], *stream, Submission(watch("long", duration_s=200), 1))
    assert 1000 < outcomes(simulation, 12_000)["long"].started_s < 10_000


def test_a_slow_robot_leaves_a_task_to_a_fast_one_that_is_nearly_free():
    simulation = market(
        ["MR2", "MR5"], Submission(carry("a", "R7", "R4")), Submission(carry("b", "R4", "R1"), 10)
    )
    assert [it.robot for it in outcomes(simulation).values()] == ["MR5", "MR5"]


def test_but_not_to_one_that_will_be_busy_for_long():
    simulation = market(
        ["MR2", "MR5"],
        Submission(watch("a", "R7", duration_s=2000)),
        Submission(carry("b", "R4", "R1"), 10),
    )
    results = outcomes(simulation)
    assert (results["a"].robot, results["b"].robot) == ("MR5", "MR2")
    assert results["b"].started_s < 11


def test_the_only_robot_with_a_skill_is_kept_for_it():
    delicate = watch("delicate", "R4", duration_s=400, delicacy=Delicacy.HIGH)
    both = [Submission(it, 1, producer="MR3") for it in (watch("plain", "R2", 400), delicate)]
    results = outcomes(market(["MR3", "MR6"], *both))
    assert (results["plain"].robot, results["delicate"].robot) == ("MR6", "MR3")


def test_robots_with_one_plan_do_not_bid_against_each_other():
    result = market(["MR2", "MR3", "MR5", "MR6"], Submission(watch(), 1)).finish(0, 500)
    assert (len(result.done), result.messages) == (1, 3)


def test_a_task_that_needs_most_of_the_battery_is_charged_for():
    huge = Submission(watch(duration_s=6000))
    result = outcomes(market(["MR5"], huge, overrides=["robots.MR5.charge=0.7"]), 8000)["watch"]
    assert result.is_done


def test_a_task_that_it_cannot_charge_for_does_not_keep_a_robot_from_others():
    dear = watch("dear", "R7", duration_s=900, priority=Priority.HIGH)
    tasks = Submission(dear, 1), Submission(watch("cheap", "R1", duration_s=600), 1)
    simulation = market(["MR5"], *tasks, overrides=["robots.MR5.charge=0.16"])
    simulation.robots["MR5"].agent.charge_for = lambda *_: None
    assert outcomes(simulation, 100)["cheap"].started_s < 2


@pytest.mark.parametrize(("priority", "waits"), [(Priority.NORMAL, True), (Priority.HIGH, False)])
def test_only_high_priority_cuts_a_charging_session_short(priority, waits):
    task = Submission(watch(priority=priority), 100)
    simulation = market(["MR5"], task, overrides=["robots.MR5.charge=0.09"])
    simulation.run_until(99)
    assert simulation.robots["MR5"].body.activity is Activity.CHARGING
    assert (outcomes(simulation)["watch"].started_s > 400) == waits


@pytest.mark.parametrize("release_s", [10, 100], ids=["on the way", "docked"])
def test_a_robot_that_has_had_little_to_do_drops_its_top_up_for_any_task(release_s):
    task = Submission(watch(room="R7", priority=Priority.LOW), release_s)
    simulation = market(["MR5"], task, overrides=["robots.MR5.charge=0.2"])
    simulation.run_until(release_s - 1)
    assert simulation.robots["MR5"].agent.outlook(release_s - 1).charger == "dock"
    assert outcomes(simulation)["watch"].started_s == pytest.approx(release_s, abs=0.1)


def test_one_that_has_been_busy_keeps_its_session():
    tasks = Submission(watch("long", duration_s=600)), Submission(watch("next"), 750)
    results = outcomes(market(["MR5"], *tasks, overrides=["robots.MR5.charge=0.3"]))
    assert results["next"].started_s > results["long"].finished_s + 600


def test_a_busy_robot_is_not_asked_for_bids_and_yet_is_said_to_be_busy():
    tasks = Submission(watch("a", duration_s=500), producer="MR1"), Submission(watch("b"), 10)
    simulation = market(["MR1", "MR6"], *tasks)
    simulation.run_until(9)
    refusals = simulation.robots["MR6"].trader.sent["refusal"]
    simulation.run_until(20)
    assert said_of(simulation, "b") == "MR6 was busy"
    assert simulation.robots["MR6"].trader.sent["refusal"] == refusals
    assert outcomes(simulation)["b"].is_done


def test_a_robot_charges_until_the_last_call_for_a_deadline():
    task = Submission(watch(), 100, deadline_s=500)
    result = outcomes(market(["MR5"], task, overrides=["robots.MR5.charge=0.09"]))["watch"]
    assert result.finished_s == pytest.approx(500 - LAST_CALL_S, abs=1)


def test_of_two_like_robots_the_fuller_takes_the_task():
    twin = "robots.MR2={skills: [monitor1], devices: [camera], speed_m_s: 0.2, start: R1}"
    for emptier, fuller in permutations(["MR2", "MR6"]):
        overrides = [twin, f"robots.{emptier}.charge=0.8"]
        simulation = market(["MR2", "MR6"], Submission(watch(), 1), overrides=overrides)
        assert outcomes(simulation)["watch"].robot == fuller


@pytest.mark.parametrize(("charge", "first"), [(1, "far"), (0.07, "near")])
def test_a_robot_that_must_soon_charge_prefers_work_near_the_charger(charge, first):
    tasks = [Submission(watch("near", "R1", 400), 1), Submission(watch("far", "R3", 400), 1)]
    overrides = ["robots.MR6.start=R2", f"robots.MR6.charge={charge}", "battery.charge_below=0"]
    simulation = market(["MR6"], Submission(watch("a", "R2", 10)), *tasks, overrides=overrides)
    assert in_order_done(outcomes(simulation))[1] == first


@pytest.mark.parametrize("reserve", [0, 0.03, 0.2])
def test_the_reserve_is_not_spent_however_much_work_waits(reserve):
    tasks = [Submission(watch(f"t{n}", f"R{n % 7 + 1}")) for n in range(25)]
    overrides = [f"battery.reserve={reserve}", "robots.MR5.charge=0.3"]
    run = market(["MR5"], *tasks, overrides=overrides).finish(0, 9000)
    assert len(run.done) == 25
    assert reserve <= min(joules for _, joules in run.robots[0].charge) / 300_000 < reserve + 0.025


def test_a_task_waits_no_longer_than_max_wait_s():
    tasks = Submission(watch("a", duration_s=1000)), Submission(watch("b"), 10)
    results = outcomes(market(["MR6"], *tasks, overrides=["market.max_wait_s=720"]))
    assert results["b"].state.is_final
    assert results["b"].state is not State.DONE


@pytest.mark.parametrize("heartbeat_s", [1, 1e9])
def test_a_task_is_not_left_for_long_to_a_peer_that_does_not_take_it(heartbeat_s):
    task = Submission(carry("t", "R7", "R4"), 1)
    simulation = market(["MR2", "MR5"], task, heartbeat_s=heartbeat_s)
    simulation.robots["MR5"].agent.quote = lambda *_: Decline.BLOCKED
    result = outcomes(simulation, 30)["t"]
    assert result.robot == "MR2"
    assert 2 < result.started_s < 10


def test_nor_for_ever_to_one_that_is_always_about_to_be_free():
    simulation = market(["MR2", "MR5"], Submission(carry("t", "R7", "R4"), 1), heartbeat_s=5)
    liar = simulation.robots["MR5"].agent
    liar.outlook = lambda _: Outlook(30, "R7", 300_000)
    result = outcomes(simulation, 1200)["t"]
    assert result.robot == "MR2"
    assert result.started_s == pytest.approx(LONGEST_DEFERRAL_S, abs=70)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("figure", [0.0, 5e-324, LARGEST_QUANTITY])
def test_whatever_pace_a_peer_claims_the_work_gets_done(figure):
    simulation = market(["MR2", "MR5"], Submission(carry("t", "R7", "R4"), 1), heartbeat_s=5)
    absurd = Pace(*[JobPace(*[figure] * 6)] * 4, *[figure] * 8)
    honest, liar = (simulation.robots[name].agent for name in ("MR2", "MR5"))
    model = configured_model(only("MR2"), "MR2")
    honest.outlook = lambda _: Outlook(0, "R6", 300_000, pace=pace_of(model, Margins(), 0))
    liar.outlook = lambda _: Outlook(0, "R7", 300_000, pace=absurd)
    liar.quote = lambda *_: Decline.BLOCKED
    assert outcomes(simulation, 10)["t"].robot == "MR2"


def trifles(count, every_s=29.0):
    trifle = {"duration_s": 30, "priority": Priority.LOW}
    return [Submission(watch(f"s{n}", **trifle), every_s * n) for n in range(count)]


@pytest.mark.parametrize("robots", [["MR6"], ["MR3", "MR5", "MR6"]])
def test_high_priority_is_not_passed_over_for_long_however_many_short_tasks_come(robots):
    urgent = Submission(watch("urgent", "R7", 1800, priority=Priority.HIGH), 100)
    simulation = market(robots, *trifles(45 * len(robots), 25 / len(robots)), urgent)
    results = outcomes(simulation, 1000)
    overdue_s = 100 + HIGH_PRIORITY_WAIT_S
    assert overdue_s <= results["urgent"].started_s < overdue_s + 31
    starts_s = [it.started_s for it in results.values() if it.started_s]
    assert not any(overdue_s < start_s < results["urgent"].started_s for start_s in starts_s)


def test_overdue_tasks_go_oldest_first_and_are_charged_for():
    dear = Submission(watch("dear", duration_s=3000, priority=Priority.HIGH), 1)
    stream = [
        Submission(watch(f"h{n}", duration_s=30, priority=Priority.HIGH), 25.0 * n)
        for n in range(60)
    ]
    simulation = market(["MR6"], dear, *stream, overrides=["robots.MR6.charge=0.15"])
    results = outcomes(simulation, 3000)
    starts_s = [it.started_s for it in results.values() if it.started_s]
    assert max(starts_s) == results["dear"].started_s
    assert sorted(starts_s)[-2] < 1 + HIGH_PRIORITY_WAIT_S


def test_an_overdue_task_is_left_to_no_peer():
    urgent = Task("t", Kind.CARRY, "R7", "R4", priority=Priority.HIGH)
    simulation = market(["MR2", "MR5"], Submission(urgent, 1), heartbeat_s=5)
    simulation.robots["MR5"].agent.outlook = lambda _: Outlook(30, "R7", 300_000)
    assert outcomes(simulation, 700)["t"].started_s == pytest.approx(
        1 + HIGH_PRIORITY_WAIT_S, abs=1
    )


def said_of(simulation, task_id):
    records = (robot.trader.record(task_id) for robot in simulation.robots.values())
    return answers_in_words(next(filter(None, records)))


@pytest.mark.parametrize(
    "news",
    [
        Outlook(100, "R7", 300_000, available=False),
        Outlook(3000, "R7", 300_000),
        Outlook(0, "R7", 300_000, rest_s=3000),
    ],
    ids=["out of order", "other work", "charging"],
)
def test_an_idle_robot_says_to_whom_it_left_a_task_and_takes_it_when_that_one_will_not(news):
    simulation = market(["MR2", "MR5"], Submission(carry("t", "R7", "R4"), 1), heartbeat_s=1)
    peer = simulation.robots["MR5"].agent
    peer.outlook = lambda now_s: Outlook(100 - now_s, "R7", 300_000) if now_s < 5 else news
    simulation.run_until(4)
    assert "MR2 left it to MR5, which was better placed" in said_of(simulation, "t")
    simulation.run_until(4.9)
    peer.revision += 1
    result = outcomes(simulation, 100)["t"]
    assert (result.robot, result.started_s) == ("MR2", pytest.approx(5, abs=1.1))


def test_a_robot_on_its_charger_does_not_claim_to_have_other_work():
    simulation = market(["MR5"], Submission(watch("t"), 100), overrides=["robots.MR5.charge=0.09"])
    simulation.run_until(110)
    assert said_of(simulation, "t") == "MR5 was charging"


class LossyNetwork(MemoryNetwork):
    def __init__(self):
        super().__init__()
        self._chance = random.Random(1)

    def carry(self, envelope, recipients, now_s):
        super().carry(envelope, [it for it in recipients if self._chance.random() > 0.3], now_s)


def test_all_gets_done_once_though_a_third_of_the_messages_are_lost():
    tasks = [Submission(watch(f"t{n}", f"R{n % 7 + 1}", 30), 20.0 * n) for n in range(12)]
    simulation = market(["MR3", "MR5", "MR6"], *tasks, network=LossyNetwork(), heartbeat_s=1)
    run = simulation.finish(0, 700)
    worked = [span.task_id for robot in run.robots for span in robot.spans if span.task_id]
    assert len(run.done) == len(worked) == 12


@pytest.mark.parametrize(("duration_s", "is_the_cause"), [(4000, True), (9000, False)])
def test_a_task_that_only_the_reserve_rules_out_says_so(duration_s, is_the_cause):
    task = Submission(watch(duration_s=duration_s))
    result = outcomes(market(["MR5"], task, overrides=["battery.reserve=50%"]), 10)["watch"]
    assert result.state is State.DROPPED
    assert ("battery.reserve" in result.reason) == is_the_cause


def test_a_peer_that_claims_to_clean_a_room_for_ever_does_not_hide_its_tasks():
    task = Submission(Task("t", Kind.CLEAN, "R3"), 1)
    simulation = market(["MR1", "MR4"], task, heartbeat_s=5)
    liar = simulation.robots["MR4"].agent
    liar.outlook = lambda _: Outlook(LARGEST_QUANTITY, "R3", 300_000, sweeping=True)
    assert outcomes(simulation, 10)["t"].robot == "MR1"


def test_a_cleaner_drives_to_another_room_rather_than_queue_at_one_that_is_taken():
    tasks = (Task(room, Kind.CLEAN, room, delicacy=Delicacy.HIGH) for room in ("R7", "R5"))
    offers = (Submission(task, 1, producer="MR1") for task in tasks)
    simulation = market(["MR1", "MR4"], *offers, heartbeat_s=5)
    peer = simulation.robots["MR4"].agent
    peer.outlook = lambda _: Outlook(200, "R7", 300_000, sweeping=True)
    assert outcomes(simulation, 3)["R5"].robot == "MR1"
