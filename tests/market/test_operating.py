"""Stops, copies of records, and the other things that operators rely on, in virtual time."""

import pytest

from market import ledger
from market.messages import Announcement, Envelope, Locate, Presence, Resume, Stop
from market.operating.operator import Operator
from market.records import Session, State
from market.worker import Decline
from tests.market.workers import carry, clean, small_fleet
from tools.simulation.market_faults.world import OPERATOR, World


@pytest.fixture
def world():
    return World(small_fleet(3))


def halted(world):
    return "".join(name for name, robot in world.robots.items() if robot.worker.halted)


def fresh_snapshot(world):
    world.operator = Operator(OPERATOR, world.fleet, Session(2, world.steps), world.now_s)
    world.run(2)
    return world.operator.snapshot(world.now_s)


def test_a_stop_pauses_a_job_for_longer_than_its_lease(world):
    world.submit("B", carry())
    world.run(40)
    world.stop()
    world.run(400)
    assert (halted(world), world.why("t")) == ("ABC", "the fleet is stopped")
    world.resume()
    world.run(21)
    assert (world.record("t").state, world.record("t").attempts) == (State.DONE, 1)


def test_a_robot_stays_halted_over_a_restart_with_nobody_to_remind_it(world):
    world.stop()
    world.run(1)
    world.isolate("A")
    world["A"].crash(downtime_s=0)
    world.run(5)
    assert world["A"].worker.halted


def test_a_robot_that_was_off_learns_of_the_stop_before_it_works(world):
    world.submit("C", clean(release_s=5))
    world.run(1)
    world["C"].crash(downtime_s=20)
    world.stop(["A"])
    world.run(30)
    assert (halted(world), world.checker.starts["t"]) == ("ABC", 0)


def test_a_robot_that_was_off_learns_of_the_resume_and_does_not_halt_the_rest(world):
    world.stop()
    world.run(1)
    world["C"].crash(downtime_s=20)
    world.resume(["A"])
    world.run(30)
    assert halted(world) == ""


def test_a_resume_cannot_undo_a_stop_that_it_had_not_seen(world):
    world.isolate("C")
    world.stop(["A"])
    world.run(1)
    world.resume(["A"])
    world.run(1)
    world["C"].trader.receive(Envelope("other/1", "C", Session(5, 0), 1, Stop(1, 42)), world.now_s)
    world.network.heal()
    world.run(5)
    assert halted(world) == "ABC"
    request = world.ask("A", lambda number: Resume(number, (41,)))
    world.run(1)
    assert world.replies[request].refusal == "a newer stop is in force"


def test_a_repeated_request_has_its_effect_once():
    calls = []
    world = World(
        small_fleet(1),
        on_locate=lambda *place: calls.append(place[:3]),
        on_resume=lambda now_s: calls.append("resume"),
    )
    world.network.intercept = lambda _, to: to == OPERATOR and world.now_s < 30
    world.ask("A", lambda number: Locate(number, 1.0, -2.0, 0.5))
    world.resume()
    world.run(60)
    assert (calls, world.unanswered) == ([(1.0, -2.0, 0.5), "resume"], {})


def test_a_new_operator_sees_thousands_of_tasks_and_those_of_a_robot_that_is_off(world):
    for producer in "ABC":
        world.submit(producer, *(clean(f"{producer}{n}", release_s=500) for n in range(700)))
    world.run(3)
    world["C"].crash()
    world["A"].crash()
    world["B"].crash(downtime_s=0)  # so its copies come from its disk
    world.run(5)
    snapshot = fresh_snapshot(world)
    assert len(snapshot.tasks) == 2100
    whys = {record.producer: snapshot.why(record) for record in snapshot.tasks}
    assert whys["C"] == "waits for its producer C, which is offline"
    assert whys["B"] in ("is released in 490 s", "is released in 489 s")


@pytest.mark.parametrize("second", ["A", "B"])
def test_the_same_id_adds_nothing_even_while_its_producer_is_off(world, second):
    world.submit("A", clean())
    world.run(70)
    world["A"].crash(downtime_s=10)
    request = world.submit(second, carry())
    world.run(100)
    assert world.replies[request].known == {"t": "A"}
    assert world.checker.starts["t"] == 1


