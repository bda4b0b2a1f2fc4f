"""Where a fan of beams ends: on a wall that is not glass, or on anything round.

Points are complex numbers, turned so that the first beam runs along the real axis. Each thing is
tried only against the beams that it spans, so a map of thousands of walls stays cheap.
"""

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.laser.scan import Floats
from firmware_bridge.mock.walls import Segment, Walls
from firmware_bridge.mock.world import Disc, Pose, World

_Points = NDArray[np.complex128]
_Indices = NDArray[np.intp]
_Round = tuple[float, float, float]  # along the first beam, across it, and the radius
_HAIR = 1e-9  # so that no beam slips between two walls that meet
_FEW_BEAMS = 10  # up to here, a loop is quicker than NumPy


class Optics:
    def __init__(self, world: World, carrier: Disc | None = None) -> None:
        self._world, self._carrier = world, carrier
        self._view: object = None
        self._discs: list[_Round] | None = None
        self._to_walls_m = self._ranges_m = np.empty(0)

    def ranges_m(self, first: Pose, step_rad: float, count: int) -> Floats:
        """Exact, or inf. `first` is the first beam, and the fan spans half a turn at most."""
        world, origin = self._world, complex(first.x_m, first.y_m)
        view = (first, step_rad, count, world.walls, world.glass)
        discs = self._discs_beside(first)
        if view != self._view:
            ends = (_opaque(world.walls, world.glass) - origin) * cmath.rect(1, -first.heading_rad)
            self._view, self._to_walls_m = view, _wall_ranges_m(ends, step_rad, count)
        elif discs == self._discs:
            return self._ranges_m
        self._discs, self._ranges_m = discs, self._to_walls_m.copy()
        _cut_short(self._ranges_m, discs, step_rad)
        return self._ranges_m

    def _discs_beside(self, first: Pose) -> list[_Round]:
        """Those on the fan's side of its first beam."""
        x_m, y_m, heading_rad = first
        cos, sin, carrier = math.cos(heading_rad), math.sin(heading_rad), self._carrier
        discs = []
        for disc in self._world.discs:
            dx, dy = disc.x_m - x_m, disc.y_m - y_m
            if (across_m := dy * cos - dx * sin) > -disc.radius_m and disc is not carrier:
                discs.append((dx * cos + dy * sin, across_m, disc.radius_m))
        return discs


@lru_cache(maxsize=4)
def _opaque(walls: Walls, glass: frozenset[Segment]) -> _Points:
    """A row of starts and a row of ends."""
    ends = [(complex(*wall[0]), complex(*wall[1])) for wall in walls.segments if wall not in glass]
    return np.array(ends, dtype=complex).reshape(-1, 2).T.copy()


@lru_cache(maxsize=8)
def _aims(step_rad: float, count: int) -> _Points:
    """Multiplying by one of these turns that beam onto the real axis."""
    aims: _Points = np.exp(-1j * step_rad * np.arange(count))
    return aims


def _spanned(from_beam: Floats, to_beam: Floats, count: int) -> tuple[_Indices, _Indices]:
    """How many beams each wall spans, and all those beams, wall after wall."""
    first = np.ceil(np.maximum(from_beam - _HAIR, 0.0)).astype(np.intp)
    stop = np.minimum(to_beam + (1.0 + _HAIR), count).astype(np.intp)
    sizes = np.maximum(stop - first, 0)
    shifts = (stop - np.add.accumulate(sizes)).repeat(sizes)
    return sizes, np.arange(len(shifts)) + shifts


def _wall_ranges_m(ends: _Points, step_rad: float, count: int) -> Floats:
    start, end = ends[0], ends[1]
    spread = end * start.conjugate()
    area = spread.imag  # twice that of the triangle from the scanner; below 0 if it runs clockwise
    right = np.where(area < 0.0, end, start)
    from_beam = np.arctan2(right.imag, right.real) / step_rad
    size = abs(area)
    to_beam = from_beam + np.arctan2(size, spread.real) / step_rad
    to_beam[size <= _HAIR] = -1.0
    sizes, beams = _spanned(from_beam, to_beam, count)
    across = ((end - start).repeat(sizes) * _aims(step_rad, count)[beams]).imag
    ranges_m = np.empty(count)
    ranges_m.fill(math.inf)
    np.minimum.at(ranges_m, beams, area.repeat(sizes) / across)
    return ranges_m


def _cut_short(ranges_m: Floats, discs: list[_Round], step_rad: float) -> None:
    count = len(ranges_m)
    for along_m, across_m, radius_m in discs:
        distance_m = math.hypot(along_m, across_m)
        half_rad = math.asin(radius_m / distance_m) if distance_m > radius_m else math.pi / 2
        bearing_rad = math.atan2(-along_m, across_m) + math.pi / 2  # wraps behind the fan
        first = math.ceil((bearing_rad - half_rad) / step_rad)
        stop = math.floor((bearing_rad + half_rad) / step_rad) + 1
        first, stop = first if first > 0 else 0, stop if stop < count else count
        if stop - first > _FEW_BEAMS:
            seen = _aims(step_rad, count)[first:stop] * complex(along_m, across_m)
            hits_m = seen.real - np.sqrt(abs(radius_m * radius_m - seen.imag**2))
            np.minimum(ranges_m[first:stop], np.maximum(hits_m, 0.0), out=ranges_m[first:stop])
            continue
        for beam in range(first, stop):
            seen_at = cmath.rect(distance_m, bearing_rad - beam * step_rad)
            hit_m = seen_at.real - math.sqrt(abs(radius_m * radius_m - seen_at.imag**2))
            if hit_m < ranges_m.item(beam):
                ranges_m[beam] = hit_m if hit_m > 0.0 else 0.0
