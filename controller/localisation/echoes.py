"""The ranges that the sonar should report, from any place and in any direction.

A disc hears the nearest thing in its beam that sends sound back. Corners do, and so do walls that
face it. A wall at a slant may or may not, depending on its surface, and that also decides how wide
the beam seems to be. So there are four answers for each disc: the nearest wall in the whole cone,
in its middle half, and on its axis, and the nearest echo that is sure to come.

The answers are tabulated in square tiles, each worked out when it is first needed. Start-up time
and memory therefore do not depend on the size of the building.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import grey_opening

from config.site import Polyline
from firmware_bridge.p3dx import SONAR_HALF_CONE_RAD, SONAR_NO_ECHO_M

Floats = NDArray[np.float32]
Vectors = NDArray[np.complex64]  # x + iy, so that turning is multiplying

WIDE, SURE, NARROW, AXIS = ANSWERS = range(4)

_SURE_INCIDENCE_RAD = math.radians(20)
_CORNER_TURN_RAD = math.radians(30)  # a gentler bend in a wall is not heard as a corner
_CORNER_HEARD_WITHIN_M = 2.5  # an edge scatters sound, so little of it comes back
_WALL_SAMPLE_M = 0.04
_HIDDEN_BEYOND_M = 0.05  # this far behind the nearest wall on its bearing, a point is out of sight
_LEAK_BEARINGS = 3  # a gap narrower than this lies between the samples of one near wall

_CELL_M = 0.1
_TILE_SHIFT = 4
_TILE_CELLS = 1 << _TILE_SHIFT
_TILE_M = _TILE_CELLS * _CELL_M
_BEARINGS = 128  # a power of two, so that masking wraps it
_BEARINGS_PER_RAD = _BEARINGS / math.tau
_RANGE_UNIT_M = 0.021
_SILENT = 255  # in range units: beyond the sonar's reach
_MAX_TILES = 320  # 42 MB, for 820 m² of floor
_UNBUILT = -1


class EchoMap:
    def __init__(self, walls: tuple[Polyline, ...]) -> None:
        corners = np.array([complex(*point) for wall in walls for point in wall])
        margin_m = SONAR_NO_ECHO_M + _TILE_M
        self.origin = complex(corners.real.min() - margin_m, corners.imag.min() - margin_m)
        self._columns = math.ceil((np.ptp(corners.real) + 2 * margin_m) / _TILE_M)
        self._rows = math.ceil((np.ptp(corners.imag) + 2 * margin_m) / _TILE_M)
        self._points, self._normals = _sampled(walls, self.origin)
        self._slot_of_tile = np.full(self._rows * self._columns, _UNBUILT, np.int32)
        self._slots = np.zeros((_MAX_TILES, _TILE_CELLS**2, _BEARINGS, len(ANSWERS)), np.uint8)
        self._entries = self._slots.reshape(-1).view("<u4")
        self._slots_used = 0

    def expect(self, discs: Vectors, beams: Vectors, bearings_rad: Floats) -> tuple[Floats, Floats]:
        """The range to the nearest wall, and to the nearest sure echo, for each disc."""
        answers_m = self.answers(discs, beams, bearings_rad)
        return answers_m[WIDE], answers_m[SURE]

    def answers(self, discs: Vectors, beams: Vectors, bearings_rad: Floats) -> Floats:
        """All four ranges for each disc, along a new first axis.

        `discs` count from `origin`, and `beams` are the unit vectors of `bearings_rad`.
        """
        in_cells = discs.view(np.float32) * (1 / _CELL_M)
        whole = np.floor(in_cells)
        entries = self._entries.take(
            self._cells(whole[..., ::2].astype(np.int32), whole[..., 1::2].astype(np.int32))
            + (np.rint(bearings_rad * _BEARINGS_PER_RAD).astype(np.int32) & (_BEARINGS - 1))
        )
        answers_m: Floats = np.empty((len(ANSWERS), *entries.shape), np.float32)
        answers_m.reshape(len(ANSWERS), -1)[:] = entries.reshape(-1, 1).view(np.uint8).T
        answers_m *= _RANGE_UNIT_M
        # The table holds ranges from the middle of a cell; allow for where in it the disc is.
        in_cells -= whole
        in_cells -= 0.5
        in_cells *= beams.view(np.float32)
        answers_m -= (in_cells[..., ::2] + in_cells[..., 1::2]) * _CELL_M
        return answers_m

    def _cells(self, column: NDArray[np.int32], row: NDArray[np.int32]) -> NDArray[np.int32]:
        """Where the entries of each cell begin."""
        # Read as unsigned, a place off either side falls in the last tile, which hears no wall.
        tile_row = np.minimum(row.view(np.uint32) >> _TILE_SHIFT, self._rows - 1)
        tile_column = np.minimum(column.view(np.uint32) >> _TILE_SHIFT, self._columns - 1)
        cells = self._slots_for(tile_row * self._columns + tile_column)
        for coordinate in (row, column):
            cells *= _TILE_CELLS
            cells += coordinate & (_TILE_CELLS - 1)
        cells *= _BEARINGS
        return cells

    def _slots_for(self, tiles: NDArray[np.uint32]) -> NDArray[np.int32]:
        slots = self._slot_of_tile.take(tiles)
        if slots.min() != _UNBUILT:
            return slots
        wanted = np.unique(tiles)
        if self._slots_used + len(wanted) > _MAX_TILES:
            self._slot_of_tile.fill(_UNBUILT)
            self._slots_used = 0
        for tile in wanted[self._slot_of_tile[wanted] == _UNBUILT]:
            row, column = divmod(int(tile), self._columns)
            self._slots[self._slots_used] = self._tile(complex(column, row) * _TILE_M)
            self._slot_of_tile[tile] = self._slots_used
            self._slots_used += 1
        return self._slot_of_tile.take(tiles)

    def _tile(self, corner: complex) -> NDArray[np.uint8]:
        middle = corner + complex(_TILE_M, _TILE_M) / 2
        distance_m = np.abs(self._points - middle) - _TILE_M / math.sqrt(2)
        # Far walls need fewer points to put one on each bearing.
        stride = np.maximum(distance_m / (_WALL_SAMPLE_M * _BEARINGS_PER_RAD) + 0.5, 1).astype(int)
        is_needed = (np.arange(len(stride)) % stride == 0) | (self._normals == 0)
        chosen = is_needed & (distance_m < SONAR_NO_ECHO_M)
        points, normals = self._points[chosen], self._normals[chosen]
        steps = (np.arange(_TILE_CELLS) + 0.5) * _CELL_M
        # A row of cells at a time keeps the working arrays in the processor's cache.
        rows = [_echoes(corner + steps + 1j * north, points, normals) for north in steps]
        return _answers(np.concatenate(rows))


@lru_cache(maxsize=1)
def echo_map(walls: tuple[Polyline, ...]) -> EchoMap:
    """The robots of one simulation share one map."""
    return EchoMap(walls)


def _sampled(walls: tuple[Polyline, ...], origin: complex) -> tuple[Vectors, Vectors]:
    """Points along the walls, and the unit normal at each. A corner has a normal of zero."""
    points, normals = [], []
    for wall in walls:
        vertices = [complex(*point) - origin for point in wall]
        sides = [(start, end) for start, end in pairwise(vertices) if start != end]
        corners = vertices[:1] + vertices[-1:]
        corners += [
            corner
            for (start, corner), (_, end) in pairwise(sides)
            if abs(np.angle((end - corner) / (corner - start))) > _CORNER_TURN_RAD
        ]
        points.append(np.array(corners, np.complex64))
        normals.append(np.zeros(len(corners), np.complex64))
        for start, end in sides:
            count = math.ceil(abs(end - start) / _WALL_SAMPLE_M)
            points.append(np.linspace(start, end, count, endpoint=False, dtype=np.complex64))
            normals.append(np.full(count, 1j * (end - start) / abs(end - start), np.complex64))
    return np.concatenate(points), np.concatenate(normals)


def _echoes(places: NDArray[np.complex128], points: Vectors, normals: Vectors) -> NDArray[np.uint8]:
    """Both ranges along each thin bearing from each place, by [place, bearing, kind]."""
    east = points.real - places.real.astype(np.float32)[:, None]
    north = points.imag - places.imag.astype(np.float32)[:, None]
    distance_m = np.sqrt(east * east + north * north)
    ranges = np.minimum(distance_m / _RANGE_UNIT_M + 0.5, _SILENT).astype(np.uint8).ravel()
    bearing = np.rint(np.arctan2(north, east) * _BEARINGS_PER_RAD).astype(np.intp) & (_BEARINGS - 1)
    index = (bearing + np.arange(len(places))[:, None] * _BEARINGS).ravel()
    nearest, sure = np.full((2, len(places) * _BEARINGS), _SILENT, np.uint8)
    np.minimum.at(nearest, index, ranges)
    sideways_m = np.abs(east * normals.imag - north * normals.real)
    is_facing = sideways_m <= distance_m * math.sin(_SURE_INCIDENCE_RAD)
    facing = np.flatnonzero(is_facing & ((normals != 0) | (distance_m < _CORNER_HEARD_WITHIN_M)))
    np.minimum.at(sure, index[facing], ranges[facing])
    return np.stack([nearest, sure], axis=-1).reshape(len(places), _BEARINGS, 2)


def _answers(thin: NDArray[np.uint8]) -> NDArray[np.uint8]:
    nearest, sure = thin[..., 0], thin[..., 1]
    horizon = grey_opening(nearest, size=(1, _LEAK_BEARINGS), mode="wrap")
    sure[sure - horizon > _HIDDEN_BEYOND_M / _RANGE_UNIT_M] = _SILENT
    reach = int(SONAR_HALF_CONE_RAD * _BEARINGS_PER_RAD)
    answers = {
        WIDE: _nearest_within(reach, nearest),
        SURE: _nearest_within(reach, sure),
        NARROW: _nearest_within(reach // 2, nearest),
        AXIS: horizon,
    }
    return np.stack([answers[kind] for kind in ANSWERS], axis=-1)


def _nearest_within(bearings: int, thin: NDArray[np.uint8]) -> NDArray[np.uint8]:
    ring = np.concatenate([thin[:, -bearings:], thin, thin[:, :bearings]], axis=1)
    cone = thin.copy()
    for first in range(2 * bearings + 1):
        np.minimum(cone, ring[:, first : first + _BEARINGS], out=cone)
    return cone
