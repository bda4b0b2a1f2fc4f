import math
import re

import numpy as np
import pytest
import shapely

from config.loading import dump_fleet, load_fleet
from controller.routes import Routes, edge_between
from tests.tools.maps.plans import (
    cairn,
    check_site,
    edge_lines,
    import_aria,
    reasons,
    route,
    two_rooms,
)
from tools.errors import JobError
from tools.maps.goals import read_goals
from tools.maps.importing import import_survey, read_map

HOME = cairn("RobotHome", 1, 1)
WEST, EAST = cairn("Goal", 2, 3, "west"), cairn("Goal", 7, 3, "east")


def test_a_route_takes_a_door_in_the_middle(tmp_path):
    site = check_site(import_aria(tmp_path, [HOME, EAST], lines=two_rooms(door_m=0.8)))

    way = route(site, "home", "east")
    assert way.distance(shapely.MultiLineString(two_rooms(door_m=0.8))) > 0.38
    assert way.length < 1.1 * math.dist((1, 1), (7, 3))
    assert len(site.nodes) <= 5


def test_a_door_that_is_too_narrow_is_measured(tmp_path):
    imported = import_aria(tmp_path, [HOME, WEST, EAST], lines=two_rooms(door_m=0.6))

    assert list(check_site(imported).rooms) == ["west"]
    gap = re.fullmatch(r"the widest way to it is (\S+) m, .* 0.72 m", reasons(imported)["east"])
    assert float(gap[1]) == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("objects", "lines", "reason"),
    [
        ([], [[(4, 0), (4, 4)]], "walled off"),
        ([cairn("ForbiddenLine", 0, 0, corners=(4, 1, 4, 3))], [], "crosses a forbidden line"),
        ([], [[(6.8, 2.8), (7.2, 2.8), (7.2, 3.2), (6.8, 3.2), (6.8, 2.8)]], "no room"),
    ],
)
def test_a_goal_that_cannot_be_reached_has_its_reason(tmp_path, objects, lines, reason):
    imported = import_aria(tmp_path, [HOME, WEST, EAST, *objects], lines=two_rooms() + lines)

    assert list(check_site(imported).rooms) == ["west"]
    assert reason in reasons(imported)["east"]


def test_with_no_goal_in_reach_there_is_no_fleet(tmp_path):
    with pytest.raises(JobError, match="'east': it is walled off"):
        import_aria(tmp_path, [HOME, EAST], lines=two_rooms(door_m=0))


def test_a_goal_against_a_wall_moves_out_on_its_own_side(tmp_path):
    imported = import_aria(tmp_path, [HOME, cairn("Goal", 4.05, 3.2, "shelf")], lines=two_rooms())

    assert check_site(imported).nodes["shelf"] == pytest.approx((4.48, 3.2), abs=0.05)
    assert any("'shelf' was moved" in note for note in imported.notes)


def test_a_room_stops_at_its_walls_and_its_door(tmp_path):
    site = check_site(import_aria(tmp_path, [cairn("Goal", 3, 2, "lab")], lines=two_rooms()))

    assert shapely.Polygon(site.outline("lab")).difference(shapely.box(1, 0, 4.3, 4)).is_empty
    assert site.area_m2("lab") == pytest.approx(3 * 4, rel=0.08)


