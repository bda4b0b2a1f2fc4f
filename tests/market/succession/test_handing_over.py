"""A robot that shuts down cleanly."""

import pytest
from msgspec.structs import replace

from config.trading import CLEARINGS
from market.journal import MemoryJournal
from market.limits import MAX_OPEN_TASKS
from market.messages import Award, Fetch, Page, Report
from market.records import State
from market.trading import herald
from tests.market.succession.scenes import is_done_once, later, producers, quiet_world, seen
from tests.market.workers import ALL_SKILLS, carry, clean, small_fleet
from tools.chaos.promises.market import BrokenPromiseError
from tools.simulation.market_faults.world import OPERATOR


@pytest.fixture
def world():
    return quiet_world()


@pytest.fixture
def old_release(monkeypatch):
    """Makes the named robots speak as the first release."""
    names, presence = set(), herald.presence

    def spoken(parts, now_s, **options):
        said = presence(parts, now_s, **options)
        return replace(said, dialect=0, answer=0) if parts.name in names else said

    monkeypatch.setattr(herald, "presence", spoken)
    return names


def with_tasks(world, producer, *submissions):
    world.submit(producer, *submissions)
    world.run(1)


def test_its_tasks_are_shared_among_its_peers_within_a_second(world):
    with_tasks(world, "Q", *later(2, "q"))
    with_tasks(world, "P", *later(6))
    world["P"].shut_down()
    world.run(1)
    assert (world["P"].trader, producers(world)) == (None, list("AAAAQQQQ"))
    snapshot = seen(world)
    assert [each.state for each in snapshot.tasks] == [State.SCHEDULED] * 8
    assert (snapshot.absences, snapshot.on_one_disk) == ({}, frozenset())
    assert (snapshot.robots["P"].online, snapshot.robots["P"].through) == (False, ())


@pytest.mark.parametrize("clearing", CLEARINGS)
def test_a_job_on_a_third_robot_goes_on_and_is_reported_to_the_heir(clearing):
    world = quiet_world(clearing)
    world.on_start = lambda worker: setattr(worker, "overrun", 10)  # so it needs renewals
    with_tasks(world, "A", *later(1, "a"))
    with_tasks(world, "P", carry())
    world["P"].shut_down()
    world.run(610)
    assert (is_done_once(world), world.record("t").producer) == (True, "Q")
    assert world["A"].journal.recall()[0].reports == ()


@pytest.mark.parametrize("lost", [Award, Report])
def test_a_message_that_was_on_its_way_is_made_good_by_the_heir(world, lost):
    world.network.intercept = lambda envelope, to: (
        isinstance(envelope.body, lost) and "P" in (envelope.sender, to)
    )
    with_tasks(world, "A", *later(1, "a"))
    with_tasks(world, "P", carry())
    world.run(70 if lost is Report else 0)
    world["P"].shut_down()
    world.run(100)
    assert is_done_once(world)


def test_a_giver_that_has_restarted_gives_no_receipt_for_the_heir_s_report(world):
    with_tasks(world, "A", *later(1, "a"))
    with_tasks(world, "P", carry())
    world.run(40)
    world["A"].crash(downtime_s=30)
    world["P"].shut_down(downtime_s=3)
    world.run(60)
    assert (world.record("t").state, world.checker.starts["t"]) == (State.NEEDS_PERSON, 1)


def test_its_own_job_is_given_back_and_done_by_another():
    world = quiet_world(A=ALL_SKILLS, B=ALL_SKILLS)
    with_tasks(world, "A", clean())
    world["A"].shut_down()
    world.run(70)
    assert (world.record("t").state, world.record("t").robot) == (State.DONE, "B")


@pytest.mark.parametrize("gap_s", [0, 0.001, 0.003, 0.005, 0.007, 0.2])
def test_robots_that_shut_down_together_leave_all_to_the_one_that_stays(world, gap_s):
    with_tasks(world, "P", *later(120, "p"))
    with_tasks(world, "Q", *later(3, "q"))
    world["P"].shut_down()
    world.run(gap_s)
    world["Q"].shut_down()
    world.run(1)
    assert (world["P"].trader, world["Q"].trader, producers(world)) == (None, None, ["A"] * 123)


def test_when_all_shut_down_each_keeps_its_own_and_says_so(world, caplog):
    with_tasks(world, "P", *later(2))
    for robot in world.robots.values():
        robot.shut_down()
    world.run(0.5)
    assert not any(robot.trader for robot in world.robots.values())
    assert producers(world) == ["P", "P"]
    assert "no peer could take 2 of its open tasks: they wait for its return" in caplog.messages


