"""Clean: drive the covering path with the tool on, and come back for what was in the way."""

import math
from collections.abc import Sequence
from contextlib import closing

from controller.body import Activity
from controller.driving.follower import BlockedError
from controller.driving.geometry import Point, length
from controller.driving.path import STEP_M, Path
from controller.driving.search import Region
from controller.driving.steps import GiveUpError, Steps
from controller.driving.traffic import Urgency
from controller.jobs.coverage import Coverage, Stroke, take_nearest
from controller.jobs.furniture import Furniture
from controller.jobs.park import is_being_cleaned, leave_room
from controller.jobs.rig import Rig, is_within
from market.tasks import Task

_INSIDE_M = 0.3
_TRAIL_STEP_M = 0.1
_NEAR_WALLS_M_S = 0.2
_TIME_ALLOWED = 3  # times that of the bare path and one long wait; once more if nearly done
_IN_VAIN_S = 150.0  # long enough for a person to move on
_HOPEFUL_S = 75.0  # most things in the way move on before a lap of the corners would end
_ROUNDED_OFF = 0.035  # of the floor, at the corners of the path
_SAFETY = 0.02  # the robot knows its trail only as well as its position
_LEAST_GAIN = 0.0075  # of the floor, in one pass
_PATIENCE_S = 15.0
_LONGEST_TURN_S = 600.0
_PAUSE_S = 20.0  # longer than a cleaner stands between two passes
_WAITING_M = 1.5
_SKIP = round(1.2 / STEP_M)
_LONGEST_CHAIN = 40  # strokes planned in one cycle


def clean(rig: Rig, task: Task) -> Steps:
    vehicle, site = rig.vehicle, rig.fleet.site
    inside = rig.interior(task.room, _INSIDE_M)
    yield from _enter_in_turn(rig, task.room, inside)
    coverage = Coverage(site, task.room, rig.fleet.cleaning.swath_m)
    yield  # planning takes a while in a cluttered room, so each part has a cycle to itself
    if not (strokes := coverage.strokes(vehicle.position)):
        raise GiveUpError(f"{task.room} has no floor that the robot can drive over")
    rig.activity, vehicle.pace, rig.tool_on = Activity.CLEANING, rig.pace_for(task), True
    driving_s = sum(map(length, strokes)) / min(vehicle.cruise_m_s, _NEAR_WALLS_M_S)
    extra_s = driving_s + rig.fleet.driving.patience_s
    give_up_s = vehicle.clock_s + _TIME_ALLOWED * extra_s
    needed = min(rig.fleet.cleaning.least_share, coverage.best_share - _ROUNDED_OFF)
    trail, furniture = [vehicle.position], Furniture(vehicle)
    with closing(_passes(rig, coverage, strokes, trail, furniture, needed, inside)) as passes:
        for _ in passes:
            if math.dist(trail[-1], vehicle.position) >= _TRAIL_STEP_M:
                trail.append(vehicle.position)
                furniture.look()
            if vehicle.clock_s > give_up_s:
                if not extra_s or coverage.share(trail, furniture.certain) < needed - _SAFETY:
                    break
                give_up_s, extra_s = give_up_s + extra_s, 0.0
            yield
    if (share := coverage.share(trail)) >= needed + _SAFETY:
        return
    if coverage.share(trail, furniture.certain) < needed + _SAFETY:
        raise GiveUpError(f"only {share:.1%} of {task.room} could be cleaned: the rest is blocked")
    rig.remark = f"things that are not on the map kept it to {share:.0%} of the mapped floor"


def _enter_in_turn(rig: Rig, room: str, inside: Region) -> Steps:
    """Two that clean one room at once keep each other from most of it."""
    vehicle, node = rig.vehicle, rig.fleet.site.nodes[room]
    give_up_s, near_m = math.inf, math.sqrt(rig.fleet.site.area_m2(room)) + _WAITING_M

    def must_wait() -> bool:
        is_near = math.dist(vehicle.position, node) < near_m
        return is_near and vehicle.clock_s < give_up_s and is_being_cleaned(rig, room)

    while True:
        yield from rig.driver.travel(
            room, node, until=lambda: must_wait() or is_within(inside, vehicle.position)
        )
        if not must_wait():
            return
        give_up_s = min(give_up_s, vehicle.clock_s + _LONGEST_TURN_S)
        yield from leave_room(rig, room)
        taken_s = vehicle.clock_s
        while vehicle.clock_s < min(taken_s + _PAUSE_S, give_up_s):
            yield from rig.driver.stand(_PATIENCE_S / 3)
            taken_s = vehicle.clock_s if is_being_cleaned(rig, room) else taken_s


def _passes(
    rig: Rig,
    coverage: Coverage,
    strokes: list[Stroke],
    trail: Sequence[Point],
    furniture: Furniture,
    needed: float,
    inside: Region,
) -> Steps:
    """After the first, they go for the handiest patches alone, until that has long been in vain."""
    began_s = rig.vehicle.clock_s
    yield from _sweep(rig, strokes)
    share, enough = coverage.share(trail), needed + _SAFETY
    most_joined, gained_s = _LONGEST_CHAIN, rig.vehicle.clock_s
    while share < enough and rig.vehicle.clock_s < gained_s + _IN_VAIN_S:
        yield
        suspected, began_s = furniture.suspected(began_s), rig.vehicle.clock_s
        wanted = enough - share + _LEAST_GAIN if began_s < gained_s + _HOPEFUL_S else math.inf
        yield from _sweep(rig, coverage.touch_ups(trail, suspected, wanted), most_joined)
        most_joined = 0  # what is still left lies in the corners, which a joined path rounds off
        before, share = share, coverage.share(trail, furniture.certain)
        is_in_vain = share < before + _LEAST_GAIN
        gained_s = gained_s if is_in_vain else rig.vehicle.clock_s
        if is_in_vain and share < enough:  # what is left may be under something that will move
            yield from rig.driver.stand(_PATIENCE_S, inside)


def _sweep(rig: Rig, strokes: list[Stroke], most_joined: int = _LONGEST_CHAIN) -> Steps:
    rig.vehicle.traffic.urgency = Urgency.CLEANING
    while strokes:
        chain = _chained(rig, strokes, most_joined)
        if not chain:
            yield
            continue
        path = Path(chain, exact=True)
        try:
            yield from rig.driver.follow(path, patience_s=_PATIENCE_S)
        except BlockedError as blocked:
            if rest := _beyond(path.points[path.target :], blocked.point):
                strokes.append(rest)


def _chained(rig: Rig, strokes: list[Stroke], most_joined: int) -> Stroke:
    """Joins strokes into one path while they are in plain view of each other.

    Only the first may need a search, which bounds the work of a cycle. If it cannot be reached it
    is dropped, and the path is empty.
    """
    stroke = take_nearest(strokes, rig.vehicle.position, close_loop=False)  # the tool closes it
    chain = rig.roads.across(rig.vehicle.position, stroke[0])
    if chain is None:
        return []
    chain += stroke
    for _ in range(min(len(strokes), most_joined)):
        stroke = take_nearest(strokes, chain[-1], close_loop=False)
        if not rig.roads.in_view(chain[-1], stroke[0]):
            strokes.append(stroke)
            break
        chain += stroke
    return chain


def _beyond(points: Sequence[Point], blockage: Point) -> Stroke:
    rest = points[points.index(blockage) + _SKIP :]
    return list(rest) if len(rest) > 1 else []
