"""The ways between places, cell by cell, along the middle of the free floor."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_propagation
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from skimage.graph import MCP_Geometric
from skimage.morphology import skeletonize

from tools.maps.graph import Graph
from tools.maps.grid import EIGHT_WAYS, Indices, Mask, Values
from tools.maps.space import Space
from tools.maps.tracing import rounded

_Numbers = NDArray[np.int32]

_FORWARD_NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1))
# Searching again with the ways found so far made dearer finds the other way round a block.
_COST_OF_REUSE = 5.0


def lay_roadmap(space: Space, region: Mask, stops: list[complex]) -> Graph:
    """A graph that joins the stops, which become its first nodes. It has yet to be tidied."""
    grid = space.grid
    stop_cells = tuple(np.array([grid.cell(stop) for stop in stops]).T)
    rows, columns = np.nonzero(_middle_of(space, region, stops))
    numbers = np.full(grid.shape, -1, np.int32)  # older SciPy searches no wider indices
    numbers[rows, columns] = np.arange(len(rows))
    starts, ends = _neighbours(numbers, rows, columns)
    points = grid.points(rows, columns)
    cost_per_m = space.cost_per_m(
        space.clearance_m[rows, columns], space.out_of_earshot[rows, columns]
    )
    lengths_m = np.abs(points[starts] - points[ends])

    def search(costs: Values) -> set[tuple[int, int]]:
        weights = lengths_m * (costs[starts] + costs[ends])
        pairs = np.array([starts, ends], dtype=np.int32)  # SciPy before 1.15 takes no other
        links = csr_array((weights, tuple(pairs)), shape=(len(points),) * 2)
        return _shortest_ways(links, numbers[stop_cells].tolist())

    steps = search(cost_per_m)
    # A robot takes the shortest route, so a second way out of earshot would spoil the first.
    dearer = space.out_of_earshot[rows, columns]
    dearer[[cell for step in steps for cell in step]] = True
    cost_per_m[dearer] *= _COST_OF_REUSE
    steps |= search(cost_per_m)

    graph = Graph(space, stops)
    cells = sorted({cell for step in steps for cell in step}.union(numbers[stop_cells].tolist()))
    nodes = dict(zip(cells, map(graph.add_waypoint, rounded(points[cells]).tolist()), strict=True))
    for start, end in sorted(steps):
        graph.join(nodes[start], nodes[end])
    for stop, cell in enumerate(numbers[stop_cells]):
        graph.join(stop, nodes[cell])
    return graph


def _middle_of(space: Space, region: Mask, stops: list[complex]) -> Mask:
    """The skeleton of the region, spurs to the stops, and ways round the sides of great halls."""
    middle: Mask = skeletonize(region)
    search = MCP_Geometric(space.cell_costs(region))
    cells = [space.grid.cell(stop) for stop in stops]
    search.find_costs(np.argwhere(middle), cells)
    for cell in cells:
        middle[tuple(np.transpose(search.traceback(cell)))] = True
    if (sides := region & ~space.out_of_earshot).sum() < region.sum():
        middle = binary_propagation(middle, EIGHT_WAYS, middle | skeletonize(sides))
    return middle


def _neighbours(numbers: _Numbers, rows: Indices, columns: Indices) -> tuple[_Numbers, _Numbers]:
    """Each pair of numbered cells that touch. A map's outermost cells are never drivable."""
    ends = np.concatenate([numbers[rows + up, columns + on] for up, on in _FORWARD_NEIGHBOURS])
    starts = np.tile(numbers[rows, columns], len(_FORWARD_NEIGHBOURS))
    return starts[ends >= 0], ends[ends >= 0]


def _shortest_ways(links: csr_array, stops: list[int]) -> set[tuple[int, int]]:
    """Every step that lies on the shortest way between two stops."""
    steps = set()
    for done, source in enumerate(stops, start=1):
        before = dijkstra(links, False, source, return_predecessors=True)[1].tolist()
        reached = {source}
        for cell in stops[done:]:
            while cell not in reached:
                reached.add(cell)
                steps.add((min(cell, before[cell]), max(cell, before[cell])))
                cell = before[cell]
    return steps