def test_a_peer_that_has_just_died_is_not_chosen(world):
    with_tasks(world, "P", *later(4))
    world["Q"].crash()
    world["P"].shut_down()
    world.run(1)
    assert (world["P"].trader, producers(world)) == (None, list("AAAA"))


def test_an_heir_that_dies_midway_gets_its_tasks_from_a_third_robot(world):
    with_tasks(world, "A", *later(1, "a"))
    with_tasks(world, "P", clean(release_s=20))
    world["Q"].journal.power_cut, world["Q"].downtime_s = "before", 60
    world["P"].shut_down()
    world.run(30)
    snapshot = seen(world)
    assert snapshot.why(snapshot.tasks[0]) == "waits for its producer Q, which is offline"
    world.run(120)
    assert (is_done_once(world), world.record("t").producer) == (True, "Q")


def restart_before_the_heir_has_heard(world):
    with_tasks(world, "A", *later(1, "a"))
    with_tasks(world, "P", clean(release_s=10))
    world.network.intercept = lambda envelope, _: isinstance(envelope.body, Page)
    world["P"].shut_down(downtime_s=2)
    world.run(40)


def test_the_checker_catches_a_giver_that_takes_its_tasks_back(world, monkeypatch):
    listed = MemoryJournal.listed
    monkeypatch.setattr(
        MemoryJournal, "listed", lambda *it: [replace(each, heir=None) for each in listed(*it)]
    )
    with pytest.raises(BrokenPromiseError, match="took t back from its heir"):
        restart_before_the_heir_has_heard(world)


def test_a_restart_takes_nothing_back_even_if_the_heir_never_heard(world):
    restart_before_the_heir_has_heard(world)
    assert (world.checker.starts["t"], world["P"].trader.records()) == (0, [])
    world.network.heal()
    world.run(70)
    assert is_done_once(world)


def test_a_task_can_come_back_and_a_watcher_of_the_first_release_starts_again():
    world = quiet_world(A=ALL_SKILLS, P=[])

    def origin_shown():
        world.operator._outbox.send("P", Fetch("P", 0), "record")
        world.run(0.01)
        return [it for it in world.said(Page) if it.to == OPERATOR][-1].body.mark.origin

    with_tasks(world, "P", clean(release_s=50))
    before = origin_shown()
    for name in "PA":
        world[name].shut_down(downtime_s=3)
        world.run(10)
    assert (producers(world), origin_shown() != before) == (["P"], True)
    world.run(100)
    assert is_done_once(world)
    assert [each.state for each in seen(world).tasks] == [State.DONE]


@pytest.mark.parametrize("flaw", ["full disk", "old release", "other fleet file"])
def test_a_peer_that_could_not_keep_the_tasks_is_passed_over(world, old_release, flaw):
    with_tasks(world, "P", *later(4))
    if flaw == "old release":
        old_release.add("Q")
    elif flaw == "full disk":
        world["Q"].journal.is_full = True
    else:
        world["Q"].take_up(small_fleet({"P": [], "Q": []}))
    world.run(35)
    world["P"].shut_down()
    world.run(1)
    assert producers(world) == list("AAAA")


def test_a_job_on_a_robot_of_the_first_release_stays_with_its_producer(world, old_release):
    old_release.add("A")
    with_tasks(world, "P", carry(), *later(1))
    world["P"].shut_down(downtime_s=100)
    world.run(1)
    assert (world.record("t").producer, world.record("t0").producer) == ("P", "Q")
    world.run(120)
    assert is_done_once(world)


def test_no_heir_is_given_more_than_it_may_hold():
    world = quiet_world(P=["clean1"], Q=[])
    with_tasks(world, "Q", *later(MAX_OPEN_TASKS - 2, "q"))
    with_tasks(world, "P", *later(5))
    world["P"].shut_down()
    world.run(1)
    assert producers(world) == ["P"] * 3 + ["Q"] * MAX_OPEN_TASKS


def test_it_takes_no_new_task_and_goes_within_three_seconds_though_nobody_answers(world):
    with_tasks(world, "P", *later(1))
    world.network.intercept = lambda envelope, to: to == "P" and envelope.sender != OPERATOR
    world["P"].shut_down()
    request = world.submit("P", clean("late"))
    world.run(3.3)
    assert (world["P"].trader, producers(world)) == (None, ["P"])
    assert "P is shutting down" in world.replies[request].refusal
