import math
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from config.loading import load_fleet
from config.site import Site
from controller.localisation import localiser
from controller.localisation.particles import Particles
from controller.localisation.pose import Pose
from firmware_bridge.mock import Acoustics
from firmware_bridge.status import Status
from tests.controller.localisation.harness import Ride, world_of

PAPER = load_fleet().site
IN_R1 = (3.0, 3.5, -math.pi / 2)
TOUR = [(3, 0), (15, 0), (15, -3.5), (16.5, -4.5), (15, -3), (15, 0), (3, 0), (3, 3.5)]
OFF_CENTRE = (10.0, 2.8, 0.4)  # in R2, where the room looks different in every direction

either_ring = pytest.mark.parametrize("rear_sonar", [True, False], ids=["both", "front"])


def site_with(walls):
    return Site(nodes={"a": (0, 0)}, rooms={"a": {"size": (1, 1)}}, walls=walls)


@either_ring
def test_it_stays_on_the_map_and_never_jumps(rear_sonar):
    ride = Ride(PAPER, IN_R1, rear_sonar=rear_sonar)

    ride.drive(TOUR)

    assert ride.localiser.lost is None
    assert np.percentile(ride.errors_m, 95) < 0.08
    assert max(ride.errors_m) < 0.15
    assert max(math.dist(a[:2], b[:2]) for a, b in pairwise(ride.poses)) < 0.07


def test_odometry_alone_is_metres_out_on_the_same_tour():
    ride = Ride(PAPER, IN_R1, localise=False)

    ride.drive(TOUR)

    assert max(ride.errors_m) > 1
    assert ride.localiser.lost is None


def test_without_walls_the_pose_is_the_odometry_from_the_start():
    robot = localiser.Localiser(site_with([]), Pose(10, 20, math.pi / 2))

    robot.update(Status(x_m=5, y_m=5, heading_rad=math.pi))
    robot.update(Status(x_m=3, y_m=4, heading_rad=-math.pi / 2, sonar=((0, 1.0),)))

    assert robot.pose[:2] == pytest.approx((9, 22))
    assert abs(robot.pose.heading_rad) == pytest.approx(math.pi)
    robot.relocate(1, 2, 3)
    assert (robot.pose, robot.lost) == ((1, 2, 3), None)


def test_the_same_seed_gives_the_same_poses():
    rides = [Ride(PAPER, IN_R1, seed=5) for _ in range(2)]

    for ride in rides:
        ride.drive(TOUR[:1])

    assert rides[0].poses == rides[1].poses
    # The encoders of messages refuse NumPy's numbers.
    assert {type(value) for value in (*rides[0].poses[-1], rides[0].localiser.spread_m)} == {float}


def test_a_site_far_from_the_origin_loses_no_precision():
    east, north = 500_000, 5_000_000
    walls = [[(x + east, y + north) for x, y in wall] for wall in PAPER.walls]
    ride = Ride(site_with(walls), (east + 3, north + 3.5, -math.pi / 2))

    ride.drive([(east + 3, north), (east + 8, north)])

    assert max(ride.errors_m) < 0.1


def test_what_it_learns_of_the_odometry_carries_it_through_a_blind_stretch():
    ride = Ride(PAPER, IN_R1)
    ride.drive([(3, 0), (22, 0), (3, 0), (4, 0)])
    ride.tamper = lambda status: replace(status, sonar=())

    ride.drive([(12, 0)])

    assert ride.error_m < 0.25  # the drift, left alone, would give more than twice this
    assert ride.error_m < 3 * ride.localiser.spread_m


def test_with_nothing_to_hear_it_gives_up_before_long():
    ride = Ride(site_with([[(-2, -2), (-2, 2)]]), (0, 0, 0))

    ride.drive([(40, 0)])

    assert ride.localiser.lost == localiser.UNSURE
    assert 3 < ride.robot.truth.pose.x_m < 15


@either_ring
def test_people_and_bad_echoes_do_not_make_it_lost(rear_sonar):
    random = Random(1)

    def spoilt(range_m):
        ranges_m = [range_m, random.uniform(0.2, range_m), 5.0, min(5.0, 2 * range_m)]
        return random.choices(ranges_m, [68, 20, 7, 5])[0]

    ride = Ride(PAPER, IN_R1, rear_sonar=rear_sonar)
    ride.tamper = lambda status: replace(status, sonar=[(n, spoilt(m)) for n, m in status.sonar])

    ride.drive(TOUR)

    assert ride.localiser.lost is None
    assert max(ride.errors_m) < 0.2


