"""From cells to a few polylines: the faces of walls, and the edge of what was surveyed."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy import ndimage
from skimage.measure import find_contours

from tools.errors import JobError
from tools.maps.grid import (
    CELL_M,
    EIGHT_WAYS,
    MAX_OUTLINE_M,
    Mask,
    Points,
    from_pairs,
    grown,
    pairs,
)
from tools.maps.survey import Survey

_TOLERANCE_CELLS = 1.1  # just enough to straighten a wall that is ragged by one cell
_TOLERANCE_PIXELS = 0.95  # and the steps in a slanting wall, if the image is coarse
_NEAR_THE_MIDDLE = 0.99  # a contour at this level runs through the middles of the outermost cells
_BRIDGED_VERTICES = 7  # a hidden stretch shorter than this does not break a line in two
_LEAST_VERTICES = 2
_LEAST_FRONTIER_M = 0.25
_DECIMALS = 2
_MOST_SIDES = round(MAX_OUTLINE_M / CELL_M)


def trace_walls(survey: Survey) -> list[Points]:
    """Only the faces that look on to surveyed floor, since no sonar will hear the others."""
    occupied = survey.occupied | ndimage.binary_closing(survey.occupied, EIGHT_WAYS)
    floor = grown(ndimage.binary_erosion(~occupied & ~survey.unknown, EIGHT_WAYS), 1)
    return _joined(survey.lines) + list(_faces(occupied, floor, survey))


def trace_frontier(survey: Survey) -> list[Points]:
    """Where floor meets the unknown with no wall between. No line is closed, so none is an area."""
    floor = ~survey.unknown & ~grown(survey.occupied, 1)
    lines = []
    for line in _faces(survey.unknown, floor, survey):
        if np.abs(np.diff(line)).sum() >= _LEAST_FRONTIER_M:
            lines += [line[:-1], line[-2:]] if line[0] == line[-1] else [line]
    return lines


def rounded(points: Points) -> Points:
    """To the centimetre, which keeps the fleet file short."""
    return points.round(_DECIMALS) + 0  # adding zero turns -0.0 into 0.0


def _joined(lines: list[Points]) -> list[Points]:
    sides = [pairs(ends) for ends in map(rounded, lines) if ends[0] != ends[-1]]
    merged = shapely.line_merge(shapely.MultiLineString(sides))
    return [from_pairs(shapely.get_coordinates(line)) for line in shapely.get_parts(merged)]


def _faces(solid: Mask, floor: Mask, survey: Survey) -> Iterator[Points]:
    grid = survey.grid
    sides = np.count_nonzero(solid[1:] != solid[:-1]) + np.count_nonzero(
        solid[:, 1:] != solid[:, :-1]
    )
    if sides > _MOST_SIDES:
        raise JobError(
            f"the map has too much detail: its outlines run along {sides:,} sides of cells, and "
            f"the limit is {_MOST_SIDES:,}; crop it or clean it up"
        )
    tolerance_m = max(_TOLERANCE_CELLS * grid.cell_m, _TOLERANCE_PIXELS * survey.pixel_m)
    for contour in find_contours(solid, _NEAR_THE_MIDDLE, fully_connected="high"):
        inside = np.rint(contour)
        outside = (inside + np.sign(contour - inside)).astype(np.intp)
        is_seen = floor[outside[:, 0], outside[:, 1]]
        if not is_seen.any():
            continue
        is_seen |= ndimage.binary_closing(is_seen, np.ones(_BRIDGED_VERTICES))
        points = grid.points(inside[:, 0], inside[:, 1])
        for stretch in ndimage.find_objects(ndimage.label(is_seen)[0]):
            line = _simplified(points[stretch], tolerance_m)
            if len(line) >= _LEAST_VERTICES:
                yield line


def _simplified(points: Points, tolerance_m: float) -> Points:
    # Split at the far end, or a small ring would shrink to a point.
    far = int(np.abs(points - points[0]).argmax())
    halves = [
        shapely.LineString(pairs(half)).simplify(tolerance_m, preserve_topology=False)
        for half in (points[: far + 1], points[far:])
        if len(half) >= _LEAST_VERTICES
    ]
    line = rounded(from_pairs(shapely.get_coordinates(halves)))
    line = line.compress(np.diff(line, prepend=np.nan) != 0)
    is_there_and_back = len(line) == 3 and line[0] == line[-1]
    return line[:-1] if is_there_and_back else line