def test_the_other_way_round_a_block_is_kept_but_not_round_a_pillar(tmp_path):
    ring = [
        [(0, 0), (12, 0), (12, 8), (0, 8), (0, 0)],
        [(2, 3), (10, 3), (10, 6), (2, 6), (2, 3)],
        [(6, 1.4), (6.2, 1.4), (6.2, 1.6), (6, 1.6), (6, 1.4)],
    ]

    site = check_site(import_aria(tmp_path, [HOME, cairn("Goal", 11, 2, "far")], lines=ring))

    assert len(site.edges) == len(site.nodes)  # exactly one loop
    direct = Routes(site).path("home", "far")
    middle = edge_between(*direct[len(direct) // 2 - 1 :][:2])
    assert Routes(site, frozenset({middle})).distance_m("home", "far") > 18


def test_a_route_through_a_great_hall_keeps_a_wall_within_the_range_of_the_sonar(tmp_path):
    hall = [(0, 0), (24, 0), (24, 20), (0, 20), (0, 0)]
    places = [cairn("RobotHome", 1, 8), cairn("Goal", 23, 8, "far")]

    site = check_site(import_aria(tmp_path, places, lines=[hall]))

    assert not route(site, "home", "far").intersects(shapely.box(5, 5, 19, 15))


def test_a_forbidden_line_is_nothing_for_a_route_to_go_by(tmp_path):
    walls = [[(0, 14), (0, 0), (24, 0), (24, 14)]]
    fence = cairn("ForbiddenLine", 0, 0, corners=(0, 10, 24, 10))
    places = [cairn("RobotHome", 1, 8), cairn("Goal", 23, 8, "far"), fence]

    site = check_site(import_aria(tmp_path, places, lines=walls))

    assert not route(site, "home", "far").intersects(shapely.box(5, 5, 19, 10))


def test_a_dot_is_gone_round_in_the_open_and_ignored_in_the_only_door(tmp_path):
    dots = [(4, 2), (6, 2)]
    places = [cairn("RobotHome", 2, 2), cairn("Goal", 7.2, 2, "east")]

    imported = import_aria(tmp_path, places, lines=two_rooms(), points=dots)

    site = check_site(imported)
    assert edge_lines(site).distance(shapely.Point(6, 2)) > 0.35
    assert shapely.MultiLineString(site.walls).distance(shapely.MultiPoint(dots)) > 0.4
    assert "Lone dots that stood in the way were taken for noise: 1." in imported.notes


def test_awkward_names_all_become_rooms_that_survive_the_fleet_file(tmp_path):
    names = [
        "lab",
        "LAB",
        "lab 2",
        "",
        "home",
        "w1",
        "NO",
        "010",
        "<<",
        "a: #b",
        "\x1b[31m",
        "x" * 99,
    ]
    goals = [cairn("Goal", 1 + index % 3, 1 + index // 3 * 0.6, n) for index, n in enumerate(names)]

    imported = import_aria(tmp_path, [cairn("RobotHome", 6, 2), *goals], lines=two_rooms())

    assert list(check_site(imported).rooms) == [
        *("lab", "LAB 3", "lab 2", "goal 1", "home", "w1", "NO", "010", "<< 2", "a: #b", "[31m"),
        "x" * 64,
    ]
    (tmp_path / "fleet.yaml").write_text(dump_fleet(imported.fleet), encoding="utf-8")
    assert load_fleet(tmp_path / "fleet.yaml") == imported.fleet


def test_places_on_one_spot_stay_distinct_nodes(tmp_path):
    places = [HOME, cairn("Dock", 1, 1), cairn("Goal", 1, 1, "a"), cairn("Goal", 1, 1, "b"), EAST]

    site = check_site(import_aria(tmp_path, places, lines=two_rooms()))

    assert math.dist(site.nodes["a"], site.nodes["b"]) < 0.03


def test_many_places_on_one_spot_stay_clear_of_the_wall_beside_it(tmp_path):
    goals = [cairn("Goal", 7.9, 2, f"g{n}") for n in range(20)]

    site = check_site(import_aria(tmp_path, [HOME, *goals], lines=two_rooms()))

    assert len({site.nodes[room] for room in site.rooms}) == 20


@pytest.mark.parametrize(
    ("places", "start"),
    [
        ([WEST, cairn("Goal", 6, 2, "roomy")], "roomy"),
        ([WEST, cairn("Dock", 6, 1, "plug")], "plug"),
        ([WEST, cairn("RobotHome", 0, 0)], "west"),
    ],
    ids=["no home", "a dock", "home in a wall"],
)
def test_without_a_home_the_robot_still_starts_and_charges(tmp_path, places, start):
    imported = import_aria(tmp_path, places, lines=two_rooms())

    assert imported.fleet.robots["pioneer"].start == start
    assert list(check_site(imported).chargers) == [start]


def test_a_map_without_goals_gets_rooms(tmp_path):
    site = check_site(import_aria(tmp_path, [], lines=two_rooms()))

    assert "area 1" in site.rooms


def test_made_up_rooms_spread_along_a_corridor_with_one_wide_spot(tmp_path):
    corridor = [(0, 0), (15, 0), (15, 1.6), (2, 1.6), (2, 2), (0, 2), (0, 0)]

    site = check_site(import_aria(tmp_path, [], lines=[corridor]))

    along_m = sorted(site.nodes[name][0] for name in ["home", *site.rooms])
    assert len(along_m) >= 3
    assert np.diff(along_m).min() > 3.9


@pytest.mark.parametrize("seed", range(4))
def test_a_cluttered_hall_gives_a_sound_site(tmp_path, seed):
    random = np.random.default_rng(seed)
    starts = random.uniform((0, 0), (12, 8), (25, 2))
    clutter = [[start, start + random.normal(0, 0.7, 2)] for start in starts]
    goals = [cairn("Goal", *random.uniform((0, 0), (12, 8)), f"g{n}") for n in range(8)]

    imported = import_aria(
        tmp_path, goals, lines=[[(0, 0), (12, 0), (12, 8), (0, 8), (0, 0)], *clutter]
    )

    assert len(check_site(imported).rooms) + len(imported.unreachable) == len(goals)


def test_too_many_goals_are_refused(tmp_path):
    goals = [cairn("Goal", 2, 2, f"g{n}") for n in range(2001)]

    with pytest.raises(JobError, match="the limit is 2000"):
        import_aria(tmp_path, goals, lines=two_rooms())


def test_the_columbia_sample(shared):
    path = shared / "data/maps/columbia.map"

    imported = import_survey(read_map(path))

    site = check_site(imported)
    assert set(reasons(imported)) == {"Impossible Goal", "Inside Forbidden Area"}
    assert len(site.rooms) == 8
    points = np.loadtxt(path.read_text().partition("\nDATA\n")[2].splitlines()) / 1000
    assert edge_lines(site).distance(shapely.multipoints(points)) > 0.3


def test_the_gates_dell_sample(shared):
    folder = shared / "data/maps/gdc_3ne"
    survey = read_map(folder / "3ne.yaml")
    survey.goals = read_goals(folder / "objects.yaml")

    site = check_site(import_survey(survey))

    assert list(site.rooms) == [goal.name for goal in survey.goals]
    assert site.nodes["o3_434_soccer"] == (-47.75, -7.95)
    assert len(site.nodes) < 100