@either_ring
def test_a_crowd_round_a_standing_robot_changes_nothing(rear_sonar):
    ride = Ride(PAPER, IN_R1, rear_sonar=rear_sonar)
    ride.wait(3)
    pose = ride.localiser.pose

    crowd = [
        ride.world.add_obstacle(3 + 0.7 * math.cos(a), 3.5 + 0.7 * math.sin(a)) for a in range(6)
    ]
    ride.wait(10)
    for person in crowd:
        ride.world.remove(person)
    ride.wait(10)

    assert (ride.localiser.pose, ride.localiser.lost) == (pose, None)


def surrounded_at_a_crossroads():
    """The posts of both doors are hidden, and the corridor is too long to hear its ends."""
    ride = Ride(PAPER, (9.3, 0, math.pi))
    places = [(9.74, 0.95), (9.67, -1.06), (8.6, 1.1), (8.6, -1.0)]
    for place in places:
        ride.world.add_obstacle(*place, 0.25)
    return ride, places


def test_turning_in_a_crowd_does_not_make_it_lost():
    ride, _ = surrounded_at_a_crossroads()

    for _ in range(160):
        ride.cycle(0, 0.8)

    assert ride.localiser.lost is None
    assert ride.error_m < 0.25


@pytest.mark.parametrize("is_told", [True, False])
def test_robots_that_say_where_they_are_raise_no_suspicion(is_told):
    ride, places = surrounded_at_a_crossroads()
    if is_told:
        ride.localiser.other_robots = lambda: places

    for _ in range(40):
        ride.cycle(0, 0.8)

    assert ride.localiser.suspicion.is_raised is not is_told


def test_at_rest_in_an_unchanged_room_it_stops_comparing_until_it_is_moved(monkeypatch):
    checks, listen = [], Particles.listen
    monkeypatch.setattr(Particles, "listen", lambda *args: checks.append(1) or listen(*args))
    ride = Ride(PAPER, IN_R1)

    ride.wait(60)
    assert len(checks) < 15  # of the 30 that were due

    ride.robot.place((12, 0.5, 0.1))
    ride.wait(5)
    assert ride.localiser.lost == localiser.MOVED


def test_on_blocks_with_its_wheels_spinning_it_is_soon_lost():
    ride = Ride(PAPER, OFF_CENTRE)
    ride.robot.inject("slip", math.inf, 1.0)

    for _ in range(100):
        ride.cycle(0.3)

    assert ride.localiser.lost == localiser.STRAYED


def test_it_catches_up_with_a_shove():
    ride = Ride(PAPER, IN_R1)
    ride.drive([(3, 0), (5, 0)])
    x_m, y_m, heading_rad = ride.robot.truth.pose

    ride.robot.place((x_m, y_m + 0.2, heading_rad + 0.2))
    ride.drive([(10, 0)])

    assert ride.localiser.lost is None
    assert ride.error_m < 0.1


@either_ring
def test_carried_off_while_standing_it_knows_within_seconds(rear_sonar):
    ride = Ride(PAPER, IN_R1, rear_sonar=rear_sonar)
    ride.wait(1)

    ride.robot.place((12, 0.5, 0.1))
    ride.wait(5)

    assert ride.localiser.lost == localiser.MOVED


@either_ring
def test_carried_off_while_driving_it_soon_knows(rear_sonar):
    ride = Ride(PAPER, IN_R1, rear_sonar=rear_sonar)
    ride.drive([(3, 2.8)])

    ride.robot.place((10, 0.3, 0))
    ride.drive([(20, 0)])

    assert ride.localiser.lost == localiser.STRAYED
    assert ride.robot.truth.pose.x_m < 13


@pytest.mark.parametrize(("rear_sonar", "heading_rad"), [(True, None), (True, 0.6), (False, 0.6)])
def test_a_rough_hint_from_the_operator_is_enough(rear_sonar, heading_rad):
    ride = Ride(PAPER, IN_R1, rear_sonar=rear_sonar)
    ride.robot.place(OFF_CENTRE)

    ride.localiser.relocate(10.25, 2.6, heading_rad)
    assert ride.localiser.lost == localiser.CHECKING
    ride.wait(2)

    assert ride.localiser.lost is None
    assert ride.error_m < 0.12
    assert ride.heading_error_rad < 0.15
    ride.drive([(9, 3), (9, 0), (14, 0)])
    assert ride.localiser.lost is None


def test_a_hint_that_does_not_fit_is_refused():
    ride = Ride(PAPER, (12, 0, 0))

    ride.localiser.relocate(21, -4.8, 0)
    ride.wait(2)

    assert ride.localiser.lost == localiser.NOT_THERE


