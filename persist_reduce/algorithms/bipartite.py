"""Two-colouring."""

from collections.abc import Hashable
from typing import Any

from attrs import field

from persist_reduce.algorithms.elements import Edge, endpoints, label_order
from persist_reduce.state import Map, State, Vector


class Bipartite(State, compiled=True):
    """Whether a graph has two sides with every edge between them, by union-find with parities.

    The empty graph has. `(v, v)` only declares a vertex, and is not an odd cycle.
    Insert: O(log n) map operations in the worst case.

    >>> path = Bipartite().extend([(1, 2), (2, 3)])
    >>> path.sides(), path.extend([(3, 1)]).odd_cycle()
    (([1, 3], [2]), [1, 2, 3])
    """

    is_bipartite: bool = field(default=True, init=False)
    _up: Map[Hashable, Any] = Map()  # a root has its size; others (parent, on the other side?)
    _tree: Vector[tuple[Hashable, Hashable]] = Vector()  # the edges that joined two components
    _odd_edge: tuple[Hashable, Hashable] | None = None

    def insert(self, edge: Edge) -> None:
        u, v = endpoints(edge)
        if not self.is_bipartite:
            return
        a, a_size, u_side = self._find(u)
        b, b_size, v_side = self._find(v)
        if a != b:
            if a_size < b_size:
                a, b = b, a
            self._up[a] = a_size + b_size
            self._up[b] = a, u_side == v_side
            self._tree.append((u, v))
        elif u == v:
            self._up[a] = a_size
        elif u_side == v_side:
            self.is_bipartite = False
            self._odd_edge = u, v

    def is_redundant(self, edge: Edge) -> bool:
        """Whether there is an odd cycle already, or a path of odd length joins the ends."""
        u, v = endpoints(edge)
        (a, _, u_side), (b, _, v_side) = self._find(u), self._find(v)
        return not self.is_bipartite or (a == b and u_side != v_side)

    def _find(self, v: Hashable) -> tuple[Hashable, int, bool]:
        side = False
        while type(link := self._up.get(v, 1)) is tuple:
            v = link[0]
            side ^= link[1]
        return v, link, side

    def sides(self) -> tuple[list[Hashable], list[Hashable]] | None:
        """The two sides, sorted, or None. The first has each component's least. O(n log n)."""
        if not self.is_bipartite:
            return None
        sides: tuple[list[Hashable], list[Hashable]] = [], []
        first: dict[Hashable, bool] = {}
        for v in sorted(self._up, key=label_order):
            root, _, side = self._find(v)
            sides[side != first.setdefault(root, side)].append(v)
        return sides

    def odd_cycle(self) -> list[Hashable] | None:
        """The vertices of an odd cycle, each once and in order around it, or None. O(n log n)."""
        if self._odd_edge is None:
            return None
        neighbours: dict[Hashable, list[Hashable]] = {}
        for u, v in self._tree:
            neighbours.setdefault(u, []).append(v)
            neighbours.setdefault(v, []).append(u)
        start, end = self._odd_edge
        came_from, reached = {start: start}, [start]
        for u in reached:
            for v in neighbours[u]:
                if v not in came_from:
                    came_from[v] = u
                    reached.append(v)
        cycle = [end]
        while cycle[-1] != start:
            cycle.append(came_from[cycle[-1]])
        return cycle
