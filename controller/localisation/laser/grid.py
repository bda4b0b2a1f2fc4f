"""The map in the forms that matching needs.

Points are x + iy in metres, in the grid's own frame, whose origin is the middle of its first cell.
"""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from config.laser_map import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, LaserMap
from config.site import Polyline, Site
from controller.localisation.pose import Pose, wrapped

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
_Entry = TypeVar("_Entry", bound=np.generic)

SQUARE_M = 0.2  # about; a search steps by whole squares
MARGIN_SQUARES = 64  # of nothing round the squares, and so the widest window of a search
BEST_NEARNESS = 5

_CELL_M, _COARSEST_CELL_M = 0.05, 0.15  # for a site that has only walls
_ROUND_THE_WALLS_M = 3.0
_RIM_CELLS = 16
_REACH_M = 0.8  # a point further than this from any surface is not drawn to one
_GAP_UNIT_M = 0.01
_FAR = 127
_TILE_CELLS = 384  # built in tiles, since a distance transform takes 40 bytes a cell
_SURFACE_CELLS = 2  # deeper than this, no beam reaches a wall
_SMALLEST_SOLID_CELLS = 6  # a beam may well miss a chair leg
_NEARNESS_M = 0.17
_STANDING_ROOM_M = 0.12
_OFF_THE_FLOOR_M = 1.0
_EIGHT_WAYS = np.ones((3, 3), bool)


class LaserGrid:
    def __init__(self, cells: Bytes, origin: complex, step: complex) -> None:
        """`step` leads from one cell to the next in its row."""
        self._cells = cells = np.pad(cells, _RIM_CELLS, constant_values=UNKNOWN)
        self._origin, self._axis = origin - _RIM_CELLS * step * (1 + 1j), step / abs(step)
        self._cell_m = abs(step)
        self._gaps = np.full((*cells.shape, 2), _FAR, np.int8)
        self._solid = np.zeros(cells.shape, bool)
        for tile, padded, within in _tiles(cells.shape, math.ceil(_REACH_M / self._cell_m)):
            if (cells[padded] == OCCUPIED).any():
                self._gaps[tile] = _gaps_to_surfaces(cells[padded], self._cell_m)[within]
                self._solid[tile] = _solid(cells[padded] == OCCUPIED)[within]

        stride = max(1, round(SQUARE_M / self._cell_m))
        self.square_m = stride * self._cell_m
        gap_m = np.hypot(*(self._gaps[::stride, ::stride].T * np.float32(_GAP_UNIT_M))).T
        nearness = np.rint(BEST_NEARNESS * np.exp(-0.5 * (gap_m / _NEARNESS_M) ** 2))
        self.nearness: Bytes = np.pad(nearness.astype(np.uint8), MARGIN_SQUARES)
        floor = np.pad(cells[::stride, ::stride] == FREE, MARGIN_SQUARES)
        self._is_near_floor = _grown(floor, round(_OFF_THE_FLOOR_M / self.square_m))
        self.standing_room: Mask = _grown(floor, 1)
        self.standing_room &= np.pad(gap_m > _STANDING_ROOM_M, MARGIN_SQUARES)

    def from_site(self, pose: Pose) -> Floats:
        position = (complex(pose.x_m, pose.y_m) - self._origin) / self._axis
        return np.array([position.real, position.imag, pose.heading_rad - cmath.phase(self._axis)])

    def to_site(self, pose: Floats) -> Pose:
        x_m, y_m, heading_rad = pose.tolist()
        position = complex(x_m, y_m) * self._axis + self._origin
        return Pose(position.real, position.imag, wrapped(heading_rad + cmath.phase(self._axis)))

    def gaps(self, points: Points) -> Points:
        """From each point to the nearest surface."""
        cells = self._nearest_cells(points)
        steps = self._look_up(self._gaps.view(np.int16), cells).view(np.int8)
        surfaces = cells * self._cell_m + steps * _GAP_UNIT_M
        gaps: Points = surfaces.view(np.complex128) - points
        return gaps

    def is_solid(self, points: Points) -> Mask:
        return self._look_up(self._solid, self._nearest_cells(points))

    def is_unknown(self, points: Points) -> Mask:
        unknown: Mask = self._look_up(self._cells, self._nearest_cells(points)) == UNKNOWN
        return unknown

    def is_on_map(self, pose: Floats) -> bool:
        column, row = (round(it / self.square_m) + MARGIN_SQUARES for it in pose[:2].tolist())
        rows, columns = self._is_near_floor.shape
        is_within = 0 <= row < rows and 0 <= column < columns
        return is_within and bool(self._is_near_floor[row, column])

    def _nearest_cells(self, points: Points) -> Floats:
        """A column and a row for each, in turn along the last axis."""
        cells: Floats = points.view(np.float64) * (1 / self._cell_m)
        return np.rint(cells, out=cells)

    def _look_up(self, table: NDArray[_Entry], cells: Floats) -> NDArray[_Entry]:
        """Beyond the grid, what its rim has."""
        width = table.shape[1]
        flat = np.minimum(np.maximum(cells[..., ::2], 0), width - 1)
        flat += cells[..., 1::2] * width
        entries: NDArray[_Entry] = table.take(flat.astype(np.intp), mode="clip")
        return entries


