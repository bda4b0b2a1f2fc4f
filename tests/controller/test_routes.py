import math

import pytest

from config.loading import load_fleet
from config.site import Site
from controller.routes import Routes, edge_between


def site_of(nodes, edges):
    return Site(nodes=nodes, edges=edges, rooms={next(iter(nodes)): {"size": (1, 1)}})


@pytest.fixture
def ring():
    nodes = {"a": (0, 0), "b": (3, 0), "c": (3, 4), "d": (0, 8), "island": (9, 9)}
    return Routes(site_of(nodes, [tuple(ends) for ends in ("ab", "bc", "cd", "da")]))


def test_the_worked_example_drives_25_and_13_metres():
    routes = Routes(load_fleet().site)
    assert routes.distance_m("R7", "R1") == 25
    assert routes.distance_m("R1", "R5") == 13
    assert routes.path("R1", "R5") == ["R1", "c1", "c2", "R5"]
    assert routes.farthest_m("R1") == 25


def test_a_route_to_where_one_stands_is_that_node(ring):
    assert ring.path("a", "a") == ["a"]
    assert ring.distance_m("a", "a") == 0


def test_a_blocked_edge_is_avoided_in_both_directions(ring):
    detour = ring.avoiding(frozenset({edge_between("c", "b")}))
    assert detour.path("a", "c") == ["a", "d", "c"]
    assert detour.distance_m("c", "a") == 13
    assert ring.distance_m("a", "c") == 7


def test_no_route_is_none_and_infinite(ring):
    assert ring.path("a", "island") is None
    assert ring.distance_m("island", "a") == math.inf
    assert ring.farthest_m("a") == 8


def test_an_edge_listed_twice_is_no_longer():
    site = site_of({"a": (0, 0), "b": (2, 0)}, [("a", "b"), ("a", "b"), ("b", "a")])
    assert Routes(site).distance_m("a", "b") == 2


def test_two_nodes_on_one_spot_are_joined():
    assert Routes(site_of({"a": (1, 1), "b": (1, 1)}, [("a", "b")])).path("a", "b") == ["a", "b"]


def test_a_site_of_one_node_needs_no_edges():
    assert Routes(site_of({"a": (1, 1)}, [])).path("a", "a") == ["a"]