def test_in_a_plain_corridor_it_asks_for_the_heading():
    ride = Ride(site_with([[(-20, -1), (20, -1)], [(-20, 1), (20, 1)]]), (0, 0, 0))

    ride.localiser.relocate(0, 0)
    ride.wait(2)

    assert ride.localiser.lost == localiser.AMBIGUOUS


def test_motion_that_the_odometry_missed_is_found_again():
    ride = Ride(PAPER, OFF_CENTRE)
    ride.robot.place((10.4, 3.0, 0.9))

    ride.localiser.widen(0.6, 0.8)
    ride.wait(2)

    assert ride.localiser.lost is None
    assert ride.error_m < 0.1


THIN_RAY = Acoustics(math.radians(0.5), math.pi / 2, math.pi / 2)
HALL_OF_MIRRORS = Acoustics(
    math.radians(8), math.radians(16), math.radians(30), bounced_share=1, doubled_share=0.03
)
WIDE_AND_ROUGH = Acoustics(math.radians(20), math.pi / 2, math.pi / 2)
any_building = pytest.mark.parametrize(
    "acoustics", [THIN_RAY, HALL_OF_MIRRORS, WIDE_AND_ROUGH], ids=["ray", "mirrors", "rough"]
)


@any_building
def test_it_starts_and_tours_whatever_the_walls_do_to_sound(acoustics):
    ride = Ride(PAPER, IN_R1, world=world_of(PAPER, acoustics))

    ride.localiser.relocate(*IN_R1, 0.15)
    ride.wait(2)
    ride.drive(TOUR)

    assert ride.localiser.lost is None
    assert np.percentile(ride.errors_m, 95) < 0.08


@any_building
def test_having_learnt_its_sonar_it_still_knows_when_it_is_carried_off(acoustics):
    ride = Ride(PAPER, IN_R1, world=world_of(PAPER, acoustics))
    ride.drive([(3, 0), (8, 0), (3, 0), (3, 2.8)])

    ride.robot.place((10, 0.3, 0))
    ride.drive([(20, 0)])

    assert ride.localiser.lost == localiser.STRAYED
    assert ride.robot.truth.pose.x_m < 13


def test_echoes_that_come_and_go_are_no_sign_of_a_move_even_in_a_crowd():
    ride = Ride(PAPER, OFF_CENTRE)
    ride.wait(3)

    ride.tamper = lambda s: replace(s, sonar=[(n, 5.0 if n < 4 else m) for n, m in s.sonar])
    ride.wait(5)
    ride.tamper = lambda s: replace(s, sonar=[(n, 5.0 if n < 4 else 0.4) for n, _ in s.sonar])
    ride.wait(10)

    assert ride.localiser.lost is None


def test_long_standing_with_missed_echoes_does_not_dull_it():
    random = Random(1)
    ride = Ride(PAPER, IN_R1)
    ride.tamper = lambda s: replace(
        s, sonar=[(n, 5.0 if random.random() < 0.1 else m) for n, m in s.sonar]
    )
    ride.wait(200)
    assert ride.localiser.lost is None

    ride.robot.place((12, 0.5, 0.1))
    ride.wait(5)

    assert ride.localiser.lost == localiser.MOVED


def test_slanted_walls_that_fall_silent_among_other_robots_are_no_sign_of_a_move():
    ride = Ride(PAPER, (1.0, -0.9, -0.6))
    ride.wait(3)

    def spoilt(disc, range_m):
        return {0: 5.0, 9: 5.0, 14: 5.0, 1: 0.4, 11: 0.4, 12: 0.3, 13: 0.3}.get(disc, range_m)

    ride.tamper = lambda s: replace(s, sonar=[(n, spoilt(n, m)) for n, m in s.sonar])
    ride.wait(10)

    assert ride.localiser.lost is None


@pytest.mark.parametrize(("pulled_to", "is_followed"), [((3.15, 3.3), True), ((12, 0.5), False)])
def test_a_recheck_follows_a_short_pull_and_otherwise_changes_nothing(pulled_to, is_followed):
    ride = Ride(PAPER, (3, 3.5, 0))
    ride.wait(1)
    ride.robot.place((*pulled_to, 0.1))
    ride.wait(0.6)
    ride.localiser.recheck()
    ride.wait(1.2)

    assert ride.localiser.lost is None
    expected = pulled_to if is_followed else (3, 3.5)
    assert ride.localiser.pose[:2] == pytest.approx(expected, abs=0.08)
