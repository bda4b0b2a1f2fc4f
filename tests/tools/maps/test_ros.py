import math
import re

import numpy as np
import pytest
import shapely
from PIL import Image

from config.errors import InputError
from tests.tools.maps.plans import (
    FREE,
    OCCUPIED,
    UNKNOWN,
    check_site,
    edge_lines,
    pixels,
    reasons,
    two_rooms,
    write_ros,
)
from tools.errors import JobError
from tools.maps.importing import import_survey, read_map
from tools.maps.survey import Place

PLAN = pixels(two_rooms())


def imported_with(path, **goals):
    survey = read_map(path)
    survey.goals = [Place(name, position) for name, position in goals.items()]
    return import_survey(survey)


def transparent_where_unknown():
    grey = np.where(PLAN == UNKNOWN, FREE, PLAN).astype(np.uint8)
    return np.dstack([grey, grey, grey, np.where(PLAN == UNKNOWN, 0, 255).astype(np.uint8)])


def unknown_as(grey):
    return np.where(PLAN == UNKNOWN, grey, PLAN).astype(np.uint8)


SAME_MAP = {
    "png": (PLAN, {"image": "site.png"}),
    "palette": (Image.fromarray(PLAN).convert("P"), {"image": "site.png"}),
    "colour": (np.dstack([PLAN] * 3), {"image": "site.png"}),
    "16 bits": (PLAN.astype(np.int32) * 257, {}),
    "transparent": (transparent_where_unknown(), {"image": "site.png", "mode": "scale"}),
    "negated": (255 - PLAN, {"negate": True}),
    "raw": (
        np.select([PLAN == FREE, PLAN == OCCUPIED], [0, 100], 255).astype("u1"),
        {"mode": "raw"},
    ),
    "saved by ROS 2": (PLAN, {"mode": "trinary", "free_thresh": 0.25}),
    "scaled, with a lax free_thresh": (PLAN, {"mode": "scale", "free_thresh": 0.25}),
    "negated, with a lax free_thresh": (255 - PLAN, {"negate": 1, "free_thresh": 0.25}),
    "negated but for the unknown": (np.where(PLAN == UNKNOWN, PLAN, 255 - PLAN), {"negate": 1}),
    "unknown is 204": (unknown_as(204), {"free_thresh": 0.25}),
    "a low occupied_thresh": (PLAN, {"occupied_thresh": 0.15, "free_thresh": 0.1}),
    "a light background": (unknown_as(216), {}),
    "a dark background": (unknown_as(128), {}),
    "no yaw": (PLAN, {"origin": [-1, -1, "-nan"]}),
    "dim": (PLAN // 2, {"free_thresh": 0.55, "occupied_thresh": 0.9}),
}


@pytest.mark.parametrize(("picture", "settings"), SAME_MAP.values(), ids=SAME_MAP)
def test_every_way_of_saving_a_map_reads_the_same(tmp_path, picture, settings):
    plain = read_map(write_ros(tmp_path, PLAN))

    survey = read_map(write_ros(tmp_path, picture, **settings))

    assert survey.grid == plain.grid
    assert (survey.occupied == plain.occupied).all()
    assert (survey.unknown == plain.unknown).all()


@pytest.mark.parametrize("resolution_m", [0.01, 0.03, 0.05, 0.1])
def test_walls_stand_where_the_image_has_them(tmp_path, resolution_m):
    plan = [*two_rooms(), [(0, 3), (1, 3)]]  # a mirror image would not do
    path = write_ros(tmp_path, pixels(plan, resolution_m), resolution=resolution_m)

    site = check_site(imported_with(path, west=2 + 1j, east=6 + 3j))

    walls, middles = shapely.MultiLineString(site.walls), shapely.MultiLineString(plan)
    assert walls.hausdorff_distance(middles) < 0.11 + resolution_m  # faces of walls 0.1 m thick


@pytest.mark.parametrize(
    ("picture", "settings", "note"),
    [
        (PLAN, {}, ""),
        (unknown_as(128), {}, ""),
        (unknown_as(255), {}, ""),
        (PLAN, {"map_type": "occupancy", "free_thresh": 0.1}, ""),
        (PLAN, {"free_threshold": 0.1}, "'free_threshold' was ignored"),
        (unknown_as(216), {}, "grey 216, .* free_thresh of 0.15"),
        (PLAN, {"origin": [0, 0, math.nan]}, "yaw is .nan"),
        (np.minimum(PLAN, UNKNOWN), {"free_thresh": 0.25}, "taken for floor"),
        (np.maximum(PLAN, 120), {}, "lower occupied_thresh to 0.52"),
        (np.maximum(PLAN, 120), {"occupied_thresh": 0.52}, ""),
    ],
)
def test_only_a_doubtful_reading_gets_a_note(tmp_path, picture, settings, note):
    notes = read_map(write_ros(tmp_path, picture, **settings)).notes

    assert [bool(re.search(note, each)) for each in notes] == ([True] if note else [])


@pytest.mark.parametrize("resolution_m", [0.03, 0.05, 0.06])
def test_a_door_at_the_edge_of_the_image_is_closed_by_a_forbidden_line(tmp_path, resolution_m):
    picture = np.pad(np.full((100, 120), FREE, np.uint8), 1)
    picture[-1, 40 : 40 + round(0.84 / resolution_m)] = FREE
    path = write_ros(tmp_path, picture, resolution=resolution_m, origin=[0, 0, 0])

    site = check_site(import_survey(read_map(path)))

    door = shapely.Point(40 * resolution_m + 0.42, 0)
    assert shapely.MultiLineString(site.forbidden).distance(door) < 0.06


@pytest.mark.parametrize("door_m", [0, 1.2], ids=["shut", "open"])
@pytest.mark.parametrize("outside", [216, 255])
def test_made_up_places_are_inside_the_building(tmp_path, outside, door_m):
    picture = np.pad(unknown_as(outside), 100, constant_values=outside)
    picture[200:, 150 : 150 + round(door_m / 0.05)] = FREE
    path = write_ros(tmp_path, picture, origin=[-6, -6, 0])

    site = check_site(import_survey(read_map(path)))

    assert len(site.rooms) >= 2
    assert shapely.box(0, 0, 8, 4).contains(shapely.MultiPoint(list(site.nodes.values())))


def test_a_huge_map_is_searched_more_coarsely_and_keeps_its_walls(tmp_path, monkeypatch):
    picture = PLAN.copy()
    picture[61, 141] = OCCUPIED
    path = write_ros(tmp_path, picture)
    fine = imported_with(path, west=1 + 1j, east=7 + 3j).fleet.site
    monkeypatch.setattr("tools.maps.importing._MOST_CELLS_SEARCHED", 1000)

    imported = imported_with(path, west=1 + 1j, east=7 + 3j)

    site = check_site(imported)
    assert (site.walls, site.forbidden) == (fine.walls, fine.forbidden)
    assert list(site.rooms) == ["west", "east"]
    assert "steps of 0.10 m" in imported.notes[0]


def test_an_image_with_too_many_walls_is_refused_before_it_is_traced(tmp_path):
    picture = np.full((1500, 1500), FREE, np.uint8)
    picture[::4] = OCCUPIED

    with pytest.raises(JobError, match="too much detail"):
        import_survey(read_map(write_ros(tmp_path, picture)))


def test_the_origin_turns_the_map(tmp_path):
    path = write_ros(tmp_path, PLAN, origin=[10, 20, math.pi / 2])

    site = check_site(imported_with(path, west=8 + 22j, east=8 + 27j))

    assert shapely.MultiLineString(site.walls).bounds == pytest.approx((5, 21, 9, 29), abs=0.05)


def test_unknown_floor_is_avoided_but_is_no_wall(tmp_path):
    picture = PLAN.copy()
    picture[50:70, 50:70] = UNKNOWN
    patch = shapely.box(1.5, 1.5, 2.5, 2.5)

    imported = imported_with(write_ros(tmp_path, picture), west=0.7 + 2j, east=6 + 2j, lost=2 + 2j)

    site = check_site(imported)
    assert edge_lines(site).distance(patch) > 0.3
    assert shapely.MultiLineString(site.walls).distance(patch) > 1
    assert shapely.MultiLineString(site.forbidden).intersects(patch)
    assert reasons(imported) == {"lost": "it is outside the surveyed floor"}


def test_a_map_full_of_noise_still_has_its_routes(tmp_path):
    picture, chance = PLAN.copy(), np.random.default_rng(1).random(PLAN.shape)
    picture[(PLAN == FREE) & (chance < 0.004)] = OCCUPIED
    picture[(PLAN == FREE) & (chance > 0.97)] = UNKNOWN

    site = check_site(imported_with(write_ros(tmp_path, picture), west=1 + 1j, east=7 + 3j))

    assert list(site.rooms) == ["west", "east"]


def test_an_image_named_by_another_machine_is_found_beside_the_map(tmp_path):
    path = write_ros(tmp_path, PLAN)
    path.write_text(path.read_text().replace("site.pgm", r"C:\maps\site.pgm"))

    assert read_map(path).image == tmp_path / "site.pgm"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"resolution": 0}, r"line \d: resolution: should be from 0.001 to 1"),
        ({"resolution": "fine"}, "resolution: 'fine' is not a number"),
        ({"origin": [1]}, r"origin: should be \[x, y, yaw\]"),
        ({"negate": 2}, "negate: '2' is not one of"),
        ({"mode": "fuzzy"}, "mode: 'fuzzy' is not one of trinary"),
        ({"free_thresh": 0.9}, "free_thresh: should be from 0 to 0.65"),
        ({"free_thresh": 0}, "no free floor"),
    ],
)
def test_a_bad_description_is_refused_with_its_cause(tmp_path, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        read_map(write_ros(tmp_path, PLAN, **settings))


@pytest.mark.parametrize(
    ("contents", "complaint"),
    [
        (b"P5\n200 120\n255\nshort", "not a whole PGM or PNG"),
        (b"not a picture", "not a whole PGM or PNG"),
        (b"P5\n90000 90000\n255\n", "too large"),
        (b"P5\n9450 9450\n255\n", "limit is 89 million pixels"),
        (None, "image is not there"),
    ],
)
def test_a_bad_image_is_refused_with_its_cause(tmp_path, contents, complaint):
    path, image = write_ros(tmp_path, PLAN), tmp_path / "site.pgm"
    image.unlink()
    if contents:
        image.write_bytes(contents)

    with pytest.raises(InputError, match=complaint):
        read_map(path)
