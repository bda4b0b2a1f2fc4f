"""Carry: drive up to an object, grip it, take it to another room and set it down."""

import math
from collections.abc import Callable
from contextlib import closing

from controller.body import Activity
from controller.driving.geometry import Point, ahead, bearing, between, position, seen_from, shown
from controller.driving.guard import arc_of
from controller.driving.hazards import PEER_M
from controller.driving.steps import GiveUpError, Steps
from controller.driving.traffic import Urgency
from controller.driving.vehicle import CREEP_M_S, TURN_GAIN_PER_S
from controller.jobs.park import cast_off
from controller.jobs.rig import HELD_AHEAD_M, Rig, is_within
from controller.places import Spot
from firmware_bridge.gripper import FIRM_SQUEEZE_S, GENTLE_SQUEEZE_S
from market.tasks import Delicacy, Task
from market.worker import Load

_OBJECT_RADIUS_M = 0.035
_CATCHMENT_M = 0.35  # an echo this near to the spot is the object
_TRUST_IN_ECHO = 0.35
_FINAL_M = 0.2  # the last of the approach is crept, and too short to steer in
_OVERRUN_M = 0.12
_APPROACH_M_S = 0.15
_AIMED_RAD = 0.15
_SETTLE_S = 1.0
_LOWERING_S = 4.0  # the lift is slow, so it starts down this long before it is needed
_LOOSE_S = 0.6  # the beams and switches may flicker
_APPROACH_S = 45.0
_NEAR_ENOUGH_M = 0.15
_CROWDED_M = 1.5
_CROWDED_S = 20.0
_AIMING_DISCS = range(1, 7)
_INSIDE_M = 0.6
_MAKING_SURE_S = 10.0  # of its position, before it lets go


def carry(rig: Rig, task: Task) -> Steps:
    try:
        if rig.cargo.load is not Load.HELD:
            yield from _fetch(rig, task)
        yield from rig.secure_object()
        rig.vehicle.pace = rig.pace_for(task)
        yield from deliver(rig, task.last_room)
        rig.cargo.is_delivered = True
        yield from set_down(rig)
    finally:
        rig.vehicle.guard.expected = rig.vehicle.intent = None


def deliver(rig: Rig, room: str) -> Steps:
    """Takes what the robot holds to a room, and stops where it is to be set down."""
    vehicle = rig.vehicle
    vehicle.obstacles.forget_near(ahead(vehicle.pose, HELD_AHEAD_M), _CATCHMENT_M)
    rig.nose_in = False
    with closing(_drive_to_drop_off(rig, room)) as delivery:
        yield from _while_holding(rig, delivery)


def set_down(rig: Rig) -> Steps:
    """Lowers and releases what is held, backs away from it, and stows the gripper."""
    vehicle = rig.vehicle
    vehicle.traffic.urgency = Urgency.FIXED
    if rig.cargo.load is Load.HELD:
        rig.cargo.load, rig.cargo.handled_at = Load.UNKNOWN, ahead(vehicle.pose, HELD_AHEAD_M)
    rig.hand.lower()
    yield from rig.hand.settle()
    until_s = vehicle.clock_s + _MAKING_SURE_S
    while rig.doubts_position and vehicle.clock_s < until_s:
        yield
    rig.hand.open()
    rig.nose_in = True
    yield from rig.hand.settle()
    rig.cargo.left_at = released_at = ahead(vehicle.pose, HELD_AHEAD_M)
    yield from cast_off(rig)
    vehicle.obstacles.mark(released_at, vehicle.now_s, is_felt=True)
    if not rig.hand.has_object:
        rig.hand.close()
        rig.hand.lift()


def _fetch(rig: Rig, task: Task) -> Steps:
    gripper, vehicle, spot = rig.session.gripper, rig.vehicle, rig.places.pick_up(task.room)
    approach, has_arrived = position(spot.approach), _near(rig, spot)

    def lower_on_the_way() -> bool:
        is_near = math.dist(vehicle.position, approach) < _LOWERING_S * vehicle.cruise_m_s
        if is_near and not (gripper.fault or rig.hand.has_object):
            rig.hand.lower()
        return has_arrived()

    yield from rig.driver.travel(task.room, approach, lower_on_the_way)
    rig.activity = Activity.CARRYING
    rig.hand.open()
    rig.hand.lower()
    yield from _line_up(rig, spot)
    yield from rig.hand.settle()
    rig.cargo.load, rig.cargo.handled_at = Load.UNKNOWN, spot.object_m
    while not rig.cargo.may_touch:
        yield
    yield from _close_in(rig, spot.object_m)
    if not rig.hand.has_object:
        raise GiveUpError(f"no object at the pick-up spot of {task.room} {shown(spot.object_m)}")
    rig.object_touched = True
    rig.hand.close(GENTLE_SQUEEZE_S if task.delicacy is Delicacy.HIGH else FIRM_SQUEEZE_S)
    yield from rig.hand.settle()
    if not gripper.holding:
        raise GiveUpError(f"could not grip the object in {task.room}")
    rig.cargo.load, vehicle.guard.expected = Load.HELD, None


