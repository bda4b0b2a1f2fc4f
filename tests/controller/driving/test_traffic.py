import pytest

from controller.body import Activity
from tests.controller.driving.yard import Yard, carry, clean, fleet_on, monitor, two_rooms

NETWORKS = pytest.mark.parametrize("loss", [0, 0.5, 1], ids=["good", "lossy", "down"])


def corridor(width_m, robots, niche=False):
    """Ten metres long, with a room at each end."""
    y_m = width_m / 2
    north = [(0, y_m), (2.5, y_m), (2.5, y_m + 1.2), (3.7, y_m + 1.2), (3.7, y_m), (10, y_m)]
    site = {
        "nodes": {"a": (0.8, 0), "b": (9.2, 0)},
        "edges": [("a", "b")],
        "rooms": {"a": {"size": (1.6, width_m)}, "b": {"size": (1.6, width_m)}},
        "walls": [[*(north if niche else north[::5]), (10, -y_m), (0, -y_m), (0, y_m)]],
    }
    return fleet_on(site, robots)


def swap_ends(fleet, limit_s, **options):
    yard = Yard(fleet, true_pose=True, **options)
    yard["A"].start(monitor("b"))
    yard["B"].start(monitor("a"))
    yard.succeed(limit_s)


@NETWORKS
def test_two_robots_pass_in_a_corridor(loss):
    robots = {"A": {"start": "a", "speed_m_s": 0.5}, "B": {"start": "b", "speed_m_s": 0.5}}
    swap_ends(corridor(2.4, robots), 60, loss=loss, lag=2)


@pytest.mark.parametrize("slower", "AB")
def test_in_a_single_lane_one_robot_waits_in_a_niche(slower):
    robots = {"A": {"start": "a", "speed_m_s": 0.4}, "B": {"start": "b", "speed_m_s": 0.4}}
    robots[slower]["speed_m_s"] = 0.3
    swap_ends(corridor(1.1, robots, niche=True), 180)


@NETWORKS
def test_two_robots_take_turns_at_a_door(loss):
    yard = Yard(two_rooms({"A": {"start": "West"}, "B": {"start": "East"}}), loss=loss, lag=1)
    yard["A"].start(monitor("East"))
    yard["B"].start(monitor("West"))
    yard.succeed(180 if loss == 1 else 60)


def test_an_idle_robot_gets_out_of_a_doorway():
    fleet = two_rooms({"A": {"start": "West"}, "B": {"start": "door"}}, site=with_door_node())
    yard = Yard(fleet)
    yard["A"].start(monitor("East"))
    yard.succeed(45)


def test_a_halted_robot_stays_put_and_is_named_as_the_cause():
    robots = {"A": {"start": "West"}, "B": {"start": "door"}}
    yard = Yard(two_rooms(robots, site=with_door_node(), driving={"patience_s": 5}))
    yard["B"].pilot.set_halted(True)
    yard["A"].start(monitor("East"))
    yard.finish(60)
    assert "B blocks the way" in yard["A"].outcome.failure
    assert yard["B"].position == (4, 1.5)


def with_door_node():
    nodes = {"West": (2, 1.5), "East": (6, 1.5), "dock": (0.6, 0.6), "door": (4, 1.5)}
    return {"nodes": nodes, "edges": [("West", "door"), ("door", "East"), ("West", "dock")]}


def test_three_jobs_share_one_room():
    robots = {
        "cleaner": {"start": "East"},
        "watcher": {"start": "East", "devices": ["camera"]},
        "carrier": {"start": "West", "skills": ["carry1"]},
    }
    yard = Yard(two_rooms(robots), loss=0.1)
    yard["cleaner"].start(clean("East"))
    yard["watcher"].start(monitor("East", 90))
    yard["carrier"].start(carry("East", "West"))
    yard.succeed(500)


@pytest.mark.parametrize("loss", [0, 1])
def test_robots_take_turns_at_a_single_slot(loss):
    yard = Yard(two_rooms({"A": {"start": "West"}, "B": {"start": "East"}}), loss=loss)
    first, second = yard["A"], yard["B"]
    first.pilot.start_charging("dock")
    second.pilot.start_charging("dock")
    yard.run(70)
    assert (first.pilot.activity, second.pilot.activity) == (Activity.CHARGING, Activity.DOCKING)
    assert loss or second.pilot.notice == "waiting for a slot at dock"
    first.pilot.stand_by()
    yard.run_until(lambda: second.truth.docked, 150)
    assert not yard.world.collisions
