import math

import pytest

from config import load_fleet
from controller.orders.closures import Closures
from controller.routes import Routes
from market import State, Task
from market.worker import Decline
from tests.controller.lab import Lab, carry, watch
from tests.controller.rig import Rig

# A second way from the lab to the office, through a door in the north wall of each.
RING = (
    "site.nodes.nw=[4, 6.5]",
    "site.nodes.ne=[9, 6.5]",
    "site.edges=[[dock, west], [west, east], [west, lab], [east, office],"
    " [lab, nw], [nw, ne], [ne, office]]",
    "site.walls=[[[3.4, 1.5], [0, 1.5], [0, -1.5], [12, -1.5], [12, 1.5], [9.6, 1.5]],"
    " [[4.6, 1.5], [8.4, 1.5]], [[2, 1.5], [2, 7.5], [11, 7.5], [11, 1.5]],"
    " [[2, 5.5], [3.4, 5.5]], [[4.6, 5.5], [8.4, 5.5]], [[9.6, 5.5], [11, 5.5]],"
    " [[6, 1.5], [6, 5.5]], [[7, 1.5], [7, 5.5]]]",
)


def close(rig_or_lab, *rooms, edges=()):
    agent = getattr(rig_or_lab, "agent", None) or rig_or_lab.robots["ada"].agent
    now_s = getattr(rig_or_lab, "clock_s", rig_or_lab.now_s)
    agent.set_closed(frozenset(rooms), frozenset(edges), now_s)


def closures(*rooms, edges=(), overrides=()):
    site = load_fleet(overrides=overrides).site
    return Closures(site, Routes(site), rooms, edges)


def test_a_room_takes_its_floor_and_every_edge_over_it():
    closed = closures("R2", "nowhere", edges=[("no", "such")])
    assert (closed.nodes, closed.edges) == ({"R2"}, {("R2", "c2")})
    assert [closed.holds(it) for it in [(7, 5), (9, 1.7), (9, 1.2), (9, 0)]] == [1, 1, 0, 0]
    assert closures("R2", overrides=["site.rooms.R2.size=[5, 8]"]).nodes == {"R2", "c2"}


def test_a_robot_leaves_a_corridor_on_the_side_of_the_chargers():
    closed = closures(edges=[("c3", "c2")])
    assert [closed.holds(it) for it in [(12, 0), (12, 1.2), (9.5, 0), (12.5, 3)]] == [1, 1, 0, 0]
    assert closed.exit_from((13.5, 0), ("c2", "c3")) == "c2"


def test_quotes_wait_for_what_is_closed_and_a_lost_charger_is_said():
    rig = Rig()
    close(rig, "R4", edges=[("c2", "c3")])
    excuses = {
        watch(room="R4"): "may not enter R4, which is closed",
        watch(room="R1"): "has no way to R1 that is not closed",
        Task("", "go", "", point=(22, 4)): "may not enter R4, which is closed",
        Task("", "go", "", point=(12, 0)): "may not enter the corridor, which is closed",
        Task("", "charge", "", robot="MR5"): "has no way to a charger that is not closed",
    }
    for task, excuse in excuses.items():
        assert (rig.quote(task), rig.agent.excuse(task)) == (Decline.UNFIT, excuse)
    assert rig.quote(watch(room="R3")).cost_j > 0
    assert rig.quote(Task("", "go", "", point=(21, 1))).cost_j > 0  # before the closed door
    assert "cuts it off from every charger" in rig.agent.notices(0)[0]
    close(rig)
    assert rig.quote(watch(room="R1")).cost_j > 0
    assert not rig.agent.notices(0)


def test_no_robot_bids_for_a_point_that_it_would_find_closed_off():
    rig = Rig()
    close(rig, edges=[("R4", "c4")])
    behind, before = (Task("", "go", "", point=(21, y_m)) for y_m in (2.5, 0.4))
    assert rig.agent.excuse(behind) == "has no way to (21, 2.5) that is not closed"
    assert rig.quote(before).cost_j > 0
    close(rig, edges=[("c2", "c3")])
    assert rig.quote(Task("", "go", "", point=(14.25, 0))) is Decline.UNFIT  # no room at the rim


