from itertools import pairwise

import pytest

from config.loading import PAPER_TASKS, load_fleet
from config.trading import CLEARINGS
from controller.body import Activity
from market.records import State
from market.task_list import read_task_list
from market.tasks import Delicacy, Kind, Submission, Task
from tests.controller.rig import only, watch
from tools.simulation.fleets import FAMILIES, generate_fleet
from tools.simulation.runner import run_ideal, with_clearing

PAPER = load_fleet()
every_clearing = pytest.mark.parametrize("clearing", CLEARINGS)


def assert_physically_possible(fleet, run):
    for task in run.done:
        submission = task.submission
        assert submission.task.skill in fleet.robots[task.robot].skills
        assert submission.release_s <= task.started_s < task.finished_s <= run.duration_s
        assert task.finished_s <= (submission.deadline_s or run.duration_s) + 0.01
    for robot in run.robots:
        assert not robot.ran_empty
        assert all(before.end_s == after.start_s for before, after in pairwise(robot.spans))
        worked = [span.task_id for span in robot.spans if span.task_id]
        done = sorted(
            (it for it in run.done if it.robot == robot.name), key=lambda it: it.started_s
        )
        assert worked[: len(done)] == [task.submission.task.id for task in done]
        assert len(worked) <= len(done) + 1
    charging = [
        span for robot in run.robots for span in robot.spans if span.activity is Activity.CHARGING
    ]
    slots = sum(charger.slots for charger in fleet.site.chargers.values())
    for moment_s in {span.start_s for span in charging}:
        assert sum(span.start_s <= moment_s < span.end_s for span in charging) <= slots


def test_the_worked_example_takes_its_time_and_energy():
    carry = Task("t", Kind.CARRY, "R1", "R5", delicacy=Delicacy.HIGH)
    run = run_ideal(PAPER, 0, [Submission(carry)], 200)
    (task,) = run.done
    assert task.robot == "MR5"
    assert (task.finished_s, task.energy_j) == pytest.approx((136.67, 6589.7), abs=0.1)
    assert run.messages == 4  # an announcement, the bids of MR2 and MR5, and an award


def test_the_papers_list_agrees_with_an_independent_model():
    run = run_ideal(PAPER, 0, read_task_list(PAPER_TASKS, PAPER))
    assert len(run.done) / len(run.tasks) == pytest.approx(0.66, abs=0.02)


def test_lookahead_finishes_most_of_the_papers_list():
    run = run_ideal(with_clearing(PAPER, "lookahead"), 0, read_task_list(PAPER_TASKS, PAPER))
    assert len(run.done) / len(run.tasks) >= 0.9


@every_clearing
def test_a_run_is_possible_and_its_joules_add_up(clearing):
    fleet = with_clearing(load_fleet(overrides=["robots.MR6.charge=0.1"]), clearing)
    run = run_ideal(fleet, 3)
    assert_physically_possible(fleet, run)
    never_charged = next(robot for robot in run.robots if robot.name == "MR4")
    assert never_charged.charge[0][1] - never_charged.charge[-1][1] == pytest.approx(
        never_charged.energy_used_j
    )
    assert sum(it.energy_used_j for it in run.robots) > sum(it.energy_j for it in run.done)


@pytest.mark.parametrize(
    "family",
    ["one robot", "one slot", "small batteries", "idle draw, one slot", "no charger", "campus"],
)
def test_lookahead_is_ahead_on_awkward_fleets_and_no_battery_runs_empty(family):
    fleet = generate_fleet(FAMILIES[family], seed=500)
    paper, ours = (run_ideal(with_clearing(fleet, it), 500) for it in ("hungarian", "lookahead"))
    assert_physically_possible(fleet, paper)
    assert_physically_possible(fleet, ours)
    assert len(ours.done) > len(paper.done)


@every_clearing
def test_a_task_that_the_run_ends_on_is_not_done(clearing):
    tasks = [Submission(watch("cut")), Submission(watch("later"), release_s=500)]
    fleet = with_clearing(only("MR6"), clearing)
    run = run_ideal(fleet, 0, tasks, 99.95)
    assert [task.state for task in run.tasks] == [State.RUNNING, State.SCHEDULED]
    assert [task.finished_s for task in run.tasks] == [None, None]
    assert len(run.released) == 1
    assert run_ideal(fleet, 0, tasks, 100.05).tasks[0].is_done


@every_clearing
def test_what_no_robot_can_do_ends_with_a_reason(clearing):
    tasks = [Task("sweep", Kind.CLEAN, "R1"), watch("vigil", duration_s=30_000)]
    run = run_ideal(with_clearing(only("MR6"), clearing), 0, [*map(Submission, tasks)], 3000)
    assert all(task.state.is_final for task in run.tasks)
    assert "clean1" in run.tasks[0].reason
    assert "full battery" in run.tasks[1].reason


def test_a_battery_that_runs_empty_is_reported():
    fleet = only("MR5", overrides=["robots.MR5.charge=0.005", "power.idle_w=1"])
    (robot,) = run_ideal(fleet, 0, [], 1000).robots
    assert robot.ran_empty
    assert robot.spans[-1].activity is Activity.STOPPED
    assert robot.spans[-1].start_s == pytest.approx(1500 / 48.498)


def test_a_robot_that_cannot_reach_a_charger_and_draws_nothing_stays_where_it_is():
    (robot,) = run_ideal(only("MR5", overrides=["robots.MR5.charge=0.005"]), 0, [], 1000).robots
    assert [span.activity for span in robot.spans] == [Activity.IDLE]


@pytest.mark.parametrize("clearing", ["hungarian", "lookahead"])
def test_robots_that_all_want_the_one_slot_take_whole_turns(clearing):
    overrides = ["battery.charge_below=1", "power.idle_w=5", "site.chargers.dock.slots=1"]
    overrides += ["robots.MR5.charge=1", "robots.MR6.charge=1"]
    run = run_ideal(with_clearing(only("MR5", "MR6", overrides=overrides), clearing), 0, [], 2000)
    for robot in run.robots:
        turns = [span for span in robot.spans[:-1] if span.activity is Activity.CHARGING]
        assert min(span.end_s - span.start_s for span in turns) > 59.9
