import math

import numpy as np
import pytest

from controller.localisation import echoes
from controller.localisation.echoes import EchoMap
from controller.localisation.sensing import unit_vectors
from firmware_bridge.p3dx import SONAR_NO_ECHO_M

LONG_WALL = ((-20, 1), (20, 1))


def expected(echo_map, x_m, y_m, bearing_deg):
    bearings_rad = np.radians([bearing_deg], dtype=np.float32)
    discs = np.array([complex(x_m, y_m) - echo_map.origin], np.complex64)
    return [each[0] for each in echo_map.expect(discs, unit_vectors(bearings_rad), bearings_rad)]


@pytest.mark.parametrize("y_m", [-2.0, 0.0, 0.033, 0.099, 0.6])
@pytest.mark.parametrize("bearing_deg", [90, 78, 90 - 720])
def test_a_wall_square_to_the_cone_is_heard_at_its_distance(y_m, bearing_deg):
    ranges_m = expected(EchoMap((LONG_WALL,)), 0.37, y_m, bearing_deg)

    assert ranges_m == pytest.approx([1 - y_m] * 2, abs=0.025)


def test_a_wall_at_a_slant_is_met_by_the_edge_of_the_cone_and_may_stay_silent():
    nearest_m, sure_m = expected(EchoMap((LONG_WALL,)), 0, 0, 30)

    assert nearest_m == pytest.approx(1 / math.sin(math.radians(30 + 15)), abs=0.08)
    assert sure_m > SONAR_NO_ECHO_M


def test_a_door_frame_echoes_from_any_side():
    _, sure_m = expected(EchoMap((((1.5, 1), (9, 1)),)), 0, 0, 30)

    assert sure_m == pytest.approx(math.hypot(1.5, 1), abs=0.04)


@pytest.mark.parametrize("y_m", [0.0, 0.6])
def test_nothing_behind_a_silent_wall_is_heard(y_m):
    clutter = [((x_m, 1.15), (x_m, 1.6)) for x_m in np.arange(0.5, 3, 0.23)]

    _, sure_m = expected(EchoMap((LONG_WALL, *clutter)), 0, y_m, 30)

    assert sure_m > SONAR_NO_ECHO_M


@pytest.mark.parametrize("place", [(1e4, 0), (-1e4, 0), (0, 1e4), (0, -1e4), (46, 0), (-50, 0)])
def test_far_outside_the_site_nothing_is_heard(place):
    assert min(expected(EchoMap((LONG_WALL,)), *place, 90)) > SONAR_NO_ECHO_M


def test_answers_stay_right_when_the_store_of_tiles_is_full(monkeypatch):
    monkeypatch.setattr(echoes, "_MAX_TILES", 3)
    echo_map = EchoMap((LONG_WALL,))

    for y_m in [0, -2, -3.5, 0, -2]:
        for x_m in (-5, 0, 5):
            assert expected(echo_map, x_m, y_m, 90)[0] == pytest.approx(1 - y_m, abs=0.025)
