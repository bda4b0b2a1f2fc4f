"""A robot that is gone, wiped or renamed; and what holds if it comes back."""

from functools import partial

import pytest

from market import ledger
from market.errors import RefusedError, SetupError
from market.messages import Award, Bids, Decree, Kept, Page, Report
from market.operating.absence import LONG_ABSENCE_S
from market.operating.retiring import legacy_of
from market.records import Keeper, Record, State
from market.succession.decrees import Decrees
from market.succession.heir import Heir
from market.succession.rivals import Rivals
from market.succession.tenure import Tenure
from market.worker import Decline
from tests.market.succession.scenes import is_done_once, later, producers, quiet_world, seen
from tests.market.workers import ALL_SKILLS, carry, clean, small_fleet
from tools.chaos.promises.market import BrokenPromiseError


@pytest.fixture
def world():
    world = quiet_world()
    world.submit("A", *later(1, "a"))  # so that Q is the heir
    return world


def lose_pages(world, *recipients):
    world.network.intercept = lambda envelope, to: (
        isinstance(envelope.body, Page) and envelope.sender == "P" and to in recipients
    )


def retire(world, name):
    world.retire(name)
    world.run(12)


def test_a_task_is_on_one_disk_until_a_peer_has_saved_its_copy(world):
    world.run(1)
    world["A"].journal.is_full = world["Q"].journal.is_full = True
    world.submit("P", *later(1))
    world.run(5)
    assert seen(world).on_one_disk == {"t0"}
    world["Q"].journal.is_full = False
    world.run(3)
    assert seen(world).on_one_disk == set()
    assert {each.sender for each in world.said(Kept) if each.to == "P"} == {"Q"}


def test_silence_moves_nothing_and_status_suggests_what_does(world):
    world.submit("P", clean(release_s=5))
    world.run(1)
    world["P"].crash()
    world.run(LONG_ABSENCE_S / 2)
    assert seen(world).advice == []
    world.run(LONG_ABSENCE_S / 2)
    (advice,) = seen(world).advice
    assert ("`pioneer-market retire P`" in advice, world.checker.starts["t"]) == (True, 0)
    retire(world, "P")
    world.run(60)
    assert (is_done_once(world), seen(world).advice) == (True, [])


def test_a_wiped_robot_s_tasks_stay_listed_until_they_are_taken_over(world):
    world.submit("P", carry())
    world.run(1)
    world["P"].wipe(downtime_s=0)
    world.submit("P", *later(1))
    world["Q"].crash(downtime_s=5)  # so that both journals' copies come from its disk
    world.run(100)
    snapshot = seen(world)
    assert [each.task.id for each in snapshot.tasks] == ["t", "a0", "t0"]
    assert snapshot.why(snapshot.tasks[0]) == "its producer P has a new journal, which lacks it"
    retire(world, "P")
    assert (is_done_once(world), world.record("t0").generation) == (True, 0)


def test_both_journals_of_a_wiped_robot_are_listed_while_it_is_off(world):
    world.submit("P", *later(1, "old"))
    world.run(1)
    world["P"].wipe(downtime_s=0)
    world.submit("P", *later(1, "new"))
    world.run(30)
    world["P"].crash()
    assert [each.task.id for each in seen(world).tasks] == ["a0", "old0", "new0"]


def test_a_renamed_robot_s_tasks_stay_listed_and_can_be_taken_over(world):
    world.submit("P", clean(release_s=20))
    world.run(1)
    world["P"].remove()
    world.fleet = small_fleet({"A": ALL_SKILLS, "Q": [], "R": []}, "lookahead")
    for name in "AQ":
        world[name].take_up(world.fleet)
    world.add("R", 100).boot()
    world.run(10)
    snapshot = seen(world)
    assert snapshot.why(snapshot.tasks[0]) == "its producer P is no longer in the fleet file"
    retire(world, "P")
    world.run(70)
    assert is_done_once(world)


@pytest.mark.parametrize("task", [clean, carry])
def test_the_lease_of_the_retired_robot_s_own_job_is_waited_out(task):
    world = quiet_world(A=ALL_SKILLS, B=ALL_SKILLS)
    world.submit("A", task())
    world.run(40)
    world["A"].remove()
    retire(world, "A")
    world.run(230)
    assert (world.record("t").producer, world.record("t").state) == ("B", State.RUNNING)
    world.run(100)
    record = world.record("t")
    if task is carry:
        assert (record.state, "a person must" in record.reason) == (State.UNCONFIRMED, True)
    else:
        assert (record.state, "repeated" in record.reason) == (State.DONE, True)


