import math
from random import Random

import pytest

from firmware_bridge.mock import Acoustics, Hardware, World
from firmware_bridge.mock.hardware import Imperfections
from firmware_bridge.mock.sonar import SonarRing
from firmware_bridge.mock.world import Body, Pose
from firmware_bridge.p3dx import SONAR_RING

QUIET = Hardware(imperfections=Imperfections(0, 0, 0, 0, 0, 0, 0, 0, True, 0))
LEFT = 0
ALL_HEARD = {"always_heard_rad": math.pi / 2, "never_heard_rad": math.pi / 2}
SLANTED = ((-1, 0), (3, 4))  # at 45 degrees, and 1 m up the y axis


def ring_in(world, x_m=0.0, y_m=0.0):
    """Its left disc is at (x_m, y_m), and looks along y."""
    body = Body(f"robot at {x_m}", Pose(x_m - SONAR_RING[LEFT].x_m, y_m - SONAR_RING[LEFT].y_m))
    world.discs.append(body)
    ring = SonarRing(QUIET, world, body, Random(1))
    ring.switch(on=True)
    return ring


def range_m(ring):
    return ring.fire(0.4)[LEFT] / 1000


@pytest.mark.parametrize("half_beam_deg", [1, 8, 20])
def test_a_slanted_wall_is_met_by_the_edge_of_the_beam(half_beam_deg):
    world = World([SLANTED], acoustics=Acoustics(math.radians(half_beam_deg), **ALL_HEARD))

    expected_m = math.sqrt(0.5) / math.cos(math.radians(45 - half_beam_deg))
    assert range_m(ring_in(world)) == pytest.approx(expected_m, abs=0.002)


@pytest.mark.parametrize(("bounced_share", "expected_m"), [(0, 5), (1, 1 + 2.5)])
def test_a_ping_that_glances_off_one_wall_can_come_back_from_the_next(bounced_share, expected_m):
    acoustics = Acoustics(0.01, 0.2, 0.3, bounced_share=bounced_share)
    world = World([SLANTED, ((2.5, 0), (2.5, 2))], acoustics=acoustics)

    assert range_m(ring_in(world)) == pytest.approx(expected_m, abs=0.005)


def test_an_echo_can_be_noticed_only_on_its_second_round_trip():
    world = World([((-1, 1), (1, 1))], acoustics=Acoustics(doubled_share=1))

    assert range_m(ring_in(world)) == pytest.approx(2)


@pytest.mark.parametrize(("neighbour_y_m", "is_in_view"), [(0, True), (1.5, False)])
def test_only_a_robot_in_view_cuts_ranges_short(neighbour_y_m, is_in_view):
    world = World([((-3, 1), (3, 1))], acoustics=Acoustics(crosstalk_share=0.5))
    ring, neighbour = ring_in(world), ring_in(world, 1.5, neighbour_y_m)
    neighbour.fire(0.1)

    short = sum(range_m(ring) < 0.999 for _ in range(200))

    assert 40 < short < 100 if is_in_view else short == 0


def test_a_standing_robot_hears_a_door_shut():
    ring = ring_in(world := World())
    assert range_m(ring) == 5

    world.set_walls([((-1, 1), (1, 1))])

    assert range_m(ring) == pytest.approx(1)
