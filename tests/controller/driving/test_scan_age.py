"""A scan is old when it arrives, and more so on a slow link."""

import math

import numpy as np
import pytest

from controller.devices.laser_use import STALE_S
from controller.driving.floor import Floor
from controller.driving.traffic import Traffic
from controller.driving.vehicle import Vehicle
from controller.localisation.laser.odometry import ON_THE_WIRE_S
from controller.localisation.pose import Pose
from firmware_bridge.laser import Phase, Scan, ScannerState
from firmware_bridge.status import Status
from market.records import State
from tests.controller.lab import Lab, watch


def leg_ahead(range_m, taken_s):
    ranges_m = np.full(181, math.inf)
    ranges_m[90] = range_m
    return Scan(taken_s, -math.pi / 2, math.radians(1), ranges_m, 8.0)


@pytest.mark.parametrize(("share", "is_in_use"), [(0.1, True), (0.99, True), (1.01, False)])
def test_the_guard_heeds_a_scan_if_and_only_if_the_laser_is_said_to_be_in_use(share, is_in_use):
    lab = Lab("robots.ada.laser.keep_on=always")
    machine, now_s = lab.robots["ada"].machine, lab.clock_s
    vehicle = machine.pilot.rig.vehicle
    assert vehicle.safe_speed_m_s(0.2) == 0.2

    machine.see([leg_ahead(0.4, now_s - share * STALE_S)], ScannerState(Phase.STREAMING), now_s)
    machine.observe([machine.session.status], now_s)

    assert (machine.laser.summary == "is in use") == is_in_use
    assert (vehicle.safe_speed_m_s(0.2) == 0) == is_in_use


@pytest.mark.parametrize(
    ("turning", "taken_s", "bearing_rad"),
    [
        (range(5), 0.2, 0.2),  # it has stopped turning since
        (range(6, 11), 0.2, 0.0),  # it has begun to
        (range(11), 1.08, 1.08),  # after the last status
    ],
)
def test_a_scan_is_placed_by_where_the_robot_faced_when_it_was_taken(turning, taken_s, bearing_rad):
    pose = Pose(0.0, 0.0, 0.0)
    vehicle = Vehicle(Floor((), (), [(0, 0)]), Traffic("ada", {}), pose, 0.3, has_gripper=False)
    for cycle in range(11):
        status = Status(heading_rad=pose.heading_rad, turn_rad_s=float(cycle in turning))
        vehicle.sense(status, pose, 0.1 * cycle + ON_THE_WIRE_S)
        vehicle.note_laser_on(is_warming_up=False)
        pose = Pose(0.0, 0.0, pose.heading_rad + 0.1 * status.turn_rad_s)

    vehicle.see(leg_ahead(0.35, taken_s))
    vehicle.sense(status, vehicle.pose, vehicle.now_s)

    ((x_m, y_m),) = vehicle.guard.seen.strange
    assert math.atan2(y_m, x_m) == pytest.approx(bearing_rad)


@pytest.mark.slow
def test_on_the_slowest_link_it_goes_round_a_chair_that_only_the_laser_sees():
    lab = Lab("robots.ada.laser.baud=9600", "robots.ada.charge=1")
    for x_m, y_m in ((5.8, -0.1), (6.2, -0.1), (5.8, 0.3), (6.2, 0.3)):
        lab.world.add_leg(x_m, y_m)
    lab.submit(watch(room="office"))
    assert lab.ending("watch").state is State.DONE
