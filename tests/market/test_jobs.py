"""From the award to the final state, through holes in the network, failures and restarts."""

import pytest

from config.trading import CLEARINGS
from market.messages import Award, Report
from market.records import State
from market.worker import Decline
from tests.market.workers import ALL_SKILLS, carry, clean, small_fleet
from tools.simulation.market_faults.robot import WatchedJournal
from tools.simulation.market_faults.world import World

LEASE_S = 2 * 60 + 120 + 2


@pytest.fixture(params=CLEARINGS)
def world(request):
    """P only produces, and A wins whatever it bids on."""
    fleet = small_fleet({"A": ALL_SKILLS, "B": ALL_SKILLS, "P": []}, request.param)
    return World(fleet, presence_period_s=4)


def under_way(world, submission, after_s=1):
    world.submit("P", submission)
    world.run(after_s)
    assert world["A"].working_on == "t"


def test_a_robot_finishes_in_a_hole_and_reports_later(world):
    under_way(world, carry())
    world.isolate("A")
    world.run(200)
    assert world.why("t") == "A is out of touch, and keeps the task until its lease runs out"
    world.network.heal()
    world.run(10)
    record = world.record("t")
    assert (record.state, record.attempts, record.reason) == (State.DONE, 1, "")
    assert record.finished_s == pytest.approx(60.1, abs=0.1)


def test_a_job_may_outlast_its_lease_while_it_is_heard(world):
    world["A"].worker.overrun = 10
    under_way(world, clean())
    world.run(600)
    assert (world.record("t").state, world.record("t").attempts) == (State.DONE, 1)


def test_a_silent_robot_has_stopped_before_its_task_goes_to_another(world):
    world["A"].worker.overrun = 10
    under_way(world, clean())
    world.isolate("A")
    world.run(LEASE_S)
    assert (world["A"].working_on, world.record("t").robot) == (None, "A")
    world.run(15)
    assert world["B"].working_on == "t"
    assert world.why("t") == "A fell silent past its lease, so its work may be repeated"
    world.run(60)
    assert world.record("t").reason == "it took 2 attempts, so some work may have been repeated"


def test_late_word_that_the_work_was_done_calls_off_the_second_robot(world):
    under_way(world, clean())
    world.isolate("A")
    world.run(LEASE_S + 15)
    assert world["B"].working_on == "t"
    world.network.heal()
    world.run(10)
    record = world.record("t")
    assert (record.state, record.robot, world["B"].working_on) == (State.DONE, "A", None)


def test_a_silent_carry_asks_for_a_person_until_its_robot_reports(world):
    under_way(world, carry())
    world.isolate("A")
    world.run(LEASE_S + 100)
    assert world.record("t").state is State.UNCONFIRMED
    assert "a person must find the object, on the robot or between R1 and R2" in world.why("t")
    assert not world["B"].worker.started
    world.network.heal()
    world.run(10)
    assert world.record("t").state is State.DONE


def test_a_person_closes_a_carry_whose_robot_never_comes_back(world):
    under_way(world, carry())
    world["A"].crash()
    world.run(LEASE_S + 20)
    world.cancel("P", "t")
    world.run(1)
    assert world.record("t").state is State.CANCELLED


def test_a_carry_whose_award_never_arrived_is_offered_again(world):
    world.network.intercept = lambda envelope, _: (
        isinstance(envelope.body, Award) and world.isolate("A") is None
    )
    world.submit("P", carry())
    world.run(LEASE_S + 20)
    assert world.record("t").state is State.UNCONFIRMED
    world.network.heal()
    world.run(75)
    assert (world.record("t").state, world.record("t").attempts) == (State.DONE, 1)


def test_a_failed_task_goes_to_another_robot_and_at_last_is_given_up(world):
    world["A"].worker.failure = world["B"].worker.failure = "the door of R1 is shut"
    under_way(world, clean())
    world.run(220)
    record = world.record("t")
    assert (record.state, record.failed_by[:2]) == (State.FAILED, ("A", "B"))
    assert record.reason.endswith("the door of R1 is shut")


def test_a_carry_that_fails_with_the_object_is_never_started_again(world):
    world["A"].worker.failure = "the object was dropped"
    under_way(world, carry())
    world.run(200)
    assert world.record("t").state is State.NEEDS_PERSON
    assert world.record("t").reason.endswith("A: the object was dropped")
    assert world.checker.starts["t"] == 1


