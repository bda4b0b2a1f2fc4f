"""Where to put places that the map does not give: inside the building, and near its walls."""

from collections.abc import Iterator

import numpy as np

from tools.maps.grid import Mask, Points, along
from tools.maps.space import EARSHOT_M, Space
from tools.maps.survey import Survey
from tools.maps.tracing import rounded

_LEAST_SHARE_INDOORS = 0.05  # less than this is a cupboard on an open floor, not the building
_LEAST_SHARE_IN_EARSHOT = 0.5  # with less, walls are missing, which hiding would not mend
_ROOMY_M = (1.1, 0.8, 0.6, 0.5)  # more clearance than the first makes a place no better


def likely_floor(survey: Survey, space: Space, among: Mask) -> Mask:
    """Drawn plans and ARIA maps show the ground outside as free, just as they do the floor."""
    floor = _narrowed(among, space.clearance_m < EARSHOT_M, 0)
    floor = _narrowed(floor, _enclosed(survey), _LEAST_SHARE_INDOORS)
    return _narrowed(floor, ~space.out_of_earshot, _LEAST_SHARE_IN_EARSHOT)


def roomy_points(survey: Survey, space: Space, region: Mask) -> Iterator[Points]:
    """The roomiest points of the likely floor, then more and more of it. None is empty."""
    floor = likely_floor(survey, space, region)
    room_m = np.minimum(space.clearance_m, space.grid.distance_to_m(survey.specks))
    most_m = room_m[floor].max()
    for least_m in dict.fromkeys(min(wanted_m, most_m) for wanted_m in _ROOMY_M):
        yield rounded(space.grid.points(*np.nonzero(floor & (room_m >= least_m))))


def _narrowed(cells: Mask, better: Mask, least_share: float) -> Mask:
    both = cells & better
    return both if both.sum() > least_share * cells.sum() else cells


def _enclosed(survey: Survey) -> Mask:
    """The cells that have more than the map's own edge on all four sides."""
    grid = survey.grid
    solid = survey.occupied | survey.unknown | grid.marked(along(survey.lines, grid.cell_m / 2))
    solid[[0, -1]] = solid[:, [0, -1]] = False
    enclosed = np.ones(grid.shape, bool)
    for turns in range(4):
        enclosed &= np.rot90(np.logical_or.accumulate(np.rot90(solid, turns)), -turns)
    return enclosed
