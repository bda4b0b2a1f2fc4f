from statistics import fmean

import pytest

from config.loading import dump_fleet, load_fleet
from controller.estimates import Estimator
from market.tasks import Delicacy, Kind, Priority, Submission
from tests.controller.rig import only, watch
from tools.simulation.fleets import FAMILIES, generate_fleet, multiplied
from tools.simulation.workload import completed_list, generate_workload

PAPER = load_fleet()


def test_each_producer_has_one_task_in_each_thirtieth_of_the_run():
    tasks = generate_workload(PAPER, 1)
    assert len({it.task.id for it in tasks}) == 180
    for name in PAPER.robots:
        assert [it.release_s // 360 for it in tasks if it.producer == name] == list(range(30))


def test_the_shares_are_the_papers():
    tasks = generate_workload(PAPER, 1, duration_s=200_000)
    shares = [
        fmean(it.task.delicacy is Delicacy.HIGH for it in tasks),
        fmean(it.deadline_s is not None for it in tasks),
        *(fmean(it.task.priority is priority for it in tasks) for priority in Priority),
        *(fmean(it.task.kind is kind for it in tasks) for kind in Kind),
    ]
    assert shares == pytest.approx([0.3, 0.3, 0.2, 0.6, 0.2, 1 / 3, 1 / 3, 1 / 3], abs=0.025)


def test_a_deadline_leaves_the_worst_case_and_the_slack():
    due = next(it for it in generate_workload(PAPER, 1) if it.deadline_s)
    worst_s = Estimator(PAPER).worst_case_s(due.task)
    assert due.deadline_s == pytest.approx(due.release_s + worst_s + 600)


def test_a_shorter_run_has_the_first_tasks_of_a_longer_one():
    short = generate_workload(PAPER, 1, 1000)
    assert short == generate_workload(PAPER, 1)[: len(short)]
    assert short != generate_workload(PAPER, 2, 1000)


def test_no_work_is_made_up_that_no_robot_is_built_for():
    assert {it.task.kind for it in generate_workload(only("MR6"), 1)} == {Kind.MONITOR}


def test_a_list_is_given_ids_that_clash_with_none_of_its_own():
    given = [Submission(watch("")), Submission(watch("task-1"), producer="MR6")]
    named = [(it.task.id, it.producer) for it in completed_list(given, PAPER)]
    assert named == [("task-2", "MR1"), ("task-1", "MR6")]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_generated_fleet_is_a_connected_fleet_file(family, tmp_path):
    fleet = generate_fleet(FAMILIES[family], 1)
    (path := tmp_path / "fleet.yaml").write_text(dump_fleet(fleet))
    assert load_fleet(path) == fleet
    routes = Estimator(fleet).routes
    assert all(routes.path(node, "R1") for node in fleet.site.nodes)


def test_a_multiplied_fleet_has_as_many_times_the_tasks():
    assert len(generate_workload(multiplied(PAPER, 10), 1)) == 1800
