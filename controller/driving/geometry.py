"""Points and polylines in plain floats, which beat NumPy at these sizes."""

import math
from collections.abc import Sequence
from itertools import pairwise

from controller.localisation.pose import Pose

Point = tuple[float, float]


def clamped(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


def position(pose: Pose) -> Point:
    return pose.x_m, pose.y_m


def bearing(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


def ahead(pose: Pose, forward_m: float, left_m: float = 0.0) -> Point:
    """A point given in the frame of `pose`, in the frame of the site."""
    cos, sin = math.cos(pose.heading_rad), math.sin(pose.heading_rad)
    return pose.x_m + forward_m * cos - left_m * sin, pose.y_m + forward_m * sin + left_m * cos


def seen_from(pose: Pose, point: Point) -> Point:
    """How far a point of the site is ahead of `pose`, and how far to its left."""
    cos, sin = math.cos(pose.heading_rad), math.sin(pose.heading_rad)
    east, north = point[0] - pose.x_m, point[1] - pose.y_m
    return east * cos + north * sin, north * cos - east * sin


def between(start: Point, end: Point, share: float) -> Point:
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share


def nearest_on_segment(point: Point, start: Point, end: Point) -> Point:
    east, north = end[0] - start[0], end[1] - start[1]
    along = (point[0] - start[0]) * east + (point[1] - start[1]) * north
    if along <= 0:
        return start
    squared_length = east * east + north * north
    return end if along >= squared_length else between(start, end, along / squared_length)


def distance_to_line(point: Point, line: Sequence[Point]) -> float:
    """To a polyline, which may be a single point."""
    if len(line) == 1:
        return math.dist(point, line[0])
    return min(math.dist(point, nearest_on_segment(point, *piece)) for piece in pairwise(line))


def length(line: Sequence[Point]) -> float:
    return sum(math.dist(start, end) for start, end in pairwise(line))


def densified(line: Sequence[Point], step_m: float) -> list[Point]:
    """The same polyline, corners included, with no two neighbours more than a step apart."""
    points = [line[0]]
    for start, end in pairwise(line):
        steps = math.ceil(math.dist(start, end) / step_m)
        points += [between(start, end, step / steps) for step in range(1, steps + 1)]
    return points


def shown(point: Point) -> str:
    """For people."""
    return f"({point[0]:.1f}, {point[1]:.1f})"
