import math
from itertools import cycle

import pytest
import shapely

from controller.body import Activity
from controller.driving.path import Path
from controller.driving.traffic import Urgency
from controller.jobs.coverage import WALL_GAP_M, Coverage
from controller.localisation.pose import Pose
from controller.places import Places
from firmware_bridge.gripper import FIRM_SQUEEZE_S, GENTLE_SQUEEZE_S
from market.tasks import Delicacy
from tests.controller.driving.yard import Yard, carry, clean, fleet_on, monitor, two_rooms

ALL_ROUNDER = {"start": "West", "devices": ["camera", "gripper"]}
SQUEEZE_UNIT_S = 0.02


def started(task, sections=None, **options):
    yard = Yard(two_rooms({"A": ALL_ROUNDER}, **(sections or {})), **options)
    yard["A"].start(task)
    return yard, yard["A"]


def is_lifted(unit):
    return unit.truth.gripper.parcel is not None and unit.truth.gripper.parcel.lifted_by


def test_a_clean_covers_the_floor_with_the_tool_on_in_that_room_alone():
    yard, unit = started(clean("East"), lag=2)
    yard.succeed(200)
    yard.run(1)
    tool = 1 << yard.fleet.cleaning.output
    assert unit.verdict.coverage > 0.91
    assert min(step.x_m for step in unit.truth.trail if step.outputs & tool) > 4
    assert not unit.truth.outputs


def test_a_clean_comes_back_for_where_a_person_stood():
    yard, unit = started(clean("West"))
    person = yard.world.add_obstacle(3.1, 0.7, 0.3)
    yard.run(60)
    yard.world.remove(person)
    yard.succeed(300)
    assert min(math.dist((step.x_m, step.y_m), (3.1, 0.7)) for step in unit.truth.trail) < 0.3


def test_a_plain_room_is_swept_in_one_go_that_ends_near_the_door():
    site = two_rooms({"A": ALL_ROUNDER}).site
    door = 3.7, 1.5
    _ring, lanes = Coverage(site, "West", 0.5).strokes(door)
    assert max(math.dist(door, lanes[0]), math.dist(door, lanes[-1])) < 1.2


def test_touching_up_takes_only_the_handiest_patches_that_make_up_the_share():
    coverage = Coverage(two_rooms({"A": ALL_ROUNDER}).site, "West", 0.5)
    lanes_m = [0.34, 0.8, 1.7, 2.2, 2.66]  # one is left out
    ends_m = cycle([(0.34, 3.66), (3.66, 0.34)])
    trail = [(x_m, y_m) for y_m in lanes_m for x_m in next(ends_m)]
    (stroke,) = coverage.touch_ups(trail, wanted=0.02)
    assert all(1 < y_m < 1.5 for _, y_m in stroke)
    assert len(coverage.touch_ups(trail)) > 1


def test_choosing_among_many_touch_ups_measures_each_once(monkeypatch):
    coverage, measured = Coverage(two_rooms({"A": ALL_ROUNDER}).site, "West", 0.1), []
    monkeypatch.setattr("controller.jobs.coverage.length", lambda it: measured.append(it) or 1.0)
    assert 20 < len(coverage.touch_ups([(2, 1.5)])) == len(measured)


def test_a_sweep_into_a_corner_ends_where_the_gripper_has_to_stop():
    yard, unit = started(clean("West"), true_pose=True)
    rig = unit.pilot.rig
    unit.pilot._sequencer._replace(
        rig.driver.follow(Path([rig.vehicle.position, (2.6, 0.34), (3.66, 0.34)], exact=True))
    )
    yard.finish(16)
    assert unit.position[0] > 3.4


def test_a_clean_that_cannot_reach_the_floor_says_so():
    yard, unit = started(clean("West"), true_pose=True)
    yard.world.add_obstacle(0.8, 2.2, 0.7)
    yard.finish(600)
    said = float(unit.outcome.failure.removeprefix("only ").partition("%")[0]) / 100
    assert said == pytest.approx(unit.verdict.coverage, abs=0.02)


def test_the_floor_under_furniture_does_not_count_up_to_a_limit():
    coverage = Coverage(two_rooms({"A": ALL_ROUNDER}).site, "West", 0.5)
    trail = [(x_m, y_m / 10) for y_m in range(3, 24, 2) for x_m in (0.3, 3.7)]

    def gain(width_m):
        front = [(1 + step * width_m / 20, 2.55) for step in range(21)]
        return coverage.share(trail, front) / coverage.share(trail)

    assert 1 < gain(0.5) < gain(1.0) < gain(2.9) <= 1 / 0.9 + 1e-9


