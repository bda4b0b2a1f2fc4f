import pytest

from config.errors import InputError
from config.loading import load_fleet


def test_a_room_may_be_any_polygon():
    corners = "[[1, 2], [1, 5], [3, 5], [3, 4], [5, 4], [5, 2]]"

    site = load_fleet(overrides=[f"site.rooms.R1={{polygon: {corners}}}"]).site

    assert site.area_m2("R1") == 10


def test_a_rectangle_is_centred_on_its_node():
    assert load_fleet().site.outline("R2") == ((6.5, 1.5), (11.5, 1.5), (11.5, 5.5), (6.5, 5.5))


def test_walls_in_millimetres_are_refused():
    with pytest.raises(InputError, match=r"site\.walls: they span 24000 m.*are they in metres"):
        load_fleet(overrides=["site.walls=[[[0, 0], [24000, 0]]]"])
