"""How much room the map leaves at each point of the site."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from config.site import Polyline, Site
from controller.driving.geometry import Point

CELL_M = 0.05
OPEN_M = 1.5  # clearances are exact up to this, and anything more reads as this
CORNER_RANGE_M = 0.7  # a robot is slow by the time that it is this near to a wall

_BORDER_M = 5.0
_MOST_CELLS = 16_000_000  # a site of 200 m by 200 m; a larger one gets larger cells
_TILE_CELLS = 512  # bounds the memory that the distance transform takes
_CM_PER_M = 100

Floats = NDArray[np.float64]
Bounds = tuple[float, float, float, float]  # west, south, east, north


class Clearance:
    """The distance from any point to the nearest of some lines, to within about half a cell."""

    def __init__(self, lines: Iterable[Polyline], bounds: Bounds) -> None:
        self._west_m, self._south_m, east_m, north_m = bounds
        width_m, depth_m = east_m - self._west_m, north_m - self._south_m
        self._cell_m = max(CELL_M, math.sqrt(width_m * depth_m / _MOST_CELLS))
        self._columns = int(width_m / self._cell_m) + 2
        self._rows = int(depth_m / self._cell_m) + 2
        self._bytes_cm = self._distances_cm(self._drawn(lines)).tobytes()
        self._grid_cm = np.frombuffer(self._bytes_cm, np.uint8).reshape(self._rows, self._columns)

    def at(self, x_m: float, y_m: float) -> float:
        column = int((x_m - self._west_m) / self._cell_m + 0.5)
        row = int((y_m - self._south_m) / self._cell_m + 0.5)
        if 0 <= column < self._columns and 0 <= row < self._rows:
            return self._bytes_cm[row * self._columns + column] / _CM_PER_M
        return OPEN_M

    def at_each(self, x_m: Floats, y_m: Floats) -> Floats:
        """`at` for arrays, which are broadcast together."""
        rows, columns = self._cells(x_m, y_m)
        return self._grid_cm[rows, columns] / _CM_PER_M

    def allows(self, start: Point, end: Point, room_m: float) -> bool:
        """Whether a straight line keeps `room_m` from everything."""
        (x_m, y_m), length_m = start, math.dist(start, end)
        east, north = (end[0] - x_m) / (length_m or 1), (end[1] - y_m) / (length_m or 1)
        along_m = 0.0
        while along_m < length_m:
            spare_m = self.at(x_m + east * along_m, y_m + north * along_m) - room_m
            if spare_m < 0:
                return False
            along_m += spare_m if spare_m > CELL_M else CELL_M
        return self.at(*end) >= room_m

    def _cells(self, x_m: Floats, y_m: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        rows = np.maximum((y_m - self._south_m) / self._cell_m + 0.5, 0.0)
        columns = np.maximum((x_m - self._west_m) / self._cell_m + 0.5, 0.0)
        return (
            np.minimum(rows, self._rows - 1.0).astype(np.intp),
            np.minimum(columns, self._columns - 1.0).astype(np.intp),
        )

    def _drawn(self, lines: Iterable[Polyline]) -> NDArray[np.bool_]:
        is_free = np.ones((self._rows, self._columns), dtype=bool)
        for line in lines:
            for start, end in pairwise(line) if len(line) > 1 else zip(line, line, strict=True):
                samples = 2 + int(2 * math.dist(start, end) / self._cell_m)
                is_free[self._cells(*np.linspace(start, end, samples).T)] = False
        return is_free

    def _distances_cm(self, is_free: NDArray[np.bool_]) -> NDArray[np.uint8]:
        distances_cm = np.full(is_free.shape, round(OPEN_M * _CM_PER_M), dtype=np.uint8)
        rim = math.ceil(OPEN_M / self._cell_m)
        for row in range(0, self._rows, _TILE_CELLS):
            for column in range(0, self._columns, _TILE_CELLS):
                window = np.s_[
                    max(row - rim, 0) : row + _TILE_CELLS + rim,
                    max(column - rim, 0) : column + _TILE_CELLS + rim,
                ]
                if not is_free[window].all():
                    tile_cm = distance_transform_edt(is_free[window], self._cell_m * _CM_PER_M)
                    distances_cm[window] = np.minimum(distances_cm[window], tile_cm.round())
        return distances_cm


class Corners:
    """The ends and corners of walls, which can slip between two beams of the sonar."""

    def __init__(self, walls: Iterable[Polyline]) -> None:
        self._by_patch: dict[Point, list[Point]] = defaultdict(list)
        for x_m, y_m in dict.fromkeys(point for wall in walls for point in wall):
            # Listed in every patch from which it can matter, so that one look-up finds them all.
            for east, north in product((-1, 0, 1), repeat=2):
                self._by_patch[x_m // CORNER_RANGE_M + east, y_m // CORNER_RANGE_M + north].append(
                    (x_m, y_m)
                )

    def near(self, here: Point) -> Sequence[Point]:
        patch = self._by_patch.get((here[0] // CORNER_RANGE_M, here[1] // CORNER_RANGE_M), ())
        return patch and [corner for corner in patch if math.dist(corner, here) < CORNER_RANGE_M]


class Floor:
    """`walls` is what the sonar should hear; `barriers` adds the forbidden lines."""

    def __init__(
        self, walls: tuple[Polyline, ...], forbidden: tuple[Polyline, ...], nodes: Sequence[Point]
    ) -> None:
        points = np.array([*nodes, *(point for line in walls + forbidden for point in line)])
        west_m, south_m = np.floor(points.min(axis=0) - _BORDER_M).tolist()
        east_m, north_m = np.ceil(points.max(axis=0) + _BORDER_M).tolist()
        bounds = west_m, south_m, east_m, north_m
        self.is_mapped = bool(walls)  # if not, only the route graph says where a robot may go
        self.walls = Clearance(walls, bounds)
        self.corners = Corners(walls)
        self.barriers = Clearance(walls + forbidden, bounds) if forbidden else self.walls


_shared_floor = lru_cache(maxsize=2)(Floor)


def floor_of(site: Site) -> Floor:
    """The robots of one simulation share it."""
    return _shared_floor(site.walls, site.forbidden, tuple(site.nodes.values()))