def award_that_no_copy_shows(world, retired_after_s=0):
    world.submit("P", carry(release_s=5))
    world.run(1)
    lose_pages(world, "A", "Q")
    world.run(10 + retired_after_s)
    world["P"].remove()
    retire(world, "P")
    world.run(200)


@pytest.mark.parametrize("retired_after_s", [0, 100])
def test_an_award_that_no_copy_shows_is_told_by_its_robot(world, retired_after_s):
    award_that_no_copy_shows(world, retired_after_s)
    assert (world.record("t").state, world.checker.starts["t"]) == (State.DONE, 1)


def ending_that_the_heir_missed(world):
    world.submit("P", carry(release_s=5))
    world.run(1)
    lose_pages(world, "Q")
    world.run(70)
    world["P"].remove()
    me = Keeper("Q", world["Q"].journal.origin)
    decrees = [Decree(Keeper("P", 2), me)]
    world.checker.on_decreed(decrees)
    world["Q"].trader._parts.apply_decrees(decrees)
    world.run(100)


def test_the_heir_first_gets_the_best_copy_in_reach(world):
    ending_that_the_heir_missed(world)
    assert is_done_once(world)


def test_a_carry_whose_ending_nobody_in_reach_knew_is_not_begun_again(world):
    world.submit("P", carry())
    world.run(1)
    lose_pages(world, "Q")
    world.run(70)
    world["P"].remove()
    world["A"].crash(downtime_s=60)
    world.run(10)
    retire(world, "P")
    world.run(100)
    assert (world.record("t").is_spent, world.checker.starts["t"]) == (True, 1)


def return_of_a_retired_robot(cut_off_s):
    world = quiet_world(A=ALL_SKILLS, B=ALL_SKILLS)
    world.submit("A", clean(release_s=5))
    world.run(1)
    world["A"].crash(downtime_s=30)
    retire(world, "A")
    world.isolate("A")
    world.run(18 + cut_off_s)
    world.network.heal()
    world.run(100)
    return world


def test_a_retired_robot_that_returns_gives_its_tasks_up_and_takes_new_ones():
    world = return_of_a_retired_robot(cut_off_s=6)
    assert is_done_once(world)
    assert world["A"].trader.records() == []
    world["A"].worker.set_condition(Decline.CHARGING)
    world.submit("A", clean("new"))
    world.run(70)
    assert (world.record("new").producer, world.record("new").robot) == ("A", "B")
    assert is_done_once(world, "new")


def test_one_that_returns_cut_off_repeats_work_and_the_task_still_ends_once():
    world = return_of_a_retired_robot(cut_off_s=20)
    assert (world.checker.starts["t"], world.checker.unvouched) == (2, {"t"})
    assert [(each.producer, each.state) for each in seen(world).tasks] == [("B", State.DONE)]


@pytest.mark.parametrize("heir", "AC")
def test_a_second_heir_heeds_what_the_first_retired_robot_finished(heir):
    world = quiet_world(A=ALL_SKILLS, B=[], C=[])
    world.submit("C", *later(1, "c"))
    world.submit("A", carry(release_s=5))
    world.run(1)
    world.isolate("A")
    world.run(10)
    retire(world, "A")
    world["B"].remove()
    world.run(60)
    world.network.heal()
    world.run(10)
    world.submit("A", *later(2 if heir == "C" else 0, "a"))
    retire(world, "B")
    world.run(100)
    record = world.record("t")
    assert (record.producer, record.state, world.checker.starts["t"]) == (heir, State.DONE, 1)


def test_a_restart_does_not_forget_that_the_retired_robot_had_cancelled_a_task():
    world = quiet_world(A=[], B=ALL_SKILLS)
    world.submit("A", clean(release_s=30))
    world.run(1)
    world.isolate("A")
    world["A"].trader.cancel("t", world.now_s)
    world.checker.cancel_requested.add("t")
    world.run(10)
    retire(world, "A")
    world.run(15)
    world.network.heal()
    world.run(10)
    assert world["B"].working_on == "t"
    world["B"].crash(downtime_s=0)
    world.run(100)
    assert (world.record("t").state, world.checker.starts["t"]) == (State.CANCELLED, 1)


def retired_robot_that_hears_only_bids(world):
    world.submit("P", clean(release_s=40))
    world.run(1)
    world.network.intercept = lambda it, to: to == "P" and not isinstance(it.body, Bids)
    retire(world, "P")
    world.run(100)


def test_no_robot_that_knows_takes_work_from_one_that_does_not(world):
    retired_robot_that_hears_only_bids(world)
    assert world.said(Award) == world.said(Report) == []  # and the heir waits while it hears P
    world.network.heal()
    world.run(70)
    assert (is_done_once(world), world.record("t").producer) == (True, "Q")


