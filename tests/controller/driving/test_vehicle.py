"""What the vehicle keeps from one cycle to the next must never outlive its grounds."""

import math
from itertools import product

import pytest

from controller.driving.floor import Floor
from controller.driving.hazards import Hazards
from controller.driving.traffic import Traffic, Urgency
from controller.driving.vehicle import Vehicle
from controller.localisation.pose import Pose
from firmware_bridge.status import Status

ORIGIN = Pose(0.0, 0.0, 0.0)
AHEAD = 3
SPEEDS_M_S = {"ada": 0.3, "bert": 0.3}


def facing_a_wall():
    floor = Floor((((0.66, -3.0), (0.66, 3.0)),), (), [(0.0, 0.0)])
    return Vehicle(floor, Traffic("ada", SPEEDS_M_S), ORIGIN, 0.3, has_gripper=False)


def echo_from(vehicle, pose):
    vehicle.sense(Status(sonar=((AHEAD, 0.5),)), pose, vehicle.now_s + 0.1)
    return vehicle.guard.hearing.echoes[AHEAD]


def test_the_same_range_is_placed_afresh_from_another_pose():
    vehicle = facing_a_wall()
    assert [echo_from(vehicle, ORIGIN).is_steady for _ in range(3)] == [False, True, True]
    assert echo_from(vehicle, ORIGIN).is_wall
    assert not echo_from(vehicle, Pose(0.0, 0.0, math.pi)).is_wall


def test_a_wall_is_something_strange_as_soon_as_the_map_is_not_trusted():
    vehicle = facing_a_wall()
    assert all(echo_from(vehicle, ORIGIN).is_wall for _ in range(2))
    vehicle.trusts_map = False
    assert not echo_from(vehicle, ORIGIN).is_wall


def test_a_jump_of_the_position_is_undone_by_the_next_pose():
    vehicle = facing_a_wall()
    echo_from(vehicle, ORIGIN)
    vehicle.jump_to(Pose(-2.0, 0.0, 0.0))
    echo_from(vehicle, ORIGIN)
    assert vehicle.position == (0, 0)


def test_a_conflict_is_found_whatever_was_asked_before():
    vehicle, bert = facing_a_wall(), Traffic("bert", SPEEDS_M_S)
    bert.urgency = Urgency.TRAVELLING
    route = [(-3.0, 0.35 * step) for step in range(-3, 4)]
    vehicle.traffic.hear("bert", bert.beacon((-3.0, -1.4), route, 0.0), 0.0)
    vehicle.obstacles.mark((-0.5, 1.5), 0.0)
    points = [(x / 10, y / 10) for x, y in product(range(-45, 5), range(-25, 25))]

    found = list(map(Hazards(vehicle).conflict_at, points))

    assert found == [Hazards(vehicle).conflict_at(point) for point in points]
    assert len({it and (it.peer is None, it.is_claim) for it in found}) == 4


@pytest.mark.parametrize(("way", "sign"), [(0, 1), (1, 1), (-1, -1)])
def test_it_turns_the_shorter_way_unless_told_which(way, sign):
    vehicle = facing_a_wall()
    next(vehicle.turn_to(1.0, way=way))
    assert vehicle.motion == (0, sign * 0.9)
