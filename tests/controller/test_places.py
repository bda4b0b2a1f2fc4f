import math
from itertools import combinations

import pytest
import shapely

from config.loading import load_fleet
from controller.driving.floor import floor_of
from controller.places import SPACING_M, Places
from tests.controller.driving.yard import fleet_on, two_rooms


@pytest.fixture(scope="module")
def paper():
    return load_fleet()


def least_spacing_m(points):
    return min(math.dist(one[:2], other[:2]) for one, other in combinations(points, 2))


def test_the_first_robot_stands_on_its_node_and_the_others_apart():
    fleet = two_rooms({f"R{number}": {"start": "West"} for number in range(6)})
    starts = [Places(fleet).start(name) for name in fleet.robots]
    assert starts[0][:2] == (2, 1.5)
    assert least_spacing_m(starts) >= SPACING_M
    assert all(floor_of(fleet.site).barriers.at(*start[:2]) > 0.3 for start in starts)


def test_six_slots_fit_the_papers_dead_end_and_leave_the_aisle_free(paper):
    slots = Places(paper).slots("dock")
    assert len(slots) == 6
    assert least_spacing_m(slots) >= SPACING_M
    assert all(0.7 <= abs(slot.y_m) <= 1.0 and 0.5 <= slot.x_m < 4 for slot in slots)


def test_given_slot_poses_are_taken_as_they_are():
    chargers = {"dock": {"poses": [(0.5, 2.5, 90)]}}
    fleet = two_rooms({"A": {"start": "West"}}, site={"chargers": chargers})
    assert Places(fleet).slots("dock") == ((0.5, 2.5, math.pi / 2),)


def test_a_single_slot_is_on_its_node():
    (slot,) = Places(two_rooms({"A": {"start": "West"}})).slots("dock")
    assert slot[:2] == (0.6, 0.6)


def test_spots_and_parking_are_inside_each_room_and_clear_of_each_other(paper):
    places = Places(paper)
    for room in paper.site.rooms:
        objects = [places.pick_up(room).object_m, places.drop_off(room).object_m]
        points = [*objects, *places.parking(room)]
        assert len(points) >= 5
        assert least_spacing_m(points) >= SPACING_M
        inside = shapely.Polygon(paper.site.outline(room)).buffer(-0.4)
        assert all(inside.contains(shapely.Point(point)) for point in points)


def test_a_cupboard_of_a_room_has_its_one_spot_on_the_node():
    site = {"nodes": {"nook": (0, 0)}, "rooms": {"nook": {"size": (0.5, 0.5)}}}
    places = Places(fleet_on(site, {"A": {"start": "nook"}}))
    assert places.pick_up("nook").object_m == places.drop_off("nook").object_m == (0, 0)
    assert places.parking("nook") == ()