def laser_grid(site: Site) -> LaserGrid | None:
    """None for a site with nothing to match, or one whose walls span too much."""
    return _shared_grid(site.laser_map, () if site.laser_map else site.walls)


@lru_cache(maxsize=1)
def _shared_grid(kept: LaserMap | None, walls: tuple[Polyline, ...]) -> LaserGrid | None:
    if kept is None:
        return _grid_of_walls(walls)
    cells = np.frombuffer(kept.unpacked(), np.uint8).reshape(kept.rows, kept.columns)
    step = cmath.rect(kept.cell_m, math.radians(kept.heading_deg))
    return LaserGrid(cells, complex(*kept.origin), step)


def _grid_of_walls(walls: tuple[Polyline, ...]) -> LaserGrid | None:
    """Walls do not say which side is floor, so all that is round about them counts."""
    sides = np.array([side for wall in walls for side in pairwise(wall)]).reshape(-1, 2, 2)
    if not len(sides):
        return None
    low = np.floor(sides.min(axis=(0, 1)) - _ROUND_THE_WALLS_M)
    span_m = sides.max(axis=(0, 1)) + _ROUND_THE_WALLS_M - low
    cell_m = max(_CELL_M, math.sqrt(span_m.prod() / MAX_CELLS))
    if cell_m > _COARSEST_CELL_M:
        return None
    cells = np.full(np.ceil(span_m / cell_m).astype(int)[::-1], FREE, np.uint8)
    for start, end in (sides - low) / cell_m:
        along = np.linspace(start, end, int(2 * math.dist(start, end)) + 2)
        columns, rows = np.rint(along).astype(np.intp).T
        cells[rows, columns] = OCCUPIED
    return LaserGrid(cells, complex(*low), cell_m)


def _tiles(shape: tuple[int, ...], margin: int) -> Iterator[tuple[tuple[slice, ...], ...]]:
    """Each tile, the same with a margin, and the tile within that."""
    for corner in product(*(range(0, length, _TILE_CELLS) for length in shape)):
        yield (
            tuple(slice(at, at + _TILE_CELLS) for at in corner),
            tuple(slice(max(at - margin, 0), at + _TILE_CELLS + margin) for at in corner),
            tuple(slice(min(at, margin), min(at, margin) + _TILE_CELLS) for at in corner),
        )


def _gaps_to_surfaces(cells: Bytes, cell_m: float) -> NDArray[np.int8]:
    """A mapper smears a wall over a few cells, so the surface is taken to be their middle."""
    surface = (cells == OCCUPIED) & _grown(cells == FREE, _SURFACE_CELLS)
    if not surface.any():
        return np.full((*cells.shape, 2), _FAR, np.int8)
    own = np.indices(cells.shape, np.float32)
    nearest = tuple(ndimage.distance_transform_edt(~surface, None, False, return_indices=True))
    mass, *moments = (
        ndimage.gaussian_filter(each, 1.0, truncate=2.0)[nearest]
        for each in (surface.astype(np.float32), *(own * surface))
    )
    north_m, east_m = (np.array(moments) / mass - own) * cell_m
    steps = np.rint(np.stack([east_m, north_m], axis=-1) / _GAP_UNIT_M)
    steps[np.hypot(east_m, north_m) > _REACH_M] = _FAR
    gaps: NDArray[np.int8] = steps.astype(np.int8)
    return gaps


def _solid(occupied: Mask) -> Mask:
    """What a beam cannot pass. Diagonal steps in a thin wall are filled, or it would slip by."""
    labels, _ = ndimage.label(occupied, _EIGHT_WAYS)
    solid: Mask = occupied & (np.bincount(labels.ravel()) >= _SMALLEST_SOLID_CELLS)[labels]
    rising, falling = solid[:-1, :-1] & solid[1:, 1:], solid[:-1, 1:] & solid[1:, :-1]
    solid[:-1, 1:] |= rising & ~solid[1:, :-1]
    solid[:-1, :-1] |= falling & ~solid[1:, 1:]
    return solid


def _grown(mask: Mask, cells: int) -> Mask:
    wider: Mask = ndimage.maximum_filter(mask, size=2 * cells + 1)
    return wider
