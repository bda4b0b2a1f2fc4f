"""Where on a map there is room for a robot, and what it costs to drive where there is little."""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from tools.maps.grid import EIGHT_WAYS, Grid, Indices, Mask, Points, Values, along, pairs

EARSHOT_M = 4.0  # further than this from every wall, the sonar has little to go by

_OUT_OF_EARSHOT_COST = 10.0
_COMFORT_M = 0.45  # with this much more than the least clearance, a route costs only its length
_TIGHTEST_COST = 5.0  # a metre at the least clearance is worth this many more in the open
_SAMPLE_M = 0.02
_ROUNDING_M = 0.01
_ROWS_AT_ONCE = 64


class Space:
    """`barriers` are kept at a distance, as is the rim of the `solid` cells.

    `walls` are those of the barriers that the sonar can hear: by default, all.
    """

    def __init__(
        self,
        grid: Grid,
        barriers: list[Points],
        solid: Mask,
        clearance_m: float,
        walls: list[Points] | None = None,
    ) -> None:
        self._walls = barriers if walls is None else walls
        self.grid = grid
        self.barriers = barriers
        self.solid = solid
        self.least_clearance_m = clearance_m
        self._comfortable_m = clearance_m + _COMFORT_M
        self.clearance_m = self._measure()
        self.drivable: Mask = self.clearance_m >= clearance_m

    def with_barriers(self, more: list[Points]) -> "Space":
        if not more:
            return self
        return Space(
            self.grid, self.barriers + more, self.solid, self.least_clearance_m, self._walls
        )

    @cached_property
    def out_of_earshot(self) -> Mask:
        grid = self.grid
        return grid.distance_to_m(grid.marked(along(self._walls, grid.cell_m))) > EARSHOT_M

    @cached_property
    def barrier_lines(self) -> shapely.MultiLineString:
        lines = shapely.MultiLineString([pairs(line) for line in self.barriers])
        shapely.prepare(lines)
        return lines

    def clearance_at(self, points: Points) -> Values:
        clearance_m: Values = ndimage.map_coordinates(
            self.clearance_m, self.grid.coordinates(points), order=1
        )
        return clearance_m

    def cost_per_m(self, clearance_m: Values, out_of_earshot: Mask | None = None) -> Values:
        if out_of_earshot is None:
            out_of_earshot = clearance_m > EARSHOT_M
        tightness = np.maximum(self._comfortable_m - clearance_m, 0) / _COMFORT_M
        return 1 + _TIGHTEST_COST * tightness**2 + _OUT_OF_EARSHOT_COST * out_of_earshot

    def cell_costs(self, region: Mask) -> Values:
        """For each metre driven in each cell. Infinite outside the region."""
        return np.where(region, self.cost_per_m(self.clearance_m, self.out_of_earshot), np.inf)

    def cost_m(self, start: complex, end: complex) -> float:
        """Of driving straight, in metres of open floor. Infinite if the robot does not fit."""
        length_m = abs(end - start)
        count = int(length_m / self.grid.cell_m) + 2
        places = self.grid.coordinates(start + (end - start) / (count - 1) * np.arange(count))
        clearance_m = ndimage.map_coordinates(self.clearance_m, places, order=1)
        if clearance_m.min() < self.least_clearance_m - _ROUNDING_M:
            return math.inf
        rows, columns = np.rint(places).astype(np.intp)
        costs = self.cost_per_m(clearance_m, self.out_of_earshot[rows, columns])
        return length_m * float(costs.sum() - (costs[0] + costs[-1]) / 2) / (count - 1)

    def regions(self, clearance_m: float) -> Indices:
        """Cells with the same number are joined by floor with this clearance; 0 has too little."""
        labels: Indices = ndimage.label(self.clearance_m >= clearance_m, EIGHT_WAYS)[0]
        return labels

    def _measure(self) -> Values:
        """Exact where it matters, since a few centimetres decide whether a door can be passed."""
        grid, on_barriers = self.grid, along(self.barriers, _SAMPLE_M)
        clearance_m = grid.distance_to_m(grid.marked(on_barriers))
        near = (clearance_m < self._comfortable_m + grid.cell_m) & ~self.solid
        tree = KDTree(pairs(on_barriers), leafsize=64)
        for first in range(0, grid.shape[0], _ROWS_AT_ONCE):
            rows, columns = np.nonzero(near[first : first + _ROWS_AT_ONCE])
            rows += first
            clearance_m[rows, columns] = tree.query(pairs(grid.points(rows, columns)))[0]
        np.minimum(clearance_m, grid.distance_to_m(self.solid), out=clearance_m)
        return clearance_m
