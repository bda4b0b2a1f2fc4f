"""The floor that goes with a goal: a square round it, stopped by walls and at doorways."""

import numpy as np
import shapely

from tools.maps.grid import Points, from_pairs, pairs
from tools.maps.tracing import rounded

_WIDEST_DOOR_M = 1.3
_WALL_MARGIN_M = 0.05
_TOLERANCE_M = 0.04
_ARC_SIDES = 3
_INSIDE_SHARE = 0.9  # of the clearance at the goal, so that the goal is within what survives


class RoomCutter:
    def __init__(self, barriers: list[Points], size_m: float) -> None:
        self._barriers = shapely.MultiLineString([pairs(line) for line in barriers])
        self._half_m = size_m / 2

    def outline(self, goal: complex) -> Points:
        """Shrinking the floor cuts it in two at each doorway; the goal's part is grown back."""
        centre = shapely.Point(goal.real, goal.imag)
        square = centre.buffer(self._half_m, cap_style="square")
        barriers = shapely.clip_by_rect(self._barriers, *square.buffer(_WIDEST_DOOR_M).bounds)
        floor = square
        if not barriers.is_empty:
            shrink_m = min(_WIDEST_DOOR_M / 2, _INSIDE_SHARE * barriers.distance(centre))
            parts = shapely.get_parts(square - barriers.buffer(shrink_m, _ARC_SIDES))
            core = min(parts, key=centre.distance)
            regrown = core.buffer(shrink_m - _WALL_MARGIN_M, _ARC_SIDES)
            clear = (regrown & square) - barriers.buffer(_WALL_MARGIN_M / 2, 1)
            floor = min(shapely.get_parts(clear), key=centre.distance)
        return _corners(shapely.Polygon(floor.exterior), centre)


def _corners(floor: shapely.Polygon, centre: shapely.Point) -> Points:
    """Rounding may make a thin spike cross itself, which Shapely's snapping repairs."""
    snapped = shapely.set_precision(floor.simplify(_TOLERANCE_M), 0.01)
    outline = min(shapely.get_parts(snapped), key=centre.distance).exterior
    return rounded(from_pairs(np.array(outline.coords[:-1])))
