import math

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


SAME_MAP = {
    "png": (PLAN, {"image": "site.png"}),
    "palette": (Image.fromarray(PLAN).convert("P"), {"image": "site.png"}),
    "colour": (np.dstack([PLAN] * 3), {"image": "site.png"}),
    "16 bits": (PLAN.astype(np.uint16) * 257, {}),
    "transparent": (transparent_where_unknown(), {"image": "site.png", "mode": "scale"}),
    "negated": (255 - PLAN, {"negate": True}),
    "raw": (
        np.select([PLAN == FREE, PLAN == OCCUPIED], [0, 100], 255).astype("u1"),
        {"mode": "raw"},
    ),
    "saved by ROS 2": (PLAN, {"mode": "trinary", "free_thresh": 0.25}),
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
