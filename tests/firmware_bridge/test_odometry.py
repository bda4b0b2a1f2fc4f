"""One pose, through rollover, outages and resets."""

import math

import pytest

from firmware_bridge.events import Connected, Disconnected, OdometryGap
from firmware_bridge.mock import Hardware, MockPioneer
from firmware_bridge.mock.hardware import PERFECT
from firmware_bridge.status import Status
from tests.firmware_bridge.rig import Rig


def exact_rig():
    """A robot whose wheels never slip, so that its true pose is what odometry should say."""
    return Rig(MockPioneer(Hardware(imperfections=PERFECT))).ready()


def assert_pose_kept(rig, within_m):
    rig.run(3)
    assert rig.pose_error_m(rig.truth.pose) < within_m
    turned = rig.session.status.heading_rad - rig.truth.pose.heading_rad
    assert abs(math.remainder(turned, math.tau)) < within_m


@pytest.mark.parametrize("speed_m_s", [0.75, -0.75])
def test_the_pose_runs_on_through_rollover(speed_m_s):
    rig = exact_rig().run(1.5, drive=(0, 0.5)).run(70, drive=(speed_m_s, 0))
    assert min(map(abs, rig.truth.pose[:2])) > 33
    assert_pose_kept(rig, 0.002)
    assert not rig.of_kind(OdometryGap)


@pytest.mark.parametrize("outage_s", [1.2, 4, 30])
def test_what_the_robot_drove_while_unplugged_is_made_up(outage_s):
    rig = exact_rig().cruising(0.6, 0.3)
    rig.robot.inject("unplug", outage_s)
    rig.run(outage_s + 0.5).ready(within_s=4)
    (gap,) = rig.of_kind(OdometryGap)
    assert (gap.distance_m, gap.turn_rad) == (0, 0)
    assert gap.duration_s >= outage_s
    assert_pose_kept(rig, 0.002)


def test_the_old_speed_does_not_come_back_with_the_adapter():
    rig = exact_rig().cruising(0.6, 0.3)
    rig.robot.inject("unplug", 6)
    rig.run(4).run(10, always=rig.still)
    kinds = [type(event) for event in rig.events if not isinstance(event, Status)]
    assert kinds == [Connected, Disconnected, Connected, OdometryGap]


@pytest.mark.parametrize("mishap", ["reset", "power-off", "odometry-zero"])
@pytest.mark.parametrize(
    "before", [(0.4, 0.3), (0.1, 0.0), (0.0, 0.2)], ids=["far", "near zero", "only turned"]
)
def test_counters_that_jump_to_zero_at_rest_leave_the_pose_alone(mishap, before):
    rig = exact_rig().cruising(*before).run(2)
    rig.robot.inject(mishap, 1)
    rig.run(3).ready().run(3, drive=(0.3, -0.2))
    assert_pose_kept(rig, 0.005)
    (gap,) = rig.of_kind(OdometryGap)
    assert 0 < gap.distance_m < 0.1


@pytest.mark.parametrize("mishap", ["reset", "odometry-zero"])
def test_a_jump_to_zero_at_speed_loses_no_more_than_the_gap_admits(mishap):
    rig = exact_rig().cruising(0.5, 0.2).run(3, drive=(0.5, 0.2))
    rig.robot.inject(mishap)
    rig.run(3).ready()
    assert_pose_kept(rig, 0.15)
    (gap,) = rig.of_kind(OdometryGap)
    assert rig.pose_error_m(rig.truth.pose) < gap.distance_m


def test_a_reset_during_an_outage_owns_up_to_what_was_missed():
    rig = exact_rig().cruising(0.6).run(3, drive=(0.6, 0))
    rig.robot.inject("unplug", 5)
    rig.run(4).robot.inject("reset")
    rig.ready().run(1)
    (gap,) = rig.of_kind(OdometryGap)
    assert 1.0 < rig.pose_error_m(rig.truth.pose) < gap.distance_m < 3.0


def test_a_backlog_after_a_hang_gives_the_whole_path():
    rig = exact_rig().cruising(0.5, 0.5)
    rig.hang(5)
    assert_pose_kept(rig, 0.002)
    assert rig.session.filter.doubted == 0


def test_the_counters_restart_at_zero_while_the_pose_runs_on():
    rig = exact_rig().run(5, drive=(0.5, 0)).run(3)
    assert rig.session.counters.x_m == pytest.approx(rig.truth.pose.x_m, abs=0.002)
    rig.robot.inject("odometry-zero")
    rig.run(1)
    assert rig.session.counters.x_m == 0
    assert rig.session.status.x_m > 1.5
