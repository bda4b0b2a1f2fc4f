import pytest

from market.operating.snapshot import RobotView, Snapshot
from market.records import State
from market.tasks import Kind
from market.worker import Decline
from tests.tools.dashboard.scripted import NOW_S, record
from tools.dashboard.task_view import MOST_LISTED, Query, task_view

QUEUE = [
    record("later", State.SCHEDULED, released_s=NOW_S + 60),
    record("old", State.DONE, robot="MR4", finished_s=100),
    record("late", State.EXPIRED, finished_s=200),
    record("second", released_s=20),
    record("first", released_s=10),
    record("busy", State.RUNNING, Kind.CARRY, "R2", "Küche", robot="MR5", started_s=900),
]


def view(records, online=("MR1", "MR2", "MR5"), **query):
    robots = {name: RobotView(name, name in online) for name in ("MR1", "MR2", "MR3", "MR4", "MR5")}
    return task_view(Snapshot(robots, [each.shifted(-NOW_S) for each in records]), Query(**query))


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ({}, ["busy", "first", "second", "late", "old", "later"]),
        ({"show": "open"}, ["busy", "first", "second", "later"]),
        ({"show": "done"}, ["old"]),
        ({"show": "undone"}, ["late"]),
        ({"find": "KÜCHE mr5"}, ["busy"]),
        ({"find": "late", "show": "open"}, ["later"]),
    ],
)
def test_work_in_hand_is_listed_before_work_that_has_ended(query, ids):
    assert [row["task"]["id"] for row in view(QUEUE, **query)["tasks"]] == ids


def test_counts_and_rooms_ignore_the_filter():
    shown = view(QUEUE, show="done")
    assert shown["counts"] == {"running": 1, "waiting": 2, "done": 1, "undone": 1, "scheduled": 1}
    assert [tuple(room.values()) for room in shown["rooms"]] == [
        ("Küche", 0, "carry"),
        ("R1", 2, None),
        ("R2", 0, "carry"),
    ]


def test_a_task_beyond_the_end_of_a_long_list_can_still_be_explained():
    shown = view([record(f"t{n}", released_s=n) for n in range(3000)], selected="t2999")
    assert (len(shown["tasks"]), shown["unlisted"]) == (MOST_LISTED, 3000 - MOST_LISTED)
    assert shown["explained"]["task"]["id"] == "t2999"


def test_an_open_task_is_stale_while_its_producer_or_its_robot_is_silent():
    def stale(online):
        return {row["task"]["id"] for row in view(QUEUE, online)["tasks"] if row["stale"]}

    assert stale(["MR1", "MR5"]) == set()
    assert stale(["MR1"]) == {"busy"}
    assert stale(["MR5"]) == {"busy", "first", "second", "later"}


@pytest.mark.parametrize(
    ("fields", "part", "words"),
    [
        ({"answers": {"MR5": 9.0, "MR2": Decline.BUSY}}, "award", "MR5 made the only bid."),
        ({"answers": {"MR5": 9.0, "MR2": Decline.BUSY}}, "declines", "MR2 was busy"),
        ({"answers": {"MR5": 9.0, "MR2": 8.0}}, "award", "MR5 made the highest bid."),
        ({"answers": {"MR5": 7.0, "MR2": 8.0}}, "award", "not with the highest bid"),
        ({"producer": "MR3"}, "why", "MR3 is offline"),
        ({"state": State.NEEDS_PERSON, "reason": "dropped it"}, "why", "dropped it"),
    ],
)
def test_a_task_is_explained_in_words(fields, part, words):
    task = record("t", **{"state": State.RUNNING, "robot": "MR5"} | fields)
    assert words in view([task], selected="t")["explained"][part]
