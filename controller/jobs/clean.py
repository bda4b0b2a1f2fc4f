"""Clean: drive the covering path with the tool on, and come back for what was in the way."""

import math
from collections.abc import Sequence
from contextlib import closing

from controller.body import Activity
from controller.driving.follower import BlockedError
from controller.driving.geometry import Point
from controller.driving.path import STEP_M, Path
from controller.driving.steps import GiveUpError, Steps
from controller.driving.traffic import Urgency
from controller.jobs.coverage import Coverage, Stroke, take_nearest
from controller.jobs.rig import Rig, is_within
from market.tasks import Task

_INSIDE_M = 0.3
_TRAIL_STEP_M = 0.1
_PASSES = 5
_ROUNDED_OFF = 0.035  # of the floor, at the corners of the path
_SAFETY = 0.015  # the robot knows its trail only as well as its position
_PATIENCE_S = 15.0
_SKIP = round(1.2 / STEP_M)
_MOST_BLOCKAGES = 12
_LONGEST_CHAIN = 40  # strokes planned in one cycle


def clean(rig: Rig, task: Task) -> Steps:
    vehicle, settings, site = rig.vehicle, rig.fleet.cleaning, rig.fleet.site
    inside = rig.interior(task.room, _INSIDE_M)
    yield from rig.driver.travel(
        task.room, site.nodes[task.room], until=lambda: is_within(inside, vehicle.position)
    )
    coverage = Coverage(site, task.room, settings.swath_m)
    yield  # planning takes a while in a cluttered room, so each part has a cycle to itself
    if not (strokes := coverage.strokes()):
        raise GiveUpError(f"{task.room} has no floor that the robot can drive over")
    thorough = coverage.best_share - _ROUNDED_OFF
    needed = min(settings.least_share, thorough)
    enough = max(thorough, min(needed + _SAFETY, coverage.best_share - _SAFETY))
    rig.activity, vehicle.pace = Activity.CLEANING, rig.pace_for(task)
    rig.tool_on = True
    trail, share = [vehicle.position], 0.0
    for number in range(_PASSES):
        yield from _traced(rig, _sweep(rig, strokes), trail)
        before, share = share, coverage.share(trail)
        if share >= enough or needed + _SAFETY / 2 <= share < before + _SAFETY / 2:
            return
        enough = min(enough, needed + _SAFETY)
        if number:  # what is left may be under something that will move
            yield from _traced(rig, rig.driver.stand(_PATIENCE_S, inside), trail)
        yield
        strokes = coverage.touch_ups(trail)
    if share < needed:
        raise GiveUpError(f"only {share:.1%} of {task.room} could be cleaned: the rest is blocked")


def _traced(rig: Rig, steps: Steps, trail: list[Point]) -> Steps:
    with closing(steps):
        for _ in steps:
            if math.dist(trail[-1], rig.vehicle.position) >= _TRAIL_STEP_M:
                trail.append(rig.vehicle.position)
            yield


def _sweep(rig: Rig, strokes: list[Stroke]) -> Steps:
    rig.vehicle.traffic.urgency = Urgency.CLEANING
    blockages = 0
    while strokes and blockages < _MOST_BLOCKAGES:
        chain = _chained(rig, strokes)
        if not chain:
            yield
            continue
        path = Path(chain, exact=True)
        try:
            yield from rig.driver.follow(path, patience_s=_PATIENCE_S)
        except BlockedError as blocked:
            blockages += 1
            if rest := _beyond(path.points[path.target :], blocked.point):
                strokes.append(rest)


def _chained(rig: Rig, strokes: list[Stroke]) -> Stroke:
    """Joins strokes into one path while they are in plain view of each other.

    Only the first may need a search, which bounds the work of a cycle. If it cannot be reached it
    is dropped, and the path is empty.
    """
    stroke = take_nearest(strokes, rig.vehicle.position)
    chain = rig.roads.across(rig.vehicle.position, stroke[0])
    if chain is None:
        return []
    chain += stroke
    for _ in range(min(len(strokes), _LONGEST_CHAIN)):
        stroke = take_nearest(strokes, chain[-1])
        if not rig.roads.in_view(chain[-1], stroke[0]):
            strokes.append(stroke)
            break
        chain += stroke
    return chain


def _beyond(points: Sequence[Point], blockage: Point) -> Stroke:
    rest = points[points.index(blockage) + _SKIP :]
    return list(rest) if len(rest) > 1 else []
