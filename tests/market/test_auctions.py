import pytest

from config.trading import CLEARINGS
from market.errors import RefusedError
from market.limits import MAX_OPEN_TASKS
from market.messages import Announcement, Award, Bids
from market.post import TRADING
from market.records import State
from market.strategy import STRATEGIES
from market.tasks import Delicacy, Kind, Priority, Submission, Task
from market.worker import Decline
from tests.market.workers import clean, monitor, small_fleet
from tools.simulation.market_faults.world import World

every_clearing = pytest.mark.parametrize("clearing", CLEARINGS)


def all_busy(world):
    for robot in world.robots.values():
        robot.worker.set_condition(Decline.BUSY)


def test_every_clearing_of_the_fleet_file_has_a_strategy():
    assert set(STRATEGIES) == set(CLEARINGS)


@pytest.mark.parametrize("clearing", ["iterative", "hbtr", "hungarian"])
def test_the_cheapest_robot_wins(clearing):
    world = World(small_fleet(3, clearing))
    world["C"].worker.cost_j = 50
    world.submit("A", clean())
    world.run(61)
    record = world.record("t")
    assert (record.state, record.robot, record.energy_j) == (State.DONE, "C", 50)
    assert record.answers == {"A": 1150, "B": 1149, "C": 1200}


@pytest.mark.parametrize(
    ("delicacy", "priority", "deadline_s", "factor"),
    [
        (Delicacy.LOW, Priority.LOW, None, 1),
        (Delicacy.HIGH, Priority.NORMAL, None, 1.5 * 1.25),
        (Delicacy.HIGH, Priority.HIGH, 900, 1.5 * 1.5 * 1.25),
    ],
)
def test_the_factors_of_a_price_multiply(delicacy, priority, deadline_s, factor):
    world = World(small_fleet(1))
    task = Task("t", Kind.CLEAN, "R1", delicacy=delicacy, priority=priority)
    world.submit("A", Submission(task, deadline_s=deadline_s))
    world.run(1)
    assert world.record("t").price_j == pytest.approx(1000 * factor)


def test_messages_are_counted_as_the_paper_counts_them():
    world = World(small_fleet({"A": ["clean1"], "B": ["clean1"], "C": ["carry1"]}))
    world.submit("A", clean())
    world.run(61)
    counts = [world.counted(kind) for kind in ("announcement", "bids", "award", "refusal")]
    assert counts == [1, 2, 1, 1]
    assert sum(map(world.counted, TRADING)) == 4


def test_iterative_lowers_the_price_in_real_rounds():
    world = World(small_fleet(3, "iterative"))
    world.submit("C", clean())
    world.run(1)
    prices_j = [each.body.offers[0].price_j for each in world.said(Announcement)]
    assert prices_j == [1250, 100]  # down to the cheapest robot's cost, where only it bids: zero
    assert [world.counted(kind) for kind in ("announcement", "bids", "award")] == [2, 4, 1]
    assert world.record("t").robot == "A"


def test_the_rounds_of_iterative_are_one_announcement_for_the_dropping_rule():
    world = World(small_fleet(1, "iterative"))
    world.submit("A", clean("a"), clean("b"))
    world.run(1)
    assert world.counted("announcement") == 3
    assert (world.record("a").state, world.record("b").announcements) == (State.RUNNING, 1)


@every_clearing
def test_an_auction_closes_once_every_live_peer_has_answered(clearing):
    world = World(small_fleet(3, clearing, bid_window_s=30))
    world.submit("C", clean())
    world.run(0.05)
    assert world.record("t").state is State.RUNNING


def test_a_silent_peer_is_awaited_for_the_window_and_an_offline_one_not_at_all():
    world = World(small_fleet(3))
    world["C"].crash()
    world.submit("A", clean("first"))
    world.run(1.9)
    assert world.record("first").state is State.WAITING
    world.run(0.2)
    assert world.record("first").state is State.RUNNING
    world.run(10)
    world.submit("A", clean("second"))
    world.run(0.05)
    assert world.record("second").state is State.RUNNING


@every_clearing
def test_overlapping_auctions_give_each_robot_one_job(clearing):
    world = World(small_fleet(3, clearing))
    for producer in "ABC":
        world.submit(producer, clean(f"from {producer}"))
    world.run(10)
    assert sorted(world.record(f"from {name}").robot for name in "ABC") == ["A", "B", "C"]
    assert [world.record(f"from {name}").attempts for name in "ABC"] == [1, 1, 1]


def test_a_task_is_dropped_after_three_announcements_with_everyone_s_reason():
    world = World(small_fleet(3))
    all_busy(world)
    world["C"].worker.set_condition(None)
    world["C"].worker.quotes["t"] = Decline.LOW_ENERGY
    world.submit("A", clean())
    world.run(1439)
    assert world.record("t").state is State.WAITING
    world.run(2)
    assert world.record("t").reason == (
        "no robot took it in 3 announcements: A, B were busy; C had too little charge"
    )
    assert world["C"].worker.lacked_energy == 3


def test_a_new_task_announces_the_whole_list():
    world = World(small_fleet(2))
    all_busy(world)
    for task_id in "abc":
        world.submit("A", clean(task_id))
        world.run(1)
    listed = [[offer.task.id for offer in each.body.offers] for each in world.said(Announcement)]
    assert listed == [["a"], ["a", "b"], ["a", "b", "c"]]
    assert [world.record(task_id).announcements for task_id in "abc"] == [3, 2, 1]


