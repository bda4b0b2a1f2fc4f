import pytest

from controller.driving.floor import Floor
from controller.driving.guard import Guard
from controller.localisation.pose import Pose

ORIGIN = Pose(0, 0, 0)
AHEAD, LEFT, RIGHT, BEHIND = 3, 0, 7, 11


def guard_hearing(ranges_m, walls=(), *, has_gripper=False):
    guard = Guard(Floor(walls, (), [(0, 0)]).walls, 0.5, has_gripper=has_gripper)
    for disc, range_m in ranges_m.items():
        guard.hear(disc, range_m, ORIGIN, 0)
    return guard


def speed_at(range_m, **options):
    return guard_hearing({AHEAD: range_m}, **options).safe_speed_m_s(0.5, ORIGIN)


def test_the_robot_slows_and_then_stops_as_something_gets_nearer():
    assert 0.5 == speed_at(2) > speed_at(0.8) > speed_at(0.4) > speed_at(0.2) == 0


def test_a_mapped_wall_is_approached_more_closely_than_something_strange():
    assert speed_at(0.2, walls=(((0.37, -1), (0.37, 1)),)) > speed_at(0.2)


def test_the_gripper_counts_as_part_of_the_robot():
    assert speed_at(0.3, has_gripper=True) == 0 < speed_at(0.3)


def test_only_the_direction_of_travel_matters():
    guard = guard_hearing({BEHIND: 0.15})
    assert guard.safe_speed_m_s(0.3, ORIGIN) == 0.3
    assert guard.safe_speed_m_s(-0.3, ORIGIN) == 0


def test_one_lost_echo_does_not_clear_the_way():
    guard = guard_hearing({AHEAD: 0.15})
    guard.hear(AHEAD, 5.0, ORIGIN, 0.3)
    assert guard.safe_speed_m_s(0.3, ORIGIN) == 0
    guard.hear(AHEAD, 5.0, ORIGIN, 0.6)
    assert guard.safe_speed_m_s(0.3, ORIGIN) == 0.3


def test_turning_away_from_a_near_wall_would_swing_the_tail_into_it():
    guard = guard_hearing({RIGHT: 0.12})
    assert guard.safe_turn_rad_s(0.9, ORIGIN) < 0.1
    assert guard.safe_turn_rad_s(-0.9, ORIGIN) == -0.9


def test_the_robot_is_nudged_to_the_middle_of_a_narrow_gap():
    assert guard_hearing({RIGHT: 0.14, LEFT: 0.4}).nudge_m(ORIGIN) == pytest.approx(0.054)
    assert guard_hearing({RIGHT: 0.15, LEFT: 0.15}).nudge_m(ORIGIN) == pytest.approx(0)


def test_one_silent_disc_blinds_its_array():
    assert guard_hearing(dict.fromkeys(range(8), 5.0)).sees_ahead(0.5)
    assert not guard_hearing(dict.fromkeys(range(8), 5.0)).sees_ahead(1.5)
    assert not guard_hearing(dict.fromkeys(range(7), 5.0)).sees_ahead(0.5)


def test_a_door_post_that_no_disc_hears_still_stops_the_tail_and_the_nose():
    floor = Floor((((0.0, 0.27), (0.0, 3.0)),), (), [(0.0, 0.0)])
    guard = Guard(floor.walls, 0.5, has_gripper=False)

    def allowed(pose):
        guard.corners = floor.corners.near(pose[:2])
        turns_rad_s = [guard.safe_turn_rad_s(turn, pose) for turn in (-0.9, 0.9)]
        return guard.safe_speed_m_s(0.3, pose), *turns_rad_s

    assert allowed(Pose(0.08, 0, 0)) == (0.3, 0, 0.9)  # a right turn would swing the tail into it
    assert allowed(Pose(-0.24, 0.27, 0))[0] == 0
    assert (
        allowed(Pose(-0.1, 0, 0))[0] < 0.1
    )  # it would clear the post by 1.5 cm, if all were exact
    assert guard.nudge_m(Pose(-0.1, 0, 0)) == pytest.approx(-0.06)
    assert allowed(Pose(-0.3, -0.1, 0)) == (0.3, -0.9, 0.9)


@pytest.mark.parametrize(("times_heard", "is_remembered"), [(1, False), (2, True)])
def test_a_corner_that_slips_between_two_discs_is_remembered_for_a_while(
    times_heard, is_remembered
):
    guard = guard_hearing(dict.fromkeys(range(8, 16), 5))
    for range_m in [0.13] * times_heard + [5, 5]:
        guard.hear(LEFT, range_m, ORIGIN, 0)
    turned = Pose(0, 0, -0.8)

    assert (guard.safe_turn_rad_s(-0.9, turned) < -0.3) != is_remembered
    guard.hear(LEFT, 5, turned, 4)
    assert guard.safe_turn_rad_s(-0.9, turned) == -0.9


def test_with_no_rear_sonar_a_wall_that_was_passed_stops_the_tail_for_a_minute():
    floor = Floor((((-2.0, -0.34), (2.0, -0.34)),), (), [(0.0, 0.0)])
    guard = Guard(floor.walls, 0.5, has_gripper=False)
    for step in range(-8, 1):
        guard.hear(RIGHT, 0.204, Pose(0.06 * step, 0, 0), 0)
    tail_to_the_wall, tail_away = Pose(-0.1, -0.04, 0.5), Pose(-0.1, -0.04, -0.5)
    guard.hear(RIGHT, 5, tail_away, 30)
    guard.hear(RIGHT, 5, tail_away, 30)
    guard.hear(LEFT, 5, tail_away, 30)

    assert guard.safe_speed_m_s(-0.08, tail_to_the_wall) > -0.015
    assert guard.safe_speed_m_s(-0.08, tail_away) == -0.08
    guard.hear(LEFT, 5, tail_away, 61)
    assert guard.safe_speed_m_s(-0.08, tail_to_the_wall) == -0.08


def test_a_robot_that_is_stuck_beside_a_post_may_squeeze_past_it_but_not_into_it():
    guard = guard_hearing({})
    guard.corners = [(0.03, -0.29)]
    assert guard.safe_speed_m_s(0.08, ORIGIN) < 0.015
    guard.is_squeezing = True
    assert guard.safe_speed_m_s(0.08, ORIGIN) == 0.08
    guard.corners = [(0.03, -0.26)]
    assert guard.safe_speed_m_s(0.08, ORIGIN) == 0
