"""Where a robot can stand for a place on the map, or else why it cannot get there."""

from functools import cached_property

import numpy as np
import shapely
from scipy.ndimage import binary_erosion, minimum_filter
from skimage.graph import MCP_Geometric

from tools.maps.grid import Grid, Mask, Points, Values, along, pairs
from tools.maps.space import Space
from tools.maps.survey import Survey, is_area
from tools.maps.tracing import rounded

MOST_MOVED_M = 0.75

_TURNING_MARGIN_M = 0.1  # more than the clearance for driving past, since the tail swings out
_MOVED_PER_M_OF_MARGIN = 3.0
_NARROWEST_GAP_M = 0.15  # less than this is a hole in the scan of a wall, not a way through
_GAP_SEARCHES = 6


class Reach:
    def __init__(
        self, survey: Survey, walls: list[Points], frontier: list[Points], clearance_m: float
    ) -> None:
        self._survey, self._walls = survey, walls
        self._areas = [shapely.Polygon(pairs(line)) for line in survey.forbidden if is_area(line)]
        solid = survey.occupied | survey.unknown
        for area in filter(is_area, survey.forbidden):
            _fill(solid, survey.grid, area)
        barriers = walls + survey.forbidden + frontier
        self.space = Space(survey.grid, barriers, solid, clearance_m, walls)
        self.regions = self.space.regions(clearance_m)

    def standing_place(self, point: complex, region: Mask) -> complex | None:
        """The point itself if it has room, or else one close by and in plain sight of it."""
        cell = self.space.grid.cell(point)
        if cell is None or self._in_forbidden_area(point):
            return None
        exact = rounded(np.array([point]))
        wanted_m = self.space.least_clearance_m + _TURNING_MARGIN_M
        if region[cell] and self.space.clearance_at(exact)[0] >= wanted_m:
            return complex(exact[0])
        return _in_sight(self.space, point, region, wanted_m)

    def region_at(self, point: complex) -> int:
        """The number of the region in which a robot would stand for a point, or else 0."""
        place = self.standing_place(point, self.space.drivable)
        return 0 if place is None else int(self.regions[self.space.grid.cell(place)])

    def walk_m(self, start: Mask, most_m: float) -> Values:
        """How far each cell is from `start` without passing through a wall, up to about `most_m`.

        The face of a wall counts as being as near as the floor beside it.
        """
        survey, grid = self._survey, self.space.grid
        blocked = survey.occupied | survey.unknown | grid.marked(along(self._walls, grid.cell_m))
        blocked |= grid.distance_to_m(start) > most_m
        within = binary_erosion(start)  # searching from the rim alone is much faster
        costs = np.where(blocked & ~start | within, np.inf, grid.cell_m)
        rim = np.argwhere(start & ~within)
        from_rim_m = MCP_Geometric(costs, fully_connected=False).find_costs(rim)[0]
        walk_m: Values = minimum_filter(np.where(start, 0, from_rim_m), 3)
        return walk_m

    def why_not(self, point: complex, region: Mask) -> str:
        survey, cell = self._survey, self.space.grid.cell(point)
        if self._in_forbidden_area(point):
            return "it is inside a forbidden area"
        if cell is None or survey.unknown[cell]:
            return "it is outside the surveyed floor"
        if survey.occupied[cell]:
            return "it is inside a wall or an obstacle"
        place = self.standing_place(point, self.space.drivable)
        if place is None:
            return f"there is no room for the robot within {MOST_MOVED_M} m of it"
        start = complex(survey.grid.points(*np.divmod([region.argmax()], region.shape[1]))[0])
        needed_m = 2 * self.space.least_clearance_m
        if survey.forbidden and _are_joined(self._without_forbidden, start, place, needed_m):
            return "every way to it crosses a forbidden line or area"
        if gap_m := _widest_gap_m(self.space, start, place):
            return f"the widest way to it is {gap_m:.2f} m, and the robot needs {needed_m:.2f} m"
        return "it is walled off from where the robot starts"

    @cached_property
    def _without_forbidden(self) -> Space:
        survey = self._survey
        solid = survey.occupied | survey.unknown
        return Space(survey.grid, self._walls, solid, self.space.least_clearance_m)

    def _in_forbidden_area(self, point: complex) -> bool:
        return bool(shapely.contains_xy(self._areas, point.real, point.imag).any())


def _fill(cells: Mask, grid: Grid, area: Points) -> None:
    corners = grid.coordinates(area).T
    low, high = np.clip([corners.min(axis=0), corners.max(axis=0) + 1], 0, grid.shape).astype(int)
    rows, columns = np.arange(low[0], high[0])[:, None], np.arange(low[1], high[1])
    cells[rows, columns] |= shapely.contains_xy(shapely.Polygon(corners), rows, columns)


def _in_sight(space: Space, point: complex, region: Mask, wanted_m: float) -> complex | None:
    grid = space.grid
    reach = int(MOST_MOVED_M / grid.cell_m) + 1
    row, column = np.rint(grid.coordinates(np.array([point]))).astype(np.intp).ravel().tolist()
    south, west = max(row - reach, 0), max(column - reach, 0)
    rows, columns = np.nonzero(region[south : row + reach + 1, west : column + reach + 1])
    rows, columns = rows + south, columns + west
    places = rounded(grid.points(rows, columns))
    moved_m = np.abs(places - point)
    lacking_m = np.maximum(wanted_m - space.clearance_m[rows, columns], 0)
    order = np.argsort(moved_m + _MOVED_PER_M_OF_MARGIN * lacking_m, kind="stable")
    for place in places[order[moved_m[order] <= MOST_MOVED_M]]:
        if not space.barrier_lines.intersects(shapely.LineString(pairs(np.array([point, place])))):
            return complex(place)
    return None


def _are_joined(space: Space, start: complex, end: complex, width_m: float) -> bool:
    regions = space.regions(width_m / 2)
    first, second = (regions[space.grid.cell(point)] for point in (start, end))
    return bool(first and first == second)


def _widest_gap_m(space: Space, start: complex, end: complex) -> float | None:
    fits_m, fails_m = _NARROWEST_GAP_M, 2 * space.least_clearance_m
    if not _are_joined(space, start, end, fits_m):
        return None
    for _ in range(_GAP_SEARCHES):
        width_m = (fits_m + fails_m) / 2
        if _are_joined(space, start, end, width_m):
            fits_m = width_m
        else:
            fails_m = width_m
    return fits_m
