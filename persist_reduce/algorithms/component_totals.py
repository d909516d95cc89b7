"""What each connected component holds."""

from collections.abc import Hashable

from persist_reduce.algorithms import exact
from persist_reduce.algorithms.components import Components
from persist_reduce.algorithms.elements import Edge, weighted
from persist_reduce.state import Map


class ComponentTotals(Components, compiled=True):
    """`Components`, with the edges and the weight of each. Repeats and loops count.

    An edge with no weight weighs 1. Insert: O(log n) map operations in the worst case. No edge is
    redundant here, so for sizes alone `Components` is faster.

    >>> rings = ComponentTotals().extend([("a", "b", 5), ("b", "a", 2.5), ("x", "y", 1)])
    >>> rings.size_of("a"), rings.edges_of("a"), rings.weight_of("a")
    (2, 2, 7.5)
    """

    _edges: Map[Hashable, int] = Map()  # these are by root
    _rationals: exact.Rationals = Map()
    _partials: exact.Partials = Map()

    def insert(self, edge: Edge) -> None:
        u, v, weight = weighted(edge)
        u = self._root(u) if u in self._parent else u
        v = self._root(v) if v in self._parent else v
        super().insert((u, v))
        root = self._parent[u]
        edges = self._edges.get(root, 0) + 1
        if u != v and (joined := v if root == u else u) in self._edges:
            edges += self._edges.pop(joined)
            exact.move(self._rationals, self._partials, joined, root)
        self._edges[root] = edges
        exact.add(self._rationals, self._partials, root, weight)

    def edges_of(self, v: Hashable) -> int:
        """The number of edges in v's component: 0 if v is not there. O(log n)."""
        return self._edges[self._root(v)] if v in self._parent else 0

    def weight_of(self, v: Hashable) -> float:
        """Their total weight: an int if it is whole, else correctly rounded. O(log n)."""
        if v not in self._parent:
            return 0
        return exact.total(self._rationals, self._partials, self._root(v))