@pytest.mark.parametrize(("task", "state"), [(clean, State.DONE), (carry, State.NEEDS_PERSON)])
def test_a_winner_that_is_killed_owns_up_when_it_restarts(world, task, state):
    under_way(world, task())
    world["A"].crash(downtime_s=5)
    world.run(80)
    assert world.record("t").state is state


def test_a_winner_that_lost_its_journal_does_not_claim_to_have_never_started(world):
    under_way(world, carry(), after_s=40)
    world["A"].crash(downtime_s=5)
    world["A"].journal = WatchedJournal(world["A"], origin=99)
    world.run(LEASE_S + 30)
    assert world.record("t").state is State.NEEDS_PERSON


def test_a_clean_shutdown_gives_back_a_carry_that_has_not_reached_its_object(world):
    under_way(world, carry())
    world.network.send(world["A"].trader.close(world["A"].now_s), world.now_s)
    world["A"].crash()
    world.run(100)
    assert (world.record("t").state, world.record("t").robot) == (State.DONE, "B")


def test_a_job_outlives_its_producer_s_restart(world):
    under_way(world, carry())
    world["P"].crash(downtime_s=250)
    world.run(240)
    assert world.why("t") == "its producer P is offline, so this may be out of date"
    world.run(20)
    assert (world.record("t").state, world.checker.starts["t"]) == (State.DONE, 1)


def test_a_report_outlives_its_robot_s_restart(world):
    under_way(world, carry())
    world.network.intercept = lambda envelope, _: isinstance(envelope.body, Report)
    world.run(70)
    world["A"].crash(downtime_s=5)
    world.network.heal()
    world.run(10)
    assert world.record("t").state is State.DONE


def test_a_running_task_is_cancelled_only_once_its_robot_has_stopped(world):
    under_way(world, clean())
    world.isolate("A")
    world.cancel("P", "t")
    world.run(10)
    assert world.why("t") == "will be cancelled once A confirms that it has stopped"
    world.network.heal()
    world.run(10)
    assert (world.record("t").state, world["A"].working_on) == (State.CANCELLED, None)


def test_an_award_that_is_replayed_after_a_restart_starts_nothing(world):
    under_way(world, clean())
    world.run(70)
    world["A"].crash(downtime_s=0)
    world.run(5)
    world.network.send(world.said(Award), world.now_s)
    world.run(5)
    assert world.checker.starts["t"] == 1


def test_peers_learn_that_a_robot_gave_back_its_own_task_as_it_shut_down():
    world = World(small_fleet(2))
    world.submit("A", clean())
    world.run(5)
    world.network.send(world["A"].trader.close(world["A"].now_s), world.now_s)
    world["A"].crash()
    world.run(1)
    copy = world["B"].trader.record("t")
    assert (copy.state, copy.reason) == (State.WAITING, "A: it was shut down during the job")


def test_downtime_counts_towards_a_deadline_and_a_step_of_the_wall_clock_does_not():
    world = World(small_fleet({"A": ["clean1"], "P": []}), presence_period_s=4)
    world["A"].crash()
    world.submit("P", clean(deadline_s=300))
    world.run(10)
    world["P"].wall_offset_s += 3600
    world.run(90)
    world["P"].crash(downtime_s=100)
    world["P"].offset_s = 5e4
    world.run(195)
    assert world.record("t").state is State.WAITING
    world.run(10)
    assert world.record("t").state is State.EXPIRED


def test_a_failure_that_is_the_robot_s_own_is_not_held_against_the_task(world):
    world["A"].worker.failure, world["A"].worker.is_own_fault = "its sonar is silent", True
    under_way(world, clean())
    world.run(290)
    assert (world.checker.starts["t"], world.record("t").failed_by) == (5, ())
    world["A"].worker.set_condition(Decline.UNFIT)
    world.run(130)
    assert (world.record("t").state, world.record("t").robot) == (State.DONE, "B")


def test_a_task_waits_with_the_reason_for_robots_that_cannot_do_its_kind_just_now(world):
    world["A"].worker.set_unable(carry="has no gripper")
    world["B"].worker.set_unable(carry="has an object in its gripper")
    world.submit("P", carry())
    world.run(4 * world.fleet.market.reannounce_s)
    assert world.why("t") == "A has no gripper; B has an object in its gripper"
    world["B"].worker.set_unable()
    world.run(5)
    assert world["B"].working_on == "t"
