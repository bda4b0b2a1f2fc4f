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
# The same, but with x and y of the direction, and the length, in place of the end.
NearLine = tuple[float, float, float, float, float, float]

SONAR_HALF_CONE_RAD = p3dx.SONAR_HALF_CONE_RAD  # programs for the first release find it here

_STRAIGHT_RAD = 1e-3
_CELL_M = 0.4
_CELL_RADIUS_M = _CELL_M / math.sqrt(2)
_REACH_M = p3dx.SONAR_NO_ECHO_M + _CELL_RADIUS_M  # from a cell's centre
_SECTORS = 24
_SECTOR_RAD = math.tau / _SECTORS
_SECTOR_AIMS = np.exp(1j * (np.arange(_SECTORS) + 0.5) * _SECTOR_RAD)[:, None]
_MOST_REMEMBERED = 400_000  # walls, summed over cells: bounds the index's memory
_CELL_OVERHEAD = 30  # a cell's own size, in the same measure


class _Cell:
    __slots__ = ("is_visible", "sectors", "walls")

    def __init__(self, lines: np.ndarray, centre: complex, half_cone_rad: float) -> None:
        """`lines` has a row for each wall, as in a `NearLine` after the distance."""
        start, direction = lines[:, :4].view(complex).T
        start, length_m = start - centre, lines[:, 4]
        run_m = np.minimum(np.maximum(-(start * direction.conjugate()).real, 0.0), length_m)
        distance_m = abs(start + direction * run_m)
        near = (distance_m < _REACH_M).nonzero()[0]
        near = near[distance_m[near].argsort(kind="stable")]
        start, end, distance_m = start[near], (start + direction * length_m)[near], distance_m[near]

        sweep_rad = np.angle(end * start.conjugate())
        parallax_rad = np.arcsin(_CELL_RADIUS_M / np.maximum(distance_m, _CELL_RADIUS_M))
        parallax_rad[distance_m <= _CELL_RADIUS_M] = math.pi
        bearing_rad = np.angle(start) + sweep_rad / 2
        spread_rad = abs(sweep_rad) / 2 + parallax_rad + half_cone_rad + _SECTOR_RAD / 2
        alignment = (_SECTOR_AIMS * np.exp(-1j * bearing_rad)).real
        self.is_visible = (alignment >= np.cos(spread_rad)) | (spread_rad >= math.pi)  # by sector
        rows = np.column_stack((distance_m - _CELL_RADIUS_M, lines[near]))
        self.walls: list[NearLine] = list(map(tuple, rows.tolist()))
        self.sectors: list[list[NearLine] | None] = [None] * _SECTORS

    def fill_sector(self, sector: int) -> list[NearLine]:
        walls = self.sectors[sector] = list(compress(self.walls, self.is_visible[sector].tobytes()))
        return walls


class Walls:
    def __init__(
        self, segments: Iterable[Segment] = (), half_cone_rad: float = p3dx.SONAR_HALF_CONE_RAD
    ) -> None:
        self._half_cone_rad = half_cone_rad
        self.segments = tuple(segments)
        ends = _joined((complex(*start), complex(*end)) for start, end in self.segments)
        if not np.isfinite(ends).all():
            raise ValueError("a wall has a coordinate that is not a finite number")
        self._lines = np.array([line_of(*wall) for wall in ends]).reshape(-1, 5)
        self._cells: dict[tuple[int, int], _Cell] = {}
        self._remembered = 0
        self._fewer: Walls | None = None  # whose cells serve, out of reach of `_added`
        self._added: list[tuple[Point, float]] = []  # a start and that reach, for each

    def plus(self, segments: Iterable[Segment]) -> "Walls":
        """These walls and a few more, such as shut doors. Far from those, the index is shared."""
        segments = tuple(segments)
        walls = Walls((*self.segments, *segments), self._half_cone_rad)
        walls._fewer = self
        walls._added = [(start, math.dist(start, end) + _REACH_M) for start, end in segments]
        return walls

    def facing(self, x_m: float, y_m: float, heading_rad: float) -> list[NearWall]:
        """Every wall that a sonar cone from here may touch, and a few more, nearest first."""
        return [
            (least_m, x0, y0, x0 + east * length_m, y0 + north * length_m)
            for least_m, x0, y0, east, north, length_m in self.lines_facing(x_m, y_m, heading_rad)
        ]

    def lines_facing(self, x_m: float, y_m: float, heading_rad: float) -> list[NearLine]:
        """As `facing`, in the form in which the index holds them."""
        key = (math.floor(x_m / _CELL_M), math.floor(y_m / _CELL_M))
        cell = self._cells.get(key) or self._new_cell(key)
        sector = math.floor(heading_rad / _SECTOR_RAD) % _SECTORS
        walls = cell.sectors[sector]
        return cell.fill_sector(sector) if walls is None else walls

    def nearest(self, x_m: float, y_m: float, within_m: float) -> Point | None:
        """The nearest point of any wall, if there is one that near. Up to sonar range."""
        key = (math.floor(x_m / _CELL_M), math.floor(y_m / _CELL_M))
        cell = self._cells.get(key) or self._new_cell(key)
        found = None
        for least_m, x0, y0, east, north, length_m in cell.walls:
            if least_m >= within_m:
                break
            run_m = (x_m - x0) * east + (y_m - y0) * north
            run_m = 0.0 if run_m < 0.0 else length_m if run_m > length_m else run_m
            point = (x0 + run_m * east, y0 + run_m * north)
            distance_m = math.hypot(point[0] - x_m, point[1] - y_m)
            if distance_m < within_m:
                found, within_m = point, distance_m
        return found

    def _new_cell(self, key: tuple[int, int]) -> _Cell:
        if self._remembered > _MOST_REMEMBERED:
            self._cells.clear()
            self._remembered = 0
        x_m, y_m = (key[0] + 0.5) * _CELL_M, (key[1] + 0.5) * _CELL_M
        fewer = self._fewer
        if fewer and all(math.dist(start, (x_m, y_m)) > m for start, m in self._added):
            cell = fewer._cells.get(key) or fewer._new_cell(key)
        else:
            cell = _Cell(self._lines, complex(x_m, y_m), self._half_cone_rad)
        self._cells[key] = cell
        self._remembered += len(cell.walls) + _CELL_OVERHEAD
        return cell


def line_of(start: complex, end: complex) -> tuple[float, float, float, float, float]:
    length_m = abs(end - start)
    direction = (end - start) / length_m if length_m else 1
    return start.real, start.imag, direction.real, direction.imag, length_m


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
