import math
from dataclasses import replace

import pytest

from config.site import Site
from controller.localisation.laser import contest, grid, guesses
from controller.localisation.laser.odometry import OdometryHistory
from controller.localisation.localiser import STRAYED, Localiser
from controller.localisation.pose import Pose
from controller.localisation.reasons import LOOKALIKE, OFF_THE_MAP, UNSURE
from firmware_bridge.mock.world import Disc
from tests.controller.localisation.harness import LaserRide, world_of


def room(x_m):
    """An L, so that it looks different every way."""
    corners = [(0, 0), (4, 0), (4, 2), (2.5, 2), (2.5, 3.5), (0, 3.5), (0, 0)]
    return [(x_m + x, y) for x, y in corners]


HALL = [(0, -7), (7, -7), (9, -4), (9, -1), (3, -1), (3, -2), (0, -2), (0, -7)]
PILLAR = [(5, -5.5), (5.6, -5.5), (5.6, -5), (5, -5), (5, -5.5)]
IN_THE_HALL, IN_THE_ROOM, IN_ITS_TWIN = (2, -4, 0.2), (1.2, 1.3, 0.4), (7.5, 1.5, 0.7)


def site_of(*walls):
    return Site(nodes={"hall": (2, -4)}, rooms={"hall": {"size": (2, 2)}}, walls=walls)


SITE, TWINS = site_of(HALL, PILLAR, room(0)), site_of(HALL, PILLAR, room(0), room(6))


def test_late_scans_are_matched_to_the_odometry_of_their_moment():
    ride, worst_rad = LaserRide(SITE, IN_THE_HALL), 0.0
    for _ in range(60):
        ride.cycle(0.3, 0.8)
        worst_rad = max(worst_rad, ride.heading_error_rad)

    assert ride.localiser.uses_laser
    assert not ride.localiser.wants_laser
    assert max(ride.errors_m) < 0.06
    assert worst_rad < 0.1  # a cycle's turn; the scans are two cycles old


@pytest.mark.parametrize("late_s", [-0.3, 0.3])
def test_scans_that_are_badly_dated_do_not_make_it_think_that_it_was_moved(late_s):
    ride = LaserRide(SITE, IN_THE_HALL)
    ride.wait(3)
    observe, localiser = ride.localiser.observe, ride.localiser
    localiser.observe = lambda scan: observe(replace(scan, taken_s=scan.taken_s + late_s))
    for motion in [(0, 1.2), (0, -1.2), (0.7, 0), (0, 0), (0.3, 1), (0, 0)]:
        for _ in range(15):
            ride.cycle(*motion)
            assert (localiser.lost, localiser.finds, localiser.wants_to_look) == (None, 0, False)

    assert localiser.uses_laser
    assert ride.error_m < 0.06


def test_carried_off_it_finds_itself_by_turning_and_does_so_the_same_way_each_time():
    def carried():
        ride = LaserRide(SITE, IN_THE_HALL)
        ride.robot.place(IN_THE_ROOM)
        ride.wait(0.5)
        assert ride.localiser.wants_laser
        assert ride.look_round(13) < 0.1
        return ride

    ride = carried()

    assert (ride.localiser.lost, ride.localiser.finds) == (None, 1)
    assert not ride.localiser.wants_to_look
    assert carried().poses == ride.poses


@pytest.mark.parametrize("start", [pytest.param(IN_THE_HALL, marks=pytest.mark.slow), IN_THE_ROOM])
def test_in_one_of_two_rooms_that_look_alike_it_asks_for_a_hint(start):
    ride = LaserRide(TWINS, start)
    ride.wait(1)
    ride.robot.place(IN_ITS_TWIN)
    ride.wait(0.5)

    assert ride.look_round(15) == 0
    assert ride.localiser.lost == LOOKALIKE
    assert ride.localiser.needs_hint
    assert not ride.localiser.wants_to_look

    ride.localiser.relocate(7.7, 1.3)
    ride.look_round(2)
    assert ride.localiser.lost is None
    assert ride.error_m < 0.06
    assert ride.heading_error_rad < 0.05


def test_a_robot_that_cannot_turn_goes_by_one_view_if_no_other_place_comes_close():
    ride = LaserRide(TWINS, IN_THE_ROOM)
    ride.robot.place(IN_THE_HALL)
    ride.wait(6)
    assert ride.localiser.lost
    ride.wait(6)
    assert ride.localiser.lost is None
    assert ride.error_m < 0.06

    ride.robot.place(IN_ITS_TWIN)
    ride.localiser.relocate(*IN_THE_HALL)
    ride.localiser.lost = STRAYED
    ride.wait(12)
    assert ride.localiser.lost


