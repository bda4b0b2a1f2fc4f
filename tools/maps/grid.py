"""Square cells laid over the floor. Points are x + iy, in metres."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from config.errors import InputError

Points = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Values = NDArray[np.float64]
Indices = NDArray[np.intp]

CELL_M = 0.05
_MAX_CELLS = 25_000_000  # 250 m by 250 m
MAX_OUTLINE_M = 50_000  # of walls and forbidden lines; about what a fleet file can hold
EIGHT_WAYS = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Grid:
    origin: complex  # the middle of the first cell
    step: complex  # from one cell to the next in its row; rows follow to the left of it
    shape: tuple[int, int]

    @property
    def cell_m(self) -> float:
        return abs(self.step)

    def points(self, rows: Indices | Values, columns: Indices | Values) -> Points:
        return np.asarray(self.origin + self.step * (columns + 1j * rows), np.complex128)

    def coordinates(self, points: Points) -> Values:
        """Rows and columns, with their fractions."""
        in_cells = (points - self.origin) / self.step
        return np.array([in_cells.imag, in_cells.real])

    def cell(self, point: complex) -> tuple[int, int] | None:
        in_cells = (point - self.origin) / self.step
        row, column = round(in_cells.imag), round(in_cells.real)
        return (row, column) if 0 <= row < self.shape[0] and 0 <= column < self.shape[1] else None

    def cells(self, points: Points) -> tuple[Indices, Indices]:
        """The rows and columns of the cells that are nearest to the points."""
        rows, columns = np.rint(self.coordinates(points)).astype(np.intp)
        return rows.clip(0, self.shape[0] - 1), columns.clip(0, self.shape[1] - 1)

    def is_near(self, line: Points) -> bool:
        """Whether a line's bounding box overlaps the grid."""
        places = self.coordinates(line)
        return bool((places.max(axis=1) >= 0).all() and (places.min(axis=1) < self.shape).all())

    def marked(self, points: Points) -> Mask:
        """The cells that hold any of the points."""
        mask = np.zeros(self.shape, bool)
        mask[self._cells_on_grid(points)] = True
        return mask

    def values_at(self, values: Values, points: Points) -> Values:
        """Points that are off the grid are left out."""
        return values[self._cells_on_grid(points)]

    def distance_to_m(self, mask: Mask) -> Values:
        if not mask.any():
            return np.full(self.shape, np.inf)
        # Asked for the distances, SciPy takes twice the memory.
        nearest = ndimage.distance_transform_edt(~mask, self.cell_m, False, return_indices=True)
        distance_m, columns = np.empty(self.shape), np.arange(self.shape[1])
        for row, (to_rows, to_columns) in enumerate(nearest.swapaxes(0, 1)):
            up_m, across_m = (to_rows - row) * self.cell_m, (to_columns - columns) * self.cell_m
            distance_m[row] = np.sqrt(up_m**2 + across_m**2)
        return distance_m

    def _cells_on_grid(self, points: Points) -> tuple[Indices, Indices]:
        rows, columns = np.rint(self.coordinates(points)).astype(np.intp)
        inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        return rows[inside], columns[inside]


def checked(grid: Grid, source: Path) -> Grid:
    rows, columns = grid.shape
    if rows * columns > _MAX_CELLS:
        raise InputError(
            f"the map spans {columns * grid.cell_m:.0f} m by {rows * grid.cell_m:.0f} m, "
            f"more than the limit of {_MAX_CELLS * grid.cell_m**2:.0f} m²; "
            "check its scale, or crop it",
            source,
        )
    return grid


def along(polylines: Iterable[Points], spacing_m: float) -> Points:
    """Points on the polylines, their corners among them, at most `spacing_m` apart."""
    sides = [np.stack([line[:-1], line[1:]]) for line in polylines]
    starts, ends = np.concatenate([np.empty((2, 0), complex), *sides], axis=1)
    return between(starts, ends, spacing_m)


def between(starts: Points, ends: Points, spacing_m: float) -> Points:
    counts = (np.abs(ends - starts) / spacing_m).astype(np.intp) + 2
    side = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(side)) - (counts.cumsum() - counts)[side]
    points: Points = starts[side] + (ends - starts)[side] * (rank / (counts[side] - 1))
    return points


def pairs(points: Points) -> Values:
    """As rows of x and y, which is how SciPy and Shapely take them."""
    return np.column_stack([points.real, points.imag])


def from_pairs(rows: Values) -> Points:
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex128)


def small_patches(mask: Mask, most_cells: int) -> Mask:
    labels, _ = ndimage.label(mask, EIGHT_WAYS)
    small: Mask = mask & (np.bincount(labels.ravel()) <= most_cells)[labels]
    return small


def with_rim(mask: Mask) -> Mask:
    """With the outermost cells set."""
    return np.pad(mask[1:-1, 1:-1], 1, constant_values=True)


def grown(mask: Mask, cells: int) -> Mask:
    wider: Mask = ndimage.maximum_filter(mask, size=2 * cells + 1)
    return wider