def test_an_id_given_to_both_sides_of_a_partition_is_kept_by_one_when_they_meet(world):
    world.isolate("A")
    world.checker.cancel_requested.add("t")
    for name in "AB":
        world[name].trader.submit(clean(release_s=50), world.now_s)
    world.run(10)
    world.network.heal()
    world.run(10)
    assert world["B"].trader.record("t").reason == "A has a task with this id"
    assert [(each.producer, each.state) for each in fresh_snapshot(world).tasks] == [
        ("A", State.SCHEDULED)
    ]


def test_old_tasks_leave_memory_and_yet_keep_their_ids(monkeypatch):
    monkeypatch.setattr(ledger, "FINISHED_TASKS_LISTED", 3)
    world = World(small_fleet({"A": ["clean1"], "B": []}), job_s=1)
    world.submit("A", clean("t0", release_s=1))
    world.run(0.5)
    world["B"].crash(downtime_s=60)
    for number in range(1, 10):
        world.run(5)
        world.submit("A", clean(f"t{number}"))
    world.run(20)
    world["A"].crash(downtime_s=0)
    request = world.submit("A", clean("t0"))
    world.run(10)
    assert [record.task.id for record in world["A"].trader.records()] == ["t7", "t8", "t9"]
    assert world.replies[request].known == {"t0": "A"}
    world["A"].crash()
    assert [record.task.id for record in fresh_snapshot(world).tasks] == ["t7", "t8", "t9"]


def test_a_task_whose_room_left_the_fleet_file_is_dropped_and_spoils_no_other(world):
    for robot in world.robots.values():
        robot.worker.set_condition(Decline.BUSY)
        robot.beyond_range.add("gone")
    world["A"].beyond_range.clear()
    world.submit("A", clean("gone", "R3"), clean("kept"))
    world.run(1)
    world["A"].beyond_range.add("gone")  # for the checker
    rooms = {name: room for name, room in world.fleet.site.rooms.items() if name != "R3"}
    site = world.fleet.site.model_copy(update={"rooms": rooms})
    world.fleet = world.network.fleet = world.fleet.model_copy(update={"site": site})
    world["A"].crash(downtime_s=0)
    world.run(5)
    assert world.record("gone").reason == "the fleet file has no room 'R3'"
    assert world.record("kept").state is State.RUNNING


def test_robots_whose_fleet_files_disagree_say_where(world, caplog):
    ours, world.fleet = world.fleet, small_fleet(3, bid_window_s=5)
    world["B"].crash(downtime_s=0)
    world.run(10)
    world.fleet = ours
    assert caplog.messages.count("the fleet files of A and B disagree in: market") == 1
    robots = fresh_snapshot(world).robots
    assert (robots["A"].disagreement, robots["B"].disagreement) == ((), ("market",))


def test_bulletins_reach_peers_and_operators_as_asked():
    heard = []
    world = World(small_fleet(2), on_bulletin=lambda *bulletin: heard.append(bulletin[:3]))
    world["A"].trader.publish("beacon", b"here")
    world["A"].trader.publish("telemetry", b"12 V", to_peers=False)
    world.operator.query()
    world.run(1)
    bulletins = world.operator.snapshot(world.now_s).robots["A"].bulletins
    assert heard == [("A", "beacon", b"here")]
    assert {topic: each.payload for topic, each in bulletins.items()} == {
        "beacon": b"here",
        "telemetry": b"12 V",
    }


def test_what_a_sender_may_not_say_or_has_said_before_is_counted_and_dropped(world):
    trader, session = world["A"].trader, Session(77, 1)
    from_b = next(each for each in world.said(Presence) if each.sender == "B")
    for envelope in (
        from_b,
        Envelope("B", "A", session, 1, Locate(1, 0, 0)),
        Envelope(OPERATOR, "A", session, 1, Announcement(1, 1, ())),
        Envelope("stranger", "A", session, 1, Stop(1, 1)),
    ):
        trader.receive(envelope, world.now_s)
    assert (trader.dropped, trader.halted) == ({"replayed": 1, "forbidden": 3}, False)