def test_what_was_handed_to_a_robot_that_died_goes_with_its_other_tasks(world):
    world.submit("P", *later(1))
    world.run(1)
    world["Q"].journal.power_cut, world["Q"].downtime_s = "before", 1e9
    world["P"].shut_down()
    world.run(10)
    retire(world, "Q")
    assert producers(world) == ["A", "A"]


def test_a_newcomer_is_given_the_old_copy_too_in_case_the_heir_is_lost(world):
    world.submit("P", *later(1))
    world.run(1)
    world["P"].remove()
    world["A"].wipe(downtime_s=30)
    world.run(10)
    retire(world, "P")
    world.network.intercept = lambda it, _: isinstance(it.body, Page) and it.body.producer == "Q"
    world.run(20)
    world["Q"].remove()
    world.run(10)
    retire(world, "Q")
    assert world["A"].trader.record("t0").producer == "A"


def test_a_retired_robot_s_record_does_not_outlast_its_heir_s(world, monkeypatch):
    monkeypatch.setattr(ledger, "FINISHED_COPIES_LISTED", 1)
    monkeypatch.setattr(ledger, "FINISHED_TASKS_LISTED", 1)
    world.submit("P", clean(release_s=20))
    world.run(1)
    world["P"].remove()
    retire(world, "P")
    for task_id in "uv":
        world.run(80)
        world.submit("Q", clean(task_id))
        for name in "AQ":
            world.at(world.now_s + 70, partial(world[name].crash, 0))
    world.run(90)
    assert [each.task.id for each in seen(world).tasks] == ["v", "a0"]


def test_a_running_robot_or_an_unknown_one_is_not_retired(world):
    seen(world)
    with pytest.raises(RefusedError, match="P is running"):
        legacy_of("P", world.operator, world.now_s)
    with pytest.raises(SetupError, match="robot 'Z'"):
        legacy_of("Z", world.operator, world.now_s)


def test_two_robots_retired_in_each_other_s_favour_agree_on_one_owner():
    a, b = Keeper("A", 1), Keeper("B", 2)
    decrees = Decrees([Decree(a, b), Decree(b, a)])
    record = Record(clean().task, "A", State.WAITING, 0)
    owners = {decrees.owner(source, record)[0] for source in (("A", 1), ("B", 2))}
    assert owners == {decrees.keeper(("A", 1))}


def test_a_task_that_was_given_back_yields_to_a_twin_met_meanwhile():
    world = quiet_world(A=[], B=ALL_SKILLS)
    world.isolate("A")
    world.on_start = lambda worker: setattr(worker, "failure", "it got stuck")
    world["A"].trader.submit(clean(release_s=500), world.now_s)
    world["B"].trader.submit(clean(), world.now_s)
    world.run(10)
    world.network.heal()
    world.run(100)
    assert world["B"].trader.record("t").reason == "A has a task with this id"


@pytest.mark.parametrize(
    ("owner", "name", "broken", "scene", "complaint"),
    [
        (Heir, "_gathered_claims", lambda *_: {}, ending_that_the_heir_missed, "A knew more"),
        (Heir, "claims", lambda *_: (), award_that_no_copy_shows, "has not stopped"),
        (Tenure, "doubt", lambda *_: None, lambda _: return_of_a_retired_robot(6), "before asking"),
    ],
)
def test_the_checker_catches_a_broken_retirement(
    world, monkeypatch, owner, name, broken, scene, complaint
):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(BrokenPromiseError, match=complaint):
        scene(world)


def test_the_checker_catches_a_robot_that_knowingly_works_for_a_retired_one(world, monkeypatch):
    monkeypatch.setattr(Tenure, "shuns", lambda *_: False)
    with pytest.raises(BrokenPromiseError, match="from a retired producer"):
        retired_robot_that_hears_only_bids(world)


def test_the_checker_catches_a_known_id_that_is_taken_anew(world, monkeypatch):
    world.submit("P", *later(1))
    world.run(5)
    monkeypatch.setattr(ledger.Ledger, "find", lambda *_: None)
    world.submit("Q", *later(1))
    with pytest.raises(BrokenPromiseError, match="though it had a copy"):
        world.run(1)


def test_the_checker_catches_a_retired_robot_that_takes_no_notice(monkeypatch):
    monkeypatch.setattr(Tenure, "_obey", lambda *_: None)
    monkeypatch.setattr(Rivals, "meet", lambda *_: None)
    with pytest.raises(BrokenPromiseError, match="was retired, and works on"):
        return_of_a_retired_robot(0)
