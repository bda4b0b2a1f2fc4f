"""Go, charge now, tasks kept for one robot, and pauses."""

import math

import pytest

from config import load_fleet
from config.trading import CLEARINGS
from controller.body import Activity
from controller.driving.floor import Clearance
from controller.driving.roads import Roads
from controller.orders.destinations import flaw_in_point
from controller.routes import Routes
from market import State, Submission, Task
from market.worker import Decline
from tests.controller.lab import Lab, starter
from tests.controller.rig import Rig, watch
from tools.simulation.runner import Simulation, run_ideal
from tools.simulation.workload import completed_list


def go(place, robot=None, task_id="go"):
    room, point = (place, None) if isinstance(place, str) else ("", place)
    return Task(task_id, "go", room, point=point, robot=robot)


@pytest.mark.parametrize("clearing", CLEARINGS)
def test_ideal_robots_go_and_charge_under_every_clearing(clearing):
    fleet = load_fleet(
        overrides=[f"market.clearing={clearing}", "robots.MR4.charge=0.9", "robots.MR2.charge=0.5"]
    )
    tasks = [
        go("R7", "MR1", "room"),
        go("c3", "MR2", "node"),
        go((12, 0.8), "MR3", "point"),
        Task("charge", "charge", "", robot="MR4"),
        go(fleet.robots["MR5"].start, "MR5", "there"),
    ]
    simulation = Simulation(fleet, completed_list(list(map(Submission, tasks)), fleet))
    run = simulation.finish(1, 800)
    assert [task.state for task in run.tasks] == [State.DONE] * 5
    bodies = [robot.body for robot in simulation.robots.values()]
    assert [body.position_m for body in bodies[:3]] == [(21, -3.5), (15, 0), (12, 0.8)]
    assert bodies[3].is_full


@pytest.mark.parametrize(
    ("point", "overrides", "complaint"),
    [
        ((6, 3), [], "is on a wall, or too near one"),
        ((6.5, 4), [], "out of reach"),
        ((5, -3), [], "out of reach"),
        ((500, 0), [], "out of reach"),
        ((7, 0), ["site.forbidden=[[[7, -1], [7, 0]]]"], "is on a forbidden line"),
        ((6.5, -2), ["site.walls=[]"], "the site has no walls"),
    ],
)
def test_a_point_that_no_robot_could_stand_on_is_refused(point, overrides, complaint):
    assert complaint in flaw_in_point(starter(*overrides), point)
    (task,) = run_ideal(starter(*overrides), 1, [Submission(go(point))], 60).tasks
    assert task.state is State.DROPPED
    assert complaint in task.reason


@pytest.mark.parametrize("point", [(19_000, 500), (5e5, 5.7e6)])  # millimetres, and UTM
def test_the_way_to_a_far_point_is_not_traced(point, monkeypatch):
    fleet, allows = starter(), Clearance.allows

    def allows_if_short(self, start, end, *room_m):
        assert math.dist(start, end) < 1000
        return allows(self, start, end, *room_m)

    monkeypatch.setattr(Clearance, "allows", allows_if_short)
    assert "out of reach" in flaw_in_point(fleet, point)
    assert Roads(fleet.site, Routes(fleet.site)).nearest_node(point) in fleet.site.nodes


def test_a_robot_stays_at_its_point_until_it_is_sent_to_charge():
    lab = Lab("robots.ada.charge=0.5")  # low enough to top up, if it had not been sent
    lab.submit(go((6.5, 0.2), "ada"))
    assert lab.ending("go").state is State.DONE
    lab.wait(15)
    lab.restart("ada")
    lab.wait(60)
    assert not lab.notices()
    assert math.dist(lab.truth().pose[:2], (6.5, 0.2)) < 0.25
    lab.submit(Task("charge", "charge", "", robot="ada"))
    assert lab.ending("charge").state is State.DONE
    lab.wait(20)
    assert lab.truth().docked
    lab.submit(go("west", "ada", "back"))
    assert lab.ending("back", within_s=60).state is State.DONE
    assert math.dist(lab.truth().pose[:2], (4, 0)) < 0.25


def test_a_robot_that_was_sent_to_charge_stays_for_that_over_a_restart():
    lab = Lab("robots.ada.start=dock", "robots.ada.charge=0.8")
    lab.submit(Task("charge", "charge", "", robot="ada"))
    lab.ending("charge")
    lab.restart("ada")
    lab.submit(watch(room="lab"))
    lab.wait(35)
    assert lab.truth().docked
    assert lab.record("watch").state is State.WAITING


def test_the_referee_holds_a_go_and_a_charge_to_the_truth():
    lab = Lab()
    referee = lab.mocks.referee
    for task, failure in [
        (go("lab"), None),
        (go((4.2, 3.5)), None),
        (go("east"), "it was not at east"),
        (Task("", "survey", "office"), "it was not at office"),
        (Task("", "charge", "", robot="ada"), "it had no power from a charger"),
    ]:
        referee.job_started("ada", task, lab.clock_s)
        assert referee.job_ended("ada", task, lab.clock_s).failure == failure
        assert referee.judge_unseen("ada", task).failure == failure


def test_a_charge_fails_with_its_trip():
    rig = Rig()
    rig.start(Task("charge", "charge", "", robot="MR5"))
    assert rig.agent.outlook(0).charger == "dock"
    rig.body.end("the dock is dead")
    rig.wait(1)
    assert rig.agent.take_result(1).failure == "the dock is dead"


def test_a_paused_robot_ends_its_job_and_then_takes_only_its_own_but_still_charges():
    rig = Rig()
    rig.start(watch())
    rig.agent.set_paused(True, 0)
    rig.wait(2)
    assert rig.body.orders == ["watch"]
    rig.body.end()
    rig.wait(1)
    assert rig.agent.take_result(3).failure is None
    assert (rig.quote(watch()), rig.agent.excuse(watch())) == (Decline.UNFIT, "is paused")
    assert rig.quote(go("R1")) is Decline.UNFIT
    assert rig.quote(watch(robot="MR5")).cost_j > 0
    rig.body.energy_j = 10_000
    rig.wait(10)
    assert rig.body.activity is Activity.DOCKING


@pytest.mark.parametrize("task", [watch(room="R7"), go("R7")])
def test_no_plan_counts_on_a_paused_peer(task):
    def start_s(*, paused):
        fleet = load_fleet(overrides=["market.clearing=lookahead", "robots.MR5.start=R7"])
        simulation = Simulation(fleet, completed_list([Submission(task, 1)], fleet))
        simulation.robots["MR5"].agent.set_paused(paused, 0)
        (result,) = simulation.finish(1, 60).tasks
        return result.robot == "MR5", result.started_s < 2

    assert start_s(paused=False) == (True, True)
    assert start_s(paused=True) == (False, True)
