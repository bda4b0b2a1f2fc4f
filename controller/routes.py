"""Shortest routes on a site's node graph."""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from config.site import Site

Edge = tuple[str, str]

_REMEMBERED_DETOURS = 4


def edge_between(one: str, other: str) -> Edge:
    """An edge as sets of blocked edges hold it."""
    return (one, other) if one <= other else (other, one)


class Routes:
    """Distances and paths between nodes, with the `blocked` edges left out.

    The graph is searched once for each destination, when that is first asked for. A large map has
    many nodes but few destinations, so a whole distance matrix is never built.
    """

    def __init__(self, site: Site, blocked: frozenset[Edge] = frozenset()) -> None:
        self._site = site
        self._names = list(site.nodes)
        self._index = {name: index for index, name in enumerate(self._names)}
        self._points = np.array(list(site.nodes.values()))
        self._graph = self._open_edges(blocked)
        self._distances_m: dict[str, list[float]] = {}
        self._next_hops: dict[str, list[int]] = {}
        self._blocked = blocked
        self._detours = lru_cache(_REMEMBERED_DETOURS)(lambda edges: Routes(site, edges))

    def avoiding(self, blocked: frozenset[Edge]) -> "Routes":
        """The same site with just these edges closed. Asking again for the same set is cheap."""
        return self if blocked == self._blocked else self._detours(blocked)

    def distance_m(self, start: str, end: str) -> float:
        """Infinite if there is no route."""
        return (self._distances_m.get(end) or self._search(end))[self._index[start]]

    def farthest_m(self, end: str) -> float:
        """The longest drive to `end`, among the nodes that can reach it."""
        return max(filter(math.isfinite, self._distances_m.get(end) or self._search(end)))

    def path(self, start: str, end: str) -> list[str] | None:
        """The nodes to pass, both ends included, or None if there is no route."""
        if math.isinf(self.distance_m(start, end)):
            return None
        next_hops, nodes = self._next_hops[end], [start]
        while nodes[-1] != end:
            nodes.append(self._names[next_hops[self._index[nodes[-1]]]])
        return nodes

    def _open_edges(self, blocked: frozenset[Edge]) -> csr_array:
        # A set, because a sparse matrix would add up the lengths of an edge that is listed twice.
        edges = {edge_between(*edge) for edge in self._site.edges}
        edges -= {edge_between(*edge) for edge in blocked}
        ends = np.array(
            [(self._index[one], self._index[other]) for one, other in sorted(edges)], dtype=np.int32
        ).reshape(-1, 2)
        starts, stops = ends.T
        lengths_m = np.linalg.norm(self._points[starts] - self._points[stops], axis=1)
        return csr_array((lengths_m, (starts, stops)), shape=(len(self._names),) * 2)

    def _search(self, end: str) -> list[float]:
        distances_m, next_hops = dijkstra(
            self._graph, directed=False, indices=self._index[end], return_predecessors=True
        )
        self._next_hops[end] = next_hops.tolist()
        self._distances_m[end] = distances_m.tolist()
        return self._distances_m[end]