def test_a_go_reaches_its_point_though_something_else_closes_on_its_last_leg():
    lab = Lab()
    lab.submit(Task("go", "go", "", point=(5.2, 4.5)))
    lab.until(lambda: lab.truth().pose.x_m > 4.2)
    close(lab, "office")
    assert lab.ending("go").state is State.DONE
    assert math.dist(lab.truth().pose[:2], (5.2, 4.5)) < 0.25


def test_a_job_in_a_room_that_closes_is_given_back_and_done_once_it_opens():
    lab = Lab("market.max_failures=1")
    lab.submit(watch(duration_s=20))
    lab.wait(10)
    close(lab, "lab")
    lab.wait(50)
    assert lab.truth().pose.y_m < 1.3
    assert lab.record("watch").state is State.WAITING
    close(lab)
    assert lab.ending("watch").state is State.DONE


def test_a_robot_in_a_corridor_that_closes_leaves_it_and_goes_round():
    lab = Lab(*RING, "robots.ada.start=west")
    task, agent = Task("go", "go", "office"), lab.robots["ada"].agent
    direct_s = agent.quote(task, None, 0).duration_s
    close(lab, edges=[("east", "west")])
    assert agent.quote(task, None, 0).duration_s > 1.5 * direct_s
    close(lab)
    lab.submit(task)
    lab.until(lambda: lab.truth().pose.x_m > 5.5)
    close(lab, edges=[("east", "west")])
    assert lab.ending("go").state is State.DONE
    trail = lab.truth().trail
    assert max(it.y_m for it in trail) > 6
    assert max(it.x_m for it in trail if it.y_m < 1.5) < 6.2


@pytest.mark.slow
def test_no_detour_leads_through_a_closed_room():
    # With no wall between, the only way round the obstacle is over the lab's floor.
    walls = "site.walls=[[[0, 6], [0, -0.7], [12, -0.7], [12, 6], [0, 6]]]"
    places = ("site.nodes.lab=[6.5, 2.8]", "site.rooms.office.size=[1, 1]", "robots.ada.start=dock")
    for is_closed in (False, True):
        lab = Lab(walls, *places, "site.edges=[[dock, west], [west, east], [east, lab]]")
        lab.world.add_obstacle(6.5, 0, 0.5)
        if is_closed:
            close(lab, "lab")
        lab.submit(Task("go", "go", "east"))
        lab.wait(60)
        is_in_the_lab = any(it.x_m > 4.5 and it.y_m > 0.8 for it in lab.truth().trail)
        assert is_in_the_lab is not is_closed


@pytest.mark.parametrize("room", ["office", "lab"])
def test_a_loaded_carry_waits_for_its_room_and_leaves_the_other(room):
    lab = Lab()
    parcel = lab.world.add_parcel(3, 3.5)
    lab.submit(carry())
    lab.until(lambda: parcel.lifted_by)
    close(lab, room)
    if room == "office":
        lab.wait(40)
        assert "it holds an object for office, which is closed off" in lab.notices()
        close(lab)
    assert lab.ending("tea").state is State.DONE
    assert math.dist((parcel.x_m, parcel.y_m), (9, 3.5)) < 2


@pytest.mark.slow
def test_a_robot_leaves_a_charger_that_is_closed_and_says_what_that_means():
    lab = Lab("robots.ada.start=west")
    lab.submit(Task("charge", "charge", "dock", robot="ada"))
    lab.ending("charge")
    close(lab, "dock")
    lab.wait(60)
    assert not lab.truth().docked
    assert lab.truth().pose.x_m > 3
    assert "cuts it off from every charger" in lab.notices()


def test_with_everything_closed_a_robot_stays_where_it_is():
    lab = Lab()
    close(lab, *lab.fleet.site.nodes)
    lab.submit(watch())
    lab.wait(10)
    assert math.dist(lab.truth().pose[:2], (4, 3.5)) < 0.1
    assert lab.record("watch").state is State.WAITING
    assert "cuts it off from every charger" in lab.notices()
