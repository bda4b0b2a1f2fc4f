"""Stopping and resuming robots that only their peers can reach."""

import pytest

from market.desk import UNSAVED_STOP
from market.limits import MAX_STOPS
from market.operating.halting import ResumePoll, StopPoll
from market.operating.operator import Operator
from market.records import Session
from tests.market.workers import small_fleet
from tools.chaos.network import between
from tools.simulation.market_faults.world import OPERATOR, World


@pytest.fixture
def world():
    world = World(small_fleet(3))
    world.operator = Operator(OPERATOR, world.fleet, Session(2, 0), world.now_s)
    world.network.cuts.append(between(["C"], [OPERATOR, "A"]))
    world.run(10)
    return world


def held(world, poll):
    world.run(2)
    return poll.is_complete(world.now_s), poll.close(world.now_s)


def stop(world, number=42):
    return held(world, StopPoll(world.operator, number, world.now_s))


def test_a_peer_vouches_for_a_stop_and_a_resume(world):
    is_complete, answers = stop(world)
    assert (is_complete, answers.confirmed, answers.through) == (True, list("ABC"), {"C": "B"})
    seen = world.operator.snapshot(world.now_s).robots["C"]
    assert (seen.online, seen.halted, seen.through, seen.is_upgraded) == (False, True, ("B",), True)
    is_complete, answers = held(world, ResumePoll(world.operator, world.now_s))
    assert (is_complete, answers.confirmed, world["C"].worker.halted) == (True, list("ABC"), False)


def test_a_robot_that_is_heard_but_deaf_is_not_vouched_for(world):
    world.network.cuts.append(between(["B"], ["C"], both_ways=False))
    is_complete, answers = stop(world)
    assert (is_complete, answers.unconfirmed) == (False, {"C": "no answer"})


def test_old_news_does_not_confirm_a_resume(world):
    world.isolate("C")
    world.run(1)
    stop(world)
    assert held(world, ResumePoll(world.operator, world.now_s))[1].confirmed == ["A", "B"]


def test_a_peer_tells_of_a_stop_that_could_not_be_saved(world):
    world["C"].journal.is_full = True
    assert stop(world)[1].unconfirmed == {"C": UNSAVED_STOP}


def test_a_robot_with_no_room_for_another_stop_is_still_halted(world):
    for number in range(MAX_STOPS):
        StopPoll(world.operator, 100 + number, world.now_s)
    assert stop(world)[1].confirmed == list("ABC")


def test_a_robot_that_our_fleet_file_lacks_is_accounted_for(world):
    world.operator = Operator(OPERATOR, small_fleet(2), Session(3, 0), world.now_s)
    assert stop(world)[1].confirmed == list("ABC")
