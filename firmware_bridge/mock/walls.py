"""Wall segments, indexed so that a map of thousands costs little more than one of ten.

The floor is cut into cells. When a cell is first asked about, the walls within sonar range are
sorted by how near they can be to any point of it, so a search stops at the first that is too far.
"""

import cmath
import math
from collections.abc import Iterable
from itertools import compress

import numpy as np

from firmware_bridge import p3dx

Point = tuple[float, float]
Segment = tuple[Point, Point]
# The least distance from the cell, then x and y of the start, then x and y of the end.
NearWall = tuple[float, float, float, float, float]

SONAR_HALF_CONE_RAD = p3dx.SONAR_HALF_CONE_RAD

_STRAIGHT_RAD = 1e-3
_CELL_M = 0.4
_CELL_RADIUS_M = _CELL_M / math.sqrt(2)
_SECTORS = 24
_SECTOR_RAD = math.tau / _SECTORS
_SECTOR_AIMS = np.exp(1j * (np.arange(_SECTORS) + 0.5) * _SECTOR_RAD)[:, None]
_MOST_REMEMBERED = 400_000  # walls, summed over cells: bounds the index's memory
_CELL_OVERHEAD = 30  # a cell's own size, in the same measure


class _Cell:
    __slots__ = ("is_visible", "sectors", "walls")

    def __init__(self, ends: np.ndarray, centre: complex, half_cone_rad: float) -> None:
        start, end = ends[:, 0] - centre, ends[:, 1] - centre
        along = end - start
        share = -(start * along.conjugate()).real / np.maximum(abs(along) ** 2, 1e-18)
        distance_m = abs(start + along * share.clip(0, 1))
        near = np.flatnonzero(distance_m < p3dx.SONAR_NO_ECHO_M + _CELL_RADIUS_M)
        near = near[distance_m[near].argsort(kind="stable")]
        start, end, distance_m = start[near], end[near], distance_m[near]

        sweep_rad = np.angle(end * start.conjugate())
        parallax_rad = np.arcsin(_CELL_RADIUS_M / np.maximum(distance_m, _CELL_RADIUS_M))
        parallax_rad[distance_m <= _CELL_RADIUS_M] = math.pi
        bearing_rad = np.angle(start) + sweep_rad / 2
        spread_rad = abs(sweep_rad) / 2 + parallax_rad + half_cone_rad + _SECTOR_RAD / 2
        alignment = (_SECTOR_AIMS * np.exp(-1j * bearing_rad)).real
        self.is_visible = (alignment >= np.cos(spread_rad)) | (spread_rad >= math.pi)  # by sector
        rows = np.column_stack((distance_m - _CELL_RADIUS_M, ends[near].view(float)))
        self.walls: list[NearWall] = list(map(tuple, rows.tolist()))
        self.sectors: list[list[NearWall] | None] = [None] * _SECTORS

    def fill_sector(self, sector: int) -> list[NearWall]:
        walls = self.sectors[sector] = list(compress(self.walls, self.is_visible[sector].tobytes()))
        return walls


class Walls:
    def __init__(
        self, segments: Iterable[Segment] = (), half_cone_rad: float = SONAR_HALF_CONE_RAD
    ) -> None:
        self._half_cone_rad = half_cone_rad
        self.segments = tuple(segments)
        ends = _joined((complex(*start), complex(*end)) for start, end in self.segments)
        self._ends = np.array(ends, dtype=complex).reshape(-1, 2)
        if not np.isfinite(self._ends).all():
            raise ValueError("a wall has a coordinate that is not a finite number")
        self._cells: dict[Point, _Cell] = {}
        self._remembered = 0

    def facing(self, x_m: float, y_m: float, heading_rad: float) -> list[NearWall]:
        """Every wall that a sonar cone from here may touch, and a few more, nearest first."""
        key = (x_m // _CELL_M, y_m // _CELL_M)
        cell = self._cells.get(key) or self._new_cell(key)
        sector = int(heading_rad // _SECTOR_RAD) % _SECTORS
        walls = cell.sectors[sector]
        return cell.fill_sector(sector) if walls is None else walls

    def nearest(self, x_m: float, y_m: float, within_m: float) -> Point | None:
        """The nearest point of any wall, if there is one that near. Up to sonar range."""
        key = (x_m // _CELL_M, y_m // _CELL_M)
        found = None
        for least_m, x0, y0, x1, y1 in (self._cells.get(key) or self._new_cell(key)).walls:
            if least_m >= within_m:
                break
            dx, dy = x1 - x0, y1 - y0
            share = ((x_m - x0) * dx + (y_m - y0) * dy) / (dx * dx + dy * dy or 1.0)
            share = 0.0 if share < 0 else 1.0 if share > 1 else share
            point = (x0 + share * dx, y0 + share * dy)
            distance_m = math.hypot(point[0] - x_m, point[1] - y_m)
            if distance_m < within_m:
                found, within_m = point, distance_m
        return found

    def _new_cell(self, key: Point) -> _Cell:
        if self._remembered > _MOST_REMEMBERED:
            self._cells.clear()
            self._remembered = 0
        centre = complex(key[0] + 0.5, key[1] + 0.5) * _CELL_M
        cell = self._cells[key] = _Cell(self._ends, centre, self._half_cone_rad)
        self._remembered += len(cell.walls) + _CELL_OVERHEAD
        return cell


def _joined(pieces: Iterable[tuple[complex, complex]]) -> list[tuple[complex, complex]]:
    """Pieces that run straight on become one wall, or each joint would echo like a door frame."""
    walls: list[tuple[complex, complex]] = []
    for start, end in pieces:
        if walls and walls[-1][1] == start:
            bend_rad = cmath.phase((end - start) * (start - walls[-1][0]).conjugate())
            if abs(bend_rad) < _STRAIGHT_RAD:
                start = walls.pop()[0]
        walls.append((start, end))
    return walls
