"""Lone dots on a map. Each is either noise or a table leg, and the map does not say which.

They are not made walls, or the localiser would wait for echoes that may never come. Routes go
round them, unless one stands in the only reasonable way to somewhere.
"""

import numpy as np
from skimage.graph import MCP_Geometric

from tools.maps.grid import Mask
from tools.maps.space import Space

_MARGIN_M = 0.1
_COST_OF_IGNORING = 25  # per metre, which makes one speck worth a detour of about 20 m


def specks_in_the_way(space: Space, specks: Mask, start: complex, stops: list[complex]) -> Mask:
    grid, room_m = space.grid, space.least_clearance_m + _MARGIN_M
    if not specks.any():
        return specks
    costs = space.cell_costs(space.drivable)
    costs[grid.distance_to_m(specks) < room_m] += _COST_OF_IGNORING
    search = MCP_Geometric(costs)
    del costs  # the search has its own copy
    search.find_costs([grid.cell(start)])
    ways = grid.marked(np.array([start]))
    for stop in stops:
        ways[tuple(np.transpose(search.traceback(grid.cell(stop))))] = True
    del search
    return specks & (grid.distance_to_m(ways) < room_m)