def test_the_only_place_that_is_somewhat_like_an_unmapped_room_is_not_taken_for_it():
    unmapped = [(20, 0), (24, 0), (24, 3.5), (20, 3.5), (20, 0)]
    ride = LaserRide(SITE, IN_THE_HALL, world=world_of(site_of(*SITE.walls, unmapped)))
    ride.robot.place((23, 2.5, 0))
    ride.wait(0.5)

    assert ride.look_round(15) == 0
    assert ride.localiser.needs_hint


def test_it_knows_when_it_has_driven_off_the_map():
    walls = [[(9, -1), (0, -1), (0, 1), (9, 1)], [(2, 1), (2, 0.7), (3, 0.7), (3, 1)]]
    beyond = [(9, -1), (9, -3), (16, -3), (16, 3), (9, 3), (9, 1)]
    ride = LaserRide(site_of(*walls), (6, 0, 0), world=world_of(site_of(*walls, beyond)))

    ride.drive([(15, 0)], 0.6)

    assert ride.localiser.lost
    assert 7 < ride.robot.truth.pose.x_m < 12.5
    assert max(ride.errors_m) < 0.3


def test_a_hint_that_is_far_off_the_map_is_refused():
    ride = LaserRide(SITE, IN_THE_HALL)
    ride.localiser.relocate(500, -9e6, 0)
    ride.wait(1)

    assert ride.localiser.lost == OFF_THE_MAP


@pytest.mark.slow
def test_plain_walls_do_not_pass_for_knowledge_of_the_way_along_them():
    corridor = site_of([(-10, -1.2), (60, 0.2)], [(-10, 0.8), (60, 2.2)])
    ride = LaserRide(corridor, (0, 0, 0))

    ride.drive([(45, 0.9)], 0.7)

    assert ride.localiser.lost == UNSURE
    assert ride.robot.truth.pose.x_m > 25
    assert max(ride.errors_m) < 1


def test_a_crowd_that_comes_and_goes_does_not_lose_it_even_where_rooms_look_alike():
    ride = LaserRide(TWINS, IN_THE_ROOM)
    ride.wait(3)
    x_m, y_m, facing_rad = IN_THE_ROOM
    bearings_rad = [facing_rad + step * 0.6 for step in range(-3, 4)]
    crowd = [
        Disc("person", x_m + 0.7 * math.cos(it), y_m + 0.7 * math.sin(it), 0.22)
        for it in bearings_rad
    ]
    ride.world.discs.extend(crowd)
    ride.wait(3)
    assert ride.localiser.suspicion.is_stirring
    for person in crowd:
        ride.world.discs.remove(person)
    ride.wait(1)

    assert ride.localiser.lost is None
    assert not ride.localiser.wants_to_look
    assert ride.error_m < 0.06


def test_it_does_not_ask_to_turn_while_it_is_being_carried():
    ride = LaserRide(SITE, IN_THE_HALL)
    ride.wait(1)
    for step in range(30):
        ride.robot.place((3 + step * 0.1, -3, step * 0.3))
        ride.cycle()
        assert not ride.localiser.wants_to_look


def test_the_sonar_takes_over_while_scans_are_missing_or_stale():
    ride = LaserRide(SITE, IN_THE_HALL)
    ride.is_laser_on, old = False, ride.on_the_wire[0]
    ride.wait(1.5)
    ride.localiser.observe(old)
    ride.cycle()
    assert not ride.localiser.uses_laser
    ride.drive([(4, -3), (7, -2.5)])
    assert ride.localiser.lost is None

    ride.is_laser_on = True
    ride.wait(1)

    assert ride.localiser.uses_laser
    assert (ride.localiser.lost, ride.localiser.finds) == (None, 0)
    assert max(ride.errors_m) < 0.25


def test_a_covered_laser_counts_as_none():
    ride = LaserRide(SITE, IN_THE_HALL)
    ride.is_laser_on, scan = False, ride.on_the_wire[0]
    for _ in range(20):
        ride.localiser.observe(replace(scan, taken_s=ride.now_s, ranges_m=scan.ranges_m * 0 + 0.02))
        ride.cycle()

    assert not ride.localiser.uses_laser
    assert ride.localiser.lost is None


@pytest.mark.slow
def test_a_robot_that_the_sonar_has_lost_is_found_once_the_laser_is_on():
    ride = LaserRide(SITE, IN_THE_HALL)
    ride.is_laser_on = False
    ride.wait(1.5)
    ride.robot.place(IN_THE_ROOM)
    ride.localiser.lost = STRAYED
    ride.wait(1)
    assert ride.localiser.wants_laser
    assert not ride.localiser.wants_to_look

    ride.is_laser_on = True

    assert 0 < ride.look_round(13) < 0.1


