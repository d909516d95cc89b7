"""Connected components."""

from collections.abc import Hashable
from typing import Any

from attrs import field

from persist_reduce.algorithms.elements import Edge, endpoints, label_order
from persist_reduce.state import Map, State


class Components(State):
    """The connected components of an undirected graph, by union-find.

    `count` is their number, `vertices` the number of vertices, and `largest` the size of the
    largest; all are 0 with no edges. Insert: O(log n) map operations in the worst case.

    >>> graph = Components().extend([("a", "b"), ("b", "c"), ("x", "y")])
    >>> graph, graph.connected("a", "c")
    (Components(count=2, vertices=5, largest=3), True)
    """

    count: int = field(default=0, init=False)
    vertices: int = field(default=0, init=False)
    largest: int = field(default=0, init=False)
    _up: Map[Hashable, Any] = Map()  # a root has its size; any other vertex has (parent,)

    def insert(self, edge: Edge) -> None:
        u, v = endpoints(edge)
        u, u_size = self._find(u)
        v, v_size = self._find(v)
        if u is v or u == v:
            if u_size:
                return
            size, joined = 1, 0
            self.vertices += 1
        else:
            joined = (u_size > 0) + (v_size > 0)
            self.vertices += 2 - joined
            size = u_size + v_size + 2 - joined
            if u_size < v_size:
                u, v = v, u
            self._up[v] = (u,)
        self._up[u] = size
        self.count += 1 - joined
        if size > self.largest:
            self.largest = size

    def _find(self, v: Hashable) -> tuple[Hashable, int]:
        # No path compression: it is amortized, and a rewind would make us pay for it again.
        link = self._up.get(v, 0)
        while type(link) is tuple:
            v = link[0]
            link = self._up[v]
        return v, link

    def connected(self, u: Hashable, v: Hashable) -> bool:
        """Whether both vertices exist and a path joins them. O(log n)."""
        root, size = self._find(u)
        return size > 0 and root == self._find(v)[0]

    def groups(self) -> list[list[Hashable]]:
        """The members of each component, sorted, with the largest component first. O(n log n)."""
        members: dict[Hashable, list[Hashable]] = {}
        for v in sorted(self._up, key=label_order):
            members.setdefault(self._find(v)[0], []).append(v)
        return sorted(members.values(), key=len, reverse=True)
