import math

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from config.loading import load_fleet
from controller.driving.floor import OPEN_M, floor_of
from controller.driving.geometry import length
from controller.driving.roads import Roads
from controller.driving.search import Circle, Search
from controller.routes import Routes
from tests.controller.driving.yard import fleet_on, two_rooms

PAPER = load_fleet().site
WALLS = shapely.MultiLineString(PAPER.walls)


def roads_of(site):
    return Roads(site, Routes(site))


@given(st.floats(-10, 35), st.floats(-12, 12))
def test_the_clearance_grid_agrees_with_exact_geometry(x_m, y_m):
    exact_m = min(WALLS.distance(shapely.Point(x_m, y_m)), OPEN_M)
    assert floor_of(PAPER).barriers.at(x_m, y_m) == pytest.approx(exact_m, abs=0.041)


def test_a_route_cuts_corners_yet_keeps_clear_of_walls():
    path = roads_of(PAPER).plan((3, 3.5), "R7", (21, -3.5))
    assert 22 < length(path) < Routes(PAPER).distance_m("R1", "R7") - 1
    assert WALLS.distance(shapely.LineString(path)) > 0.5


def test_without_walls_a_route_keeps_to_the_graph():
    site = PAPER.model_copy(update={"walls": ()})
    assert length(roads_of(site).plan((3, 3.5), "R2", (9, 3.5))) == pytest.approx(13)


def test_the_nearest_node_is_not_one_behind_a_wall():
    assert min(PAPER.nodes, key=lambda node: math.dist(PAPER.nodes[node], (7.0, 1.7))) == "c2"
    assert roads_of(PAPER).nearest_node((7.0, 1.7)) == "R2"


def test_a_robot_behind_a_partition_finds_its_way_to_the_graph():
    walls = [[(0, 0), (8, 0), (8, 3), (0, 3), (0, 0)], [(0, 2), (2.5, 2)]]
    site = two_rooms({"A": {"start": "West"}}, site={"walls": walls}).site
    path = roads_of(site).plan((0.5, 2.5), "dock", (0.6, 0.6))
    assert shapely.MultiLineString(walls).distance(shapely.LineString(path)) > 0.3


def test_a_blocked_edge_is_avoided_until_it_is_forgotten():
    nodes = {"a": (0, 0), "b": (10, 0), "c": (5, 8)}
    edges = [("a", "b"), ("b", "c"), ("c", "a")]
    site = {"nodes": nodes, "edges": edges, "rooms": {"b": {"size": (2, 2)}}}
    roads = roads_of(fleet_on(site, {"A": {"start": "a"}}).site)
    assert (5, 8) not in roads.plan((4, 0), "b", (10, 0))
    assert roads.block((5, 0), until_s=100)
    assert roads.blocked_edges == {("a", "b")}
    assert roads.nearest_node((4.9, 0)) == "a"
    assert (5, 8) in roads.plan((4, 0), "b", (10, 0))
    roads.pass_time(101)
    assert not roads.blocked_edges


def test_a_blocked_edge_that_is_the_only_way_is_tried_again():
    roads = roads_of(PAPER)
    roads.plan((3, 3.5), "dock", (1, 0))
    roads.block((3, 1.5), until_s=100)
    assert roads.plan((3, 3.5), "dock", (1, 0))
    roads.reopen_last_route()
    assert not roads.blocked_edges


def test_a_search_goes_round_a_circle_but_not_through_one_in_a_door():
    barriers = floor_of(PAPER).barriers
    way = Search(barriers, (5, 0), [Circle((6.5, 0), 0.76)]).path_to((8, 0))
    assert min(math.dist(point, (6.5, 0)) for point in way) > 0.74
    assert Search(barriers, (9, 0), [Circle((9, 1.5), 0.76)]).path_to((9, 3)) is None