def test_a_pose_that_the_sonar_believed_is_held_against_the_map_before_any_job_counts():
    """It was carried while the laser was off, to a room that differs by one corner."""
    plain = [(12, 0), (16, 0), (16, 3.5), (12, 3.5), (12, 0)]
    site = site_of(*SITE.walls, plain)
    ride = LaserRide(site, (13.2, 1.3, -0.4))
    ride.is_laser_on = False
    ride.wait(1.5)
    ride.robot.place((1.2, 1.3, -0.4))
    ride.is_laser_on = True
    ride.wait(0.4)

    for _ in range(200):
        localiser = ride.localiser
        assert ride.error_m < 0.1 or localiser.lost or localiser.suspicion.is_stirring
        ride.cycle(0, 0.8 * localiser.wants_to_look)
    assert ride.error_m < 0.1


@pytest.mark.slow
def test_a_search_of_a_large_floor_does_little_in_each_cycle(monkeypatch):
    ride = LaserRide(site_of(*SITE.walls, [(-25, -25), (25, -25), (25, 25)]), IN_THE_HALL)
    lookups, nearest_cells, peaks = [0], grid.LaserGrid._nearest_cells, contest.peaks

    def counted_cells(self, points):
        lookups[-1] += points.size
        return nearest_cells(self, points)

    def counted_peaks(map_, view, window, headings_rad, most):
        lookups[-1] += window.height * window.width * len(headings_rad)
        return peaks(map_, view, window, headings_rad, most)

    monkeypatch.setattr(grid.LaserGrid, "_nearest_cells", counted_cells)
    for module in (contest, guesses):
        monkeypatch.setattr(module, "peaks", counted_peaks)
    ride.robot.place(IN_THE_ROOM)
    for _ in range(60):
        lookups.append(0)
        ride.cycle()

    assert sum(lookups) > 5_000_000
    assert max(lookups) < 600_000


def test_packets_that_arrive_in_a_burst_are_dated_a_cycle_apart():
    history = OdometryHistory()
    for cycle, arrived_s in enumerate([1.0, 1.3, 1.3, 1.3]):
        history.add(Pose(cycle, 0, 0), arrived_s)

    assert history.at(1.1).x_m == pytest.approx(1.5)
    assert history.at(0.5) is None


@pytest.mark.parametrize("walls", [(), ([(0, 0), (4000, 4000)],)])
def test_with_no_walls_or_too_wide_a_site_the_laser_is_not_asked_for(walls):
    assert not Localiser(site_of(*walls), Pose(0, 0, 0), has_laser=True).can_find_itself


def test_a_cabinet_that_hides_a_wall_is_not_taken_for_it():
    walls = [(0, -6), (3.4, -6), (3.4, -3), (0, -3), (0, -6)]
    cabinet = [(0.6, -3), (0.6, -3.55), (2.8, -3.55), (2.8, -3)]
    world = world_of(site_of(walls, cabinet))
    ride = LaserRide(site_of(walls), (1.7, -4.1, -math.pi / 2), world=world)
    ride.wait(3)
    for _ in range(100):
        ride.cycle(0, 0.5)

    assert max(ride.errors_m) < 0.15
    assert ride.localiser.finds == 0


def test_furniture_that_makes_its_room_like_another_does_not_send_it_there():
    plain = [(12, 0), (16, 0), (16, 3.5), (12, 3.5), (12, 0)]
    site = site_of(room(0), plain)
    world = world_of(site_of(room(12)))
    ride = LaserRide(site, (13.2, 1.3, -2.0), world=world)
    ride.wait(4)
    assert not ride.localiser.suspicion.is_stirring

    ride.localiser._laser.raise_suspicion(is_displaced=True)
    ride.look_round(14)

    assert max(ride.errors_m) < 0.1
    assert (ride.localiser.lost, ride.localiser.needs_hint) == (LOOKALIKE, True)

    ride.localiser.observe = lambda scan: None  # nor does a break in the scans settle the matter
    ride.wait(2)
    assert not ride.localiser.uses_laser
    del ride.localiser.observe
    ride.wait(1)
    ride.look_round(14)
    assert max(ride.errors_m) < 0.3
    assert (ride.localiser.lost, ride.localiser.needs_hint) == (LOOKALIKE, True)

    ride.localiser.relocate(*ride.robot.truth.pose)
    ride.wait(1)
    assert ride.localiser.lost is None


def test_told_twice_where_it_stands_before_a_glass_wall_it_goes_by_sonar_until_it_has_left():
    pane = [(3.5, -7), (3.5, -2.5)]
    site, place = site_of(HALL, pane), (2.6, -4.5, 0.0)
    world = world_of(site)
    world.glass = frozenset([tuple(pane)])
    ride = LaserRide(site, place, world=world)
    for is_believed in (False, True):
        ride.localiser.relocate(*place)
        ride.wait(4)
        assert (ride.localiser.lost is None) is is_believed
    assert not ride.localiser.uses_laser
    assert ride.error_m < 0.3
    ride.localiser.relocate(1.0, -3.0, math.pi)
    ride.wait(1)
    assert ride.localiser.uses_laser