@every_clearing
@pytest.mark.parametrize("absence", ["off", "unfit", "fleet halted"])
def test_absence_is_never_held_against_a_task(clearing, absence):
    fleet = small_fleet({"A": [], "B": ["clean1"]}, clearing, reannounce_s=20, max_wait_s=45)
    world = World(fleet)
    if absence == "off":
        world["B"].crash(downtime_s=200)
    elif absence == "unfit":
        world["B"].worker.set_condition(Decline.UNFIT)
        world.at(200, lambda: world["B"].worker.set_condition(None))
    else:
        world.stop()
        world.at(200, world.resume)
    world.submit("A", clean())
    world.run(199)
    assert world.record("t").state is State.WAITING
    world.run(4)
    assert world.record("t").state is State.RUNNING


@every_clearing
def test_tasks_that_nobody_could_ever_do_end_at_once(clearing):
    world = World(small_fleet({"A": ["clean1"], "B": ["clean1"]}, clearing))
    world["A"].beyond_range.add("far")
    world["B"].beyond_range.add("far")
    world.submit("A", monitor("odd"), clean("far"))
    world.run(1)
    assert world.record("odd").reason == "no robot has the skill monitor1"
    assert world.record("far").reason == (
        "no robot can do it: A, B could not do it even on a full battery"
    )


@every_clearing
def test_a_task_waits_until_its_deadline_or_the_longest_wait(clearing):
    world = World(small_fleet(2, clearing, max_wait_s=100))
    all_busy(world)
    world.submit("A", clean("due", deadline_s=70), clean("patient"))
    world.run(69)
    assert world.why("due") == "A, B were busy"
    world.run(2)
    assert world.record("due").reason == "its deadline passed: A, B were busy"
    assert world.record("patient").state is State.WAITING
    world.run(30)
    assert "market.max_wait_s, 100 s" in world.record("patient").reason


def test_a_task_is_not_offered_before_its_release():
    world = World(small_fleet(2))
    world.submit("A", clean(release_s=30))
    world.run(20)
    assert world.why("t") == "is released in 10 s"
    assert not world.said(Announcement)
    world.run(10)
    assert world.record("t").state is State.RUNNING


def test_a_robot_that_comes_free_takes_a_standing_offer_with_no_new_announcement():
    world = World(small_fleet({"A": [], "B": ["clean1"]}, "lookahead"))
    world.submit("A", clean("a"), clean("b"), clean("c"))
    world.run(181)
    assert sorted(world["B"].worker.completed) == ["a", "b", "c"]
    assert [world.counted(kind) for kind in ("announcement", "bids", "award")] == [1, 3, 3]


def test_a_producer_that_cannot_hear_bids_does_not_keep_a_robot_from_other_work():
    world = World(small_fleet({"A": [], "B": [], "C": ["clean1"]}, "lookahead"))
    world.network.intercept = lambda envelope, to: to == "A" and isinstance(envelope.body, Bids)
    world.submit("A", Submission(Task("urgent", Kind.CLEAN, "R1", priority=Priority.HIGH)))
    world.submit("B", clean("other"))
    world.run(15)
    assert world["C"].worker.started == ["other"]


def test_a_robot_that_can_no_longer_do_a_task_refuses_the_award():
    world = World(small_fleet(3))

    def lose_charge(envelope, _):
        if isinstance(envelope.body, Award):
            world["A"].worker.quotes["t"] = Decline.LOW_ENERGY

    world.network.intercept = lose_charge
    world.submit("C", clean())
    world.run(1)
    record = world.record("t")
    assert (record.robot, record.attempts, record.announcements) == ("B", 1, 0)


@pytest.mark.parametrize("clearing", ["hungarian", "lookahead"])
@pytest.mark.slow
def test_a_burst_of_five_hundred_is_all_done_once(clearing):
    fleet = small_fleet(8, clearing, max_announcements=None, reannounce_s=2)
    world = World(fleet, job_s=1, presence_period_s=100, share_records=False)
    for number in range(500):
        world["ABCDEFGH"[number % 8]].trader.submit(clean(f"t{number}"), world.now_s)
    world.run(400)
    assert len(world.checker.completions) == world.checker.starts.total() == 500


def test_a_full_queue_refuses_the_whole_batch_and_says_why():
    world = World(small_fleet(1))
    world.submit("A", *(clean(f"t{n}", release_s=1000) for n in range(MAX_OPEN_TASKS - 1)))
    request = world.submit("A", clean("x"), clean("y"))
    world.run(0.1)
    assert "999 open tasks, and 2 more would pass its limit" in world.replies[request].refusal
    assert world["A"].trader.record("x") is None


@pytest.mark.parametrize(
    ("submission", "complaint"),
    [
        (clean(room="attic"), "no room 'attic'"),
        (clean("a\x1b[2J"), "printable"),
        (clean(deadline_s=float("nan")), "not a time"),
        (monitor(duration_s=None), "needs a duration_s"),
        (Submission(Task("t", Kind.CARRY, "R1")), "to_room"),
        (clean(producer="Z"), "no robot 'Z'"),
    ],
)
def test_a_senseless_task_is_refused(submission, complaint):
    with pytest.raises(RefusedError, match=complaint):
        World(small_fleet(1))["A"].trader.submit(submission, 0)


def test_made_up_ids_never_repeat():
    world = World(small_fleet(1))
    robot = world["A"]
    ids = [robot.trader.submit(each, robot.now_s) for each in (clean("A-2"), clean(""))]
    world.run(1)
    robot.crash(0)
    world.run(3)
    assert [*ids, robot.trader.submit(clean(""), robot.now_s)] == ["A-2", "A-1", "A-3"]