def test_a_clean_goes_close_round_furniture_and_is_done_when_the_rest_is_clean():
    yard, unit = started(clean("West"), {"cleaning": {"swath_m": 0.7}}, true_pose=True)
    bins = [(0.3, 2.7), (2.4, 2.72)]
    for place in bins:
        yard.world.add_obstacle(*place, 0.27)
    yard.finish(700)
    assert unit.outcome.failure is None
    assert "not on the map" in unit.outcome.remark
    under_bins = len(bins) * math.pi * 0.27**2 / 11
    assert unit.verdict.coverage / (1 - under_bins) > 0.9


def test_two_robots_clean_one_room_in_turn():
    yard = Yard(two_rooms({"A": {"start": "West"}, "B": {"start": "East"}}), true_pose=True)
    for name in "AB":
        yard[name].start(clean("West"))
    yard.run_until(lambda: yard["B"].pilot.activity is Activity.CLEANING, 400)
    assert yard["A"].outcome.failure is None
    yard.succeed(400)


def test_a_halt_switches_the_tool_off():
    yard, unit = started(clean("West"))
    tool = 1 << yard.fleet.cleaning.output
    yard.run_until(lambda: unit.truth.outputs & tool, 5)
    unit.pilot.set_halted(True)
    yard.run_until(lambda: not unit.truth.outputs & tool, 1)


def test_strokes_cover_an_l_shaped_room_and_keep_off_its_pillar_and_forbidden_area():
    outline = [(0, 0), (7, 0), (7, 3), (3, 3), (3, 7), (0, 7)]
    pillar = [(4.5, 1.3), (4.9, 1.3), (4.9, 1.7), (4.5, 1.7), (4.5, 1.3)]
    pit = [(0.8, 4.5), (2.2, 4.5), (2.2, 6), (0.8, 6), (0.8, 4.5)]
    site = {
        "nodes": {"L": (1.5, 1.5)},
        "rooms": {"L": {"polygon": outline}},
        "walls": [[*outline, (0, 0)], pillar],
        "forbidden": [pit],
    }
    coverage = Coverage(fleet_on(site, {"A": {"start": "L"}}).site, "L", 0.5)
    strokes = shapely.MultiLineString(coverage.strokes())
    assert (strokes.buffer(0.25) & coverage.floor).area > 0.93 * coverage.floor.area
    assert strokes.distance(shapely.MultiLineString(site["walls"])) > WALL_GAP_M - 0.03
    assert strokes.distance(shapely.Polygon(pit)) > WALL_GAP_M - 0.03


@pytest.mark.parametrize(
    ("delicacy", "squeeze_s", "speed_m_s"),
    [(Delicacy.LOW, FIRM_SQUEEZE_S, 0.3), (Delicacy.HIGH, GENTLE_SQUEEZE_S, 0.24)],
)
def test_a_carry_delivers_and_a_delicate_one_is_gentler(delicacy, squeeze_s, speed_m_s):
    yard, unit = started(carry("West", "East", delicacy), lag=3)
    yard.run_until(lambda: is_lifted(unit), 40)
    speeds_m_s = []
    yard.run_until(lambda: speeds_m_s.append(unit.truth.speed_m_s) or not is_lifted(unit), 60)
    yard.succeed(20)
    assert max(speeds_m_s) == pytest.approx(speed_m_s, abs=0.005)
    assert unit.truth.gripper.grasp_units * SQUEEZE_UNIT_S == pytest.approx(squeeze_s)
    yard.run(6)
    assert not unit.truth.outputs
    assert unit.truth.gripper.gap_m == 0


@pytest.mark.parametrize("offset_m", [(0.17, 0), (-0.17, 0), (0, 0.17), (0, -0.17)])
def test_the_sonar_finds_an_object_that_is_off_its_spot(offset_m):
    yard, unit = started(carry("East", "West"))
    yard.run(1)
    (parcel,) = yard.world.parcels
    parcel.x_m, parcel.y_m = parcel.x_m + offset_m[0], parcel.y_m + offset_m[1]
    yard.run_until(lambda: is_lifted(unit), 60)
    assert not yard.world.collisions


def test_a_missing_object_is_a_failure_that_touched_nothing():
    yard, unit = started(carry("West", "East"))
    yard.mocks.referee.parcels.settle("A")
    yard.finish(60)
    assert unit.outcome.failure.startswith("no object at the pick-up spot of West")
    assert not unit.outcome.object_touched


def test_a_dropped_object_is_a_failure_that_says_where():
    yard, unit = started(carry("West", "East"))
    yard.run_until(lambda: is_lifted(unit) and unit.position[0] > 3, 60)
    unit.mock.inject("drop-parcel", 1)
    yard.finish(2)
    assert unit.outcome.failure.startswith("dropped the object near (3.")
    assert unit.outcome.object_touched


def test_a_halt_stops_the_paddles_and_the_carry_goes_on_afterwards():
    yard, unit = started(carry("West", "East"))
    gripper = unit.truth.gripper
    yard.run_until(lambda: gripper.parcel and gripper.gap_m < 0.19, 40)
    unit.pilot.set_halted(True)
    yard.run(20)
    assert gripper.gap_m > 0.15
    unit.pilot.set_halted(False)
    yard.succeed(60)


