"""A robot whose journal cannot be written promises nothing, and takes up its part again after."""

import pytest

from config.trading import CLEARINGS
from market.messages import Award, Presence
from market.records import State
from market.worker import Load
from tests.market.workers import ALL_SKILLS, carry, clean, small_fleet
from tools.simulation.market_faults import robot as robot_module
from tools.simulation.market_faults.robot import WatchedWorker
from tools.simulation.market_faults.world import World


def quiet_world(clearing="lookahead"):
    """P only produces, and A wins whatever it bids on."""
    return World(small_fleet({"A": ALL_SKILLS, "B": ALL_SKILLS, "P": []}, clearing))


@pytest.fixture(params=CLEARINGS)
def world(request):
    return quiet_world(request.param)


def answer(world, number):
    world.run(5)
    return world.replies[number].refusal


def test_an_idle_robot_says_so_within_a_minute_and_leaves_the_work_to_others(world):
    world["A"].journal.is_full = True
    world.run(60)
    assert "free some space on A's disk" in world["A"].trader.journal_notice
    assert "A cannot save to its disk" in answer(world, world.submit("A", clean("refused")))
    world.submit("P", clean("first"), clean("second"))
    world.run(5)
    assert (world["A"].working_on, len(world["B"].worker.started)) == (None, 1)
    waiting = "second" if world["B"].working_on == "first" else "first"
    assert "A could not save to its disk" in world.why(waiting)

    world["A"].journal.is_full = False
    world.run(10)
    assert (world["A"].trader.journal_notice, world["A"].working_on) == (None, waiting)
    assert world["A"].trader.record("refused") is None


def test_a_task_that_meets_a_full_disk_is_neither_confirmed_nor_shown_nor_awarded(world):
    world.submit("P", clean("old", release_s=30))
    world.run(1)
    world["P"].journal.is_full = True
    number = world.submit("P", clean("new"))
    world.run(100)
    assert number not in world.replies
    assert world.said(Award) == []
    assert "P cannot save to its disk" in world.why("old")
    assert world.operator.find("new") is world["A"].trader.record("new") is None

    world["P"].journal.is_full = False
    world.run(5)
    assert world.said(Award)
    # The rounds of `iterative` can end with a bid on one task only. The other waits for the next.
    rules = world.fleet.market
    world.run(195 + (rules.reannounce_s if rules.clearing == "iterative" else 0))
    assert world.replies[number].refusal is None
    assert [world.record(each).state for each in ("old", "new")] == [State.DONE] * 2


def test_an_award_that_cannot_be_saved_goes_to_another_robot_at_once(world):
    world["A"].journal.is_full = True
    world.submit("P", carry())
    world.run(10)
    assert (world["A"].worker.started, world["B"].working_on) == ([], "t")


@pytest.mark.parametrize("full", ["A", "P"])
def test_a_job_under_way_is_finished_once(world, full):
    world["A"].worker.overrun = 6  # so that its lease must be renewed
    world.submit("P", carry())
    world.run(1)
    world[full].journal.is_full = True
    world.run(1000)
    assert world["A"].worker.completed == ["t"]
    assert not world.record("t").state.is_final
    world[full].journal.is_full = False
    world.run(20)
    assert (world.record("t").state, world.checker.starts["t"]) == (State.DONE, 1)


class Carrier(WatchedWorker):
    load, object_at, is_allowed = Load.UNTOUCHED, "", False

    def allow_handling(self):
        self.is_allowed = True

    def wind_up(self, now_s):
        return False


def test_an_object_is_not_touched_while_the_journal_says_it_is_untouched(monkeypatch):
    monkeypatch.setattr(robot_module, "WatchedWorker", Carrier)
    world = quiet_world()
    world.submit("P", carry())
    world.run(5)
    world["A"].worker.is_allowed, world["A"].journal.is_full = False, True
    world["A"].worker.load = Load.UNKNOWN
    world.run(10)
    assert (world["A"].worker.is_allowed, world["B"].working_on) == (False, "t")


def test_a_stop_is_obeyed_but_not_promised(world):
    world["A"].journal.is_full = True
    world.stop(["A"])
    world.run(5)
    (reply,) = world.replies.values()
    assert "it has stopped, but cannot save" in reply.refusal
    assert all(robot.worker.halted for robot in world.robots.values())
    assert world["A"].trader.has_unsaved_stop
    world["A"].journal.is_full = False
    world.run(5)
    assert world["A"].journal.recall()[0].stops == tuple(world.stops)
    assert not world["A"].trader.has_unsaved_stop


def test_starts_on_a_full_disk_are_heard_and_never_taken_for_replays(world):
    world["A"].journal.is_full = True
    for _ in range(2):
        world["A"].crash(0)
        world.run(60)
        assert "A" in world["P"].trader.online(world["P"].now_s)
    world["A"].journal.is_full = False
    world["A"].crash(0)
    world.submit("P", clean())
    world.run(100)
    assert len({each.session for each in world.said(Presence) if each.sender == "A"}) == 4
    assert (world["P"].trader.dropped, world.record("t").state) == ({}, State.DONE)
