"""The cheapest way across a square of floor round the robot, which bounds the work on any map."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from controller.driving.floor import Clearance, Floats
from controller.driving.geometry import Point

NEAR_M = 4.0  # half the side of the usual square
FAR_M = 8.0
LEAST_ROOM_M = 0.3

_CELL_M = 0.1
_COMFORT_M = 0.55
_CRAMPED_COST = 4.0  # how many metres a metre at the least room counts for, beyond itself
_HAIR_M = 0.01
_SHYNESS_M = 0.2
_TRESPASS_COST = 12.0
_BARRED = 1e7
_DEAREST = 1e4
_SMOOTHING_PASSES = 3
_MOVES = [(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]

Mask = NDArray[np.bool_]
Region = Callable[[Floats, Floats], Mask]  # says which of some points are inside


class Circle(NamedTuple):
    """Where the robot's axle should not be."""

    centre: Point
    radius_m: float


class Search:
    """Finds the cost of reaching every cell at once, so that many goals can be tried.

    `solid` circles are never entered, and `claimed` ones only at a high cost. A robot that starts
    too near to something may keep that distance, or it could never get away.
    """

    def __init__(
        self,
        barriers: Clearance,
        start: Point,
        solid: Iterable[Circle] = (),
        claimed: Iterable[Circle] = (),
        reach_m: float = NEAR_M,
    ) -> None:
        self._start, self._half = start, round(reach_m / _CELL_M)
        self._side = 2 * self._half + 1
        offsets_m = np.arange(-self._half, self._half + 1) * _CELL_M
        self._x_m, self._y_m = start[0] + offsets_m[None, :], start[1] + offsets_m[:, None]
        self._room_m = barriers.at_each(self._x_m, self._y_m)
        cramped = np.maximum(_COMFORT_M - self._room_m, 0) / (_COMFORT_M - LEAST_ROOM_M)
        solid = [Circle(c, min(r, math.dist(c, start) - _HAIR_M)) for c, r in solid]
        self._solid_m, claimed_m = self._distances_m(solid), self._distances_m(claimed)
        shy = np.maximum(_SHYNESS_M - np.minimum(self._solid_m, claimed_m), 0) / _SHYNESS_M
        cost = (
            1 + _CRAMPED_COST * cramped**2 + np.minimum(shy, 1) + _TRESPASS_COST * (claimed_m < 0)
        )
        cost[(self._solid_m < 0) | (self._room_m < min(LEAST_ROOM_M, barriers.at(*start)))] = (
            _BARRED
        )
        targets, first_moves, lengths_m = _lattice(self._side)
        graph = csr_array((cost.ravel()[targets] * lengths_m, targets, first_moves))
        self._costs, self._previous = dijkstra(
            graph, indices=cost.size // 2, return_predecessors=True, limit=_DEAREST
        )

    def cost_to(self, goal: Point) -> float:
        """In metres of open floor. Infinite if there is no way, or if the goal is too far off."""
        cell = self._cell_of(goal)
        return math.inf if cell is None else float(self._costs[cell])

    def path_to(self, goal: Point) -> list[Point] | None:
        cell = self._cell_of(goal)
        if cell is None or math.isinf(self._costs[cell]):
            return None
        return [self._start, *self._trace(cell)[1:-1], goal]

    def path_clear_of(
        self, circles: Iterable[Circle], room_m: float, region: Region | None = None
    ) -> list[Point] | None:
        """To the nearest place outside all the circles where the robot can stand and turn."""
        fits = (self._distances_m(circles) >= 0) & (self._room_m >= room_m)
        if region:
            fits[fits] = region(*(axis[fits] for axis in np.broadcast_arrays(self._x_m, self._y_m)))
        costs = np.where(fits.ravel(), self._costs, np.inf)
        cell = int(costs.argmin())
        return None if math.isinf(costs[cell]) else self._trace(cell)

    def _cell_of(self, point: Point) -> int | None:
        column = round((point[0] - self._start[0]) / _CELL_M) + self._half
        row = round((point[1] - self._start[1]) / _CELL_M) + self._half
        is_inside = 0 <= row < self._side and 0 <= column < self._side
        return row * self._side + column if is_inside else None

    def _distances_m(self, circles: Iterable[Circle]) -> Floats:
        """From each cell to the rim of the nearest circle; exact only near the circles."""
        distances_m = np.full((self._side, self._side), np.inf)
        for (x_m, y_m), radius_m in circles:
            rows = self._span(y_m - self._start[1], radius_m + _SHYNESS_M)
            columns = self._span(x_m - self._start[0], radius_m + _SHYNESS_M)
            patch = distances_m[rows, columns]
            rim_m = np.hypot(self._x_m[:, columns] - x_m, self._y_m[rows] - y_m) - radius_m
            np.minimum(patch, rim_m, out=patch)
        return distances_m

    def _span(self, offset_m: float, radius_m: float) -> slice:
        low, high = ((offset_m + side * radius_m) / _CELL_M + self._half for side in (-1, 1))
        return slice(max(math.floor(low), 0), max(math.ceil(high) + 1, 0))

    def _trace(self, cell: int) -> list[Point]:
        points = []
        while cell >= 0:
            row, column = divmod(cell, self._side)
            points.append((float(self._x_m[0, column]), float(self._y_m[row, 0])))
            cell = int(self._previous[cell])
        return _smoothed(points[::-1])


def _smoothed(points: Sequence[Point]) -> list[Point]:
    line = np.array(points)
    for _ in range(_SMOOTHING_PASSES):
        line[1:-1] = (line[:-2] + 2 * line[1:-1] + line[2:]) / 4
    return [(x_m, y_m) for x_m, y_m in line.tolist()]


@cache
def _lattice(side: int) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    """The moves from each cell to its neighbours, laid out as a sparse matrix holds them."""
    rows, columns = np.divmod(np.arange(side * side), side)
    moves = np.array(_MOVES)
    to_rows, to_columns = rows[:, None] + moves[:, 0], columns[:, None] + moves[:, 1]
    inside = (to_rows >= 0) & (to_rows < side) & (to_columns >= 0) & (to_columns < side)
    lengths_m = np.broadcast_to(np.hypot(*moves.T) * _CELL_M, inside.shape)[inside]
    first_moves = np.concatenate(([0], inside.sum(axis=1).cumsum())).astype(np.int32)
    return (to_rows * side + to_columns)[inside].astype(np.int32), first_moves, lengths_m
