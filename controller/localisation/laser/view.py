"""A scan, boiled down to what tells one place from another."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.localisation.laser.grid import Floats, Points
from firmware_bridge.laser import Scan

_RANGES_M = (0.1, 30.0)
_SPACING_M = 0.1
_STRAIGHT_RAD, _ROUGHNESS_M = 0.15, 0.05
_LEAST_POINTS = 8
_WORTH_OF_CLUTTER = 0.2

_PATH_M = np.arange(0.2, 16.0, 0.05)  # where along a beam the map is asked whether it is clear
_GRAZING_M = 0.12
_CLEAR_TO_M = _PATH_M + 0.25  # a path stops short of whatever was seen
_GRAZING_RAD = np.radians([1.0, 2.0, 4.0, 8.0, 16.0, 36.0])
_GRAZING_LEVELS = np.searchsorted(_GRAZING_RAD[:-1], _GRAZING_M / _PATH_M)


class View:
    """At most `most` points in the robot's frame, evenly spaced along the surfaces that were seen.

    So a person who fills half the beams counts for no more than a door's width of wall.
    """

    def __init__(self, scan: Scan, most: int) -> None:
        self.scan = scan
        self._scanner = complex(scan.mount.x_m, scan.mount.y_m)
        beams = np.flatnonzero((scan.ranges_m > _RANGES_M[0]) & (scan.ranges_m < _RANGES_M[1]))
        directions = np.exp(1j * (scan.angles_rad[beams] + scan.mount.heading_rad))
        points = self._scanner + directions * scan.ranges_m[beams]
        kept = _evenly_spaced(points)
        normals = _normals(points[kept])
        self.seen_m = len(kept) * _SPACING_M  # of surface
        if len(kept) > most:
            chosen = np.rint(np.arange(most) * ((len(kept) - 1) / (most - 1))).astype(np.intp)
            kept, normals = kept[chosen], normals[chosen]
        self._beams, self._directions = beams[kept], directions[kept]
        self.points: Points = points[kept]
        self.normals: Points = normals  # zero amid clutter
        self.ranges_m: Floats = scan.ranges_m[self._beams]

    @property
    def is_blind(self) -> bool:
        return len(self.points) < _LEAST_POINTS

    @property
    def telling_m(self) -> float:
        """How much of the surface fixes the position in the direction that is least well fixed."""
        flat = np.count_nonzero(self.normals)
        across = (flat - abs((self.normals**2).sum())) / 2
        clutter = len(self.points) - flat
        return float(self.seen_m * (across + _WORTH_OF_CLUTTER * clutter) / len(self.points))

    @cached_property
    def paths(self) -> tuple[Points, NDArray[np.intp]]:
        """Places that the beams passed, well clear of all that was seen, and whose path each is."""
        ranges_m = np.where(self.scan.ranges_m > 0, self.scan.ranges_m, math.inf)
        aside = np.ceil(_GRAZING_RAD / self.scan.step_rad).astype(np.intp)
        nearest_m = _least_near(ranges_m, self._beams[:, None], aside)
        reach = _CLEAR_TO_M.searchsorted(self.ranges_m.max())
        is_clear = nearest_m.take(_GRAZING_LEVELS[:reach], axis=1) > _CLEAR_TO_M[:reach]
        owners = np.arange(len(is_clear)).repeat(np.count_nonzero(is_clear, axis=1))
        passed = (self._directions[:, None] * _PATH_M[:reach])[is_clear]
        return passed + self._scanner, owners


def changed_share(before: Scan, now: Scan) -> float:
    """Of the beams that have an echo in either."""
    if len(before.ranges_m) != len(now.ranges_m):
        return 1.0
    old_m, new_m = (np.where(np.isfinite(it.ranges_m), it.ranges_m, 0) for it in (before, now))
    changed = np.abs(new_m - old_m) > 0.05 + 0.02 * old_m
    return np.count_nonzero(changed) / max(int(np.count_nonzero(old_m + new_m)), 1)


def _least_near(values: Floats, middles: NDArray[np.intp], aside: NDArray[np.intp]) -> Floats:
    """The least value within so many places of each middle."""
    firsts, ends = np.maximum(middles - aside, 0), np.minimum(middles + aside + 1, len(values))
    bounds = np.stack([firsts, ends], axis=-1)
    least: Floats = np.minimum.reduceat(np.append(values, math.inf), bounds.ravel())
    return least[::2].reshape(firsts.shape)


def _evenly_spaced(points: Points) -> NDArray[np.intp]:
    kept, last = [], complex(math.inf)
    for index, point in enumerate(points.tolist()):
        if abs(point - last) >= _SPACING_M:
            kept.append(index)
            last = point
    return np.array(kept, np.intp)


def _normals(points: Points) -> Points:
    """Where three points in a row lie straight, all three take the normal of that line."""
    sides = points[1:] - points[:-1]
    bends_rad, sides_m = np.abs(np.angle(sides[1:] / sides[:-1])), np.abs(sides)
    lengths_m = np.maximum(sides_m[1:], sides_m[:-1])
    is_straight = bends_rad < _STRAIGHT_RAD + _ROUGHNESS_M / lengths_m
    chords = np.where(is_straight, points[2:] - points[:-2], 0)
    # Those of a point's chords that turn a corner would give a normal that neither wall has.
    along = np.zeros(len(points), np.complex128)
    along[2:] = chords
    np.copyto(along[:-2], chords, where=is_straight)
    np.copyto(along[1:-1], chords, where=is_straight)
    normals: Points = 1j * along / np.maximum(np.abs(along), 1e-9)
    return normals