@pytest.mark.parametrize("trouble", ["halt", "jam", "cancel"])
def test_trouble_while_the_gripper_is_on_its_way_down(trouble):
    yard, unit = started(carry("East", "West"), true_pose=True)
    gripper = unit.truth.gripper
    yard.run_until(lambda: gripper.height_m < 0.06, 30)
    assert unit.pilot.activity is Activity.TRAVELLING
    if trouble == "halt":
        unit.pilot.set_halted(True)
        yard.run(5)
        assert gripper.height_m > 0.04
        unit.pilot.set_halted(False)
        yard.run_until(lambda: is_lifted(unit), 30)
    elif trouble == "jam":
        unit.mock.inject("gripper-jam")
        yard.finish(20)
        assert "jammed" in unit.outcome.failure
        assert (unit.outcome.is_own_fault, unit.outcome.object_touched) == (True, False)
    else:
        assert not unit.pilot.stand_by().object_touched
        yard.run_until(lambda: unit.session.gripper.is_up, 40)


def test_a_jammed_gripper_is_a_failure():
    yard, unit = started(carry("West", "East"))
    unit.mock.inject("gripper-jam")
    yard.finish(60)
    assert "jammed" in unit.outcome.failure


def test_an_object_whose_carry_is_cut_short_is_set_down_before_the_next_job():
    yard, unit = started(carry("West", "East"))
    yard.run_until(lambda: is_lifted(unit), 40)
    assert unit.pilot.stand_by().object_touched
    unit.task = None
    yard.run(1)
    unit.pilot.start_job(monitor("East"))
    yard.run_until(lambda: unit.outcome, 60)
    assert unit.outcome.failure is None
    assert yard.world.parcels[0].x_m < 4
    assert not yard.world.collisions


def test_an_object_is_set_down_short_of_a_spot_that_is_taken():
    yard, _ = started(carry("West", "East"))
    yard.world.add_obstacle(*Places(yard.fleet).drop_off("East").object_m, 0.1)
    yard.succeed(120)


def test_a_monitor_sweeps_the_camera_and_powers_it_only_for_the_job():
    yard, unit = started(monitor("East", 35))
    assert unit.pilot.devices_on == {"gripper"}
    yard.run_until(lambda: unit.truth.camera.on, 20)
    assert unit.pilot.devices_on == {"camera", "gripper"}
    pans_deg = []
    yard.run_until(lambda: pans_deg.append(unit.truth.camera.pan_deg) or not unit.task, 70)
    yard.succeed(0)
    yard.run(2)
    assert (round(min(pans_deg)), round(max(pans_deg))) == (-90, 90)
    assert (unit.truth.camera.on, unit.truth.outputs, unit.pilot.devices_on) == (False, 0, set())


def test_a_monitor_works_in_a_room_one_metre_square():
    rooms = {"West": {"size": (4, 3)}, "East": {"size": (1, 1)}}
    yard, unit = started(monitor("East", 10), {"site": {"rooms": rooms}})
    yard.run_until(lambda: unit.pilot.activity is Activity.MONITORING, 30)
    yard.succeed(20)


def test_a_robot_that_cannot_turn_in_a_corner_creeps_towards_its_middle():
    _, unit = started(clean("West"), true_pose=True)
    vehicle = unit.pilot.rig.vehicle
    vehicle.guard.safe_turn_rad_s = lambda wanted_rad_s, pose: 0.0
    for heading_rad, creeps in ((-0.7, True), (-1.5, False), (-1.8, False)):
        vehicle.pose = Pose(0.34, 0.5, heading_rad)
        vehicle.position = vehicle.pose[:2]
        vehicle.move(0, 0.5)
        assert (vehicle.motion[0] > 0) == creeps


def test_a_cleaner_waits_for_a_peer_that_stands_briefly_rather_than_leave_floor_behind():
    yard = Yard(two_rooms({"A": {"start": "West"}, "B": {"start": "East"}}), true_pose=True)
    rig, unit = yard["A"].pilot.rig, yard["A"]
    yard["B"].pilot.set_halted(True)  # as fixed as one that sets an object down
    unit.start(clean("West"))
    rig.vehicle.traffic.urgency = Urgency.CLEANING
    lane = Path([unit.position, (7.5, 1.5)], exact=True)
    unit.pilot._sequencer._replace(rig.driver.follow(lane))
    yard.run_until(lambda: unit.position[0] > 4.5 and not unit.truth.moving, 30)
    yard.run(7)
    assert unit.position[0] < yard["B"].position[0]
    assert unit.position[1] == pytest.approx(1.5, abs=0.1)
    yard.finish(60)
    assert unit.position[0] > 7.3