def _near(rig: Rig, spot: Spot) -> Callable[[], bool]:
    return lambda: math.dist(rig.vehicle.position, position(spot.approach)) < _NEAR_ENOUGH_M


def _line_up(rig: Rig, spot: Spot) -> Steps:
    vehicle = rig.vehicle
    vehicle.traffic.urgency = Urgency.HANDLING
    vehicle.intent = lambda: (position(spot.approach), spot.object_m)
    if not (yield from vehicle.turn_to(bearing(vehicle.position, spot.object_m))):
        raise GiveUpError(f"no room to turn towards the object at {shown(spot.object_m)}")
    # The sonar cannot tell the object from a robot beside it, and the claim will move that on.
    until_s = vehicle.clock_s + _CROWDED_S
    while vehicle.traffic.peers_within(spot.object_m, PEER_M) and vehicle.clock_s < until_s:
        yield


def _close_in(rig: Rig, spot: Point) -> Steps:
    """Creeps up until the inner beam breaks.

    The mouth is only a little wider than the robot's position is wrong, so each echo from the
    object draws the aim towards the middle of its cone. The two front cones overlap dead ahead.
    """
    gripper, vehicle, aim = rig.session.gripper, rig.vehicle, spot
    until_s = vehicle.clock_s + _APPROACH_S
    settled_s = vehicle.clock_s + _SETTLE_S
    rig.nose_in = True
    while not gripper.inner_beam_blocked:
        for disc, range_m in vehicle.status.sonar:
            if disc in _AIMING_DISCS and range_m > _FINAL_M - _OBJECT_RADIUS_M:
                heard = arc_of(disc, range_m + _OBJECT_RADIUS_M, vehicle.pose)[1]
                if math.dist(heard, spot) < _CATCHMENT_M:
                    aim = between(aim, heard, _TRUST_IN_ECHO)
        # The object breaks a beam before it comes so near, which a person or a robot does not.
        is_something_else = vehicle.guard.hears_something_at_the_nose and not rig.hand.has_object
        vehicle.guard.expected = None if is_something_else else aim
        ahead_m, left_m = seen_from(vehicle.pose, aim)
        to_go_m = ahead_m - HELD_AHEAD_M
        if to_go_m < -_OVERRUN_M:
            return
        if vehicle.clock_s > until_s:
            raise GiveUpError(f"an obstacle blocks the way to the object at {shown(spot)}")
        error_rad = math.atan2(left_m, ahead_m) if to_go_m > 0 else 0.0
        speed_m_s = CREEP_M_S if to_go_m < _FINAL_M else min(_APPROACH_M_S, vehicle.cruise_m_s)
        is_aimed = abs(error_rad) < _AIMED_RAD and vehicle.clock_s >= settled_s
        vehicle.move(speed_m_s if is_aimed else 0, TURN_GAIN_PER_S * error_rad)
        rig.object_touched |= gripper.outer_beam_blocked
        yield


def _drive_to_drop_off(rig: Rig, room: str) -> Steps:
    """To the drop-off spot, or as near to it inside the room as other things allow."""
    vehicle, spot = rig.vehicle, rig.places.drop_off(room)
    inside, has_arrived = rig.interior(room, _INSIDE_M), _near(rig, spot)
    crowded_s = math.inf

    def is_near_enough() -> bool:
        nonlocal crowded_s
        here = vehicle.position
        if math.dist(here, position(spot.approach)) > _CROWDED_M or not is_within(inside, here):
            return False
        crowded_s = min(crowded_s, vehicle.clock_s + _CROWDED_M / vehicle.cruise_m_s + _CROWDED_S)
        return has_arrived() or vehicle.clock_s > crowded_s

    yield from rig.driver.travel(room, position(spot.approach), is_near_enough)
    yield from _line_up(rig, spot)
    to_go_m = math.dist(vehicle.position, spot.object_m) - HELD_AHEAD_M
    yield from vehicle.drive_straight(max(to_go_m, 0), _APPROACH_M_S)


def _while_holding(rig: Rig, steps: Steps) -> Steps:
    gripper, vehicle = rig.session.gripper, rig.vehicle
    held_s = vehicle.clock_s
    for _ in steps:
        yield
        rig.hand.check()
        if gripper.holding:
            held_s = vehicle.clock_s
        elif vehicle.clock_s - held_s > _LOOSE_S:
            raise GiveUpError(f"dropped the object near {shown(vehicle.position)}")
