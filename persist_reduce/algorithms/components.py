"""Connected components."""

from collections.abc import Hashable

from attrs import field

from persist_reduce.algorithms.elements import Edge, endpoints, label_order
from persist_reduce.state import Map, State


class Components(State, compiled=True):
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
    _parent: Map[Hashable, Hashable] = Map()  # a root is its own
    _size: Map[Hashable, int] = Map()  # of each root that has children

    def insert(self, edge: Edge) -> None:
        u, v = endpoints(edge)
        parent, size = self._parent, self._size
        u = self._root(u) if u in parent else self._add(u)
        v = self._root(v) if v in parent else self._add(v)
        if u != v:
            u_size, v_size = size.pop(u, 1), size.pop(v, 1)
            if u_size < v_size:
                u, v = v, u
            parent[v] = u
            size[u] = joined = u_size + v_size
            self.count -= 1
            if joined > self.largest:
                self.largest = joined

    def _add(self, v: Hashable) -> Hashable:
        self._parent[v] = v
        self.vertices += 1
        self.count += 1
        self.largest = self.largest or 1
        return v

    def _root(self, v: Hashable) -> Hashable:
        # No path compression: it is amortized, and a rewind would make us pay for it again.
        parent = self._parent
        while (above := parent[v]) != v:
            v = above
        return v

    def is_redundant(self, edge: Edge) -> bool:
        """Whether the edge lies within one component."""
        u, v = edge if type(edge) is tuple and len(edge) == 2 else endpoints(edge)
        parent = self._parent
        try:
            u, v = parent[u], parent[v]
        except (KeyError, TypeError):
            return False
        while u != v:
            above_u, above_v = parent[u], parent[v]
            if above_u == u and above_v == v:
                return False
            u, v = above_u, above_v
        return True

    def connected(self, u: Hashable, v: Hashable) -> bool:
        """Whether both vertices exist and a path joins them. O(log n)."""
        return u in self._parent and v in self._parent and self._root(u) == self._root(v)

    def size_of(self, v: Hashable) -> int:
        """The number of vertices in v's component: 0 if v is not there. O(log n)."""
        return self._size.get(self._root(v), 1) if v in self._parent else 0

    def groups(self) -> list[list[Hashable]]:
        """The members of each component, sorted, with the largest component first. O(n log n)."""
        members: dict[Hashable, list[Hashable]] = {}
        for v in sorted(self._parent, key=label_order):
            members.setdefault(self._root(v), []).append(v)
        return sorted(members.values(), key=len, reverse=True)
