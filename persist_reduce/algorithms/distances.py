"""Exact shortest paths."""

import heapq
import math
from collections.abc import Hashable, Mapping
from decimal import Decimal
from typing import Any, ClassVar

from persist_reduce.algorithms.elements import Edge, weighted
from persist_reduce.state import Map, State, Vector

# Vertices are numbered on arrival, so that no tie is broken by the hash of a string.
Adjacency = Map[int, Map[int, float]]
_NO_ARCS: Map[int, float] = Map()


def measured(edge: Edge) -> tuple[Hashable, Hashable, Any]:
    """Return `(u, v, length)`, for a length that is finite and not negative."""
    u, v, length = weighted(edge)
    if length < 0:
        raise ValueError(f"a shortest path cannot have a negative weight: {edge!r}")
    if isinstance(length, Decimal) and (length := float(length)) == math.inf:
        raise ValueError(f"this weight is too large for a float: {edge!r}")
    return u, v, length


def addable(kinds: int, length: float) -> int:
    """Refuse a length that cannot be added to the others. `kinds` has a bit for floats, and one
    for exact numbers whose sums may be too large for a float."""
    kinds |= 1 if type(length) is float else 2 * (length > 1e300)
    if kinds == 3:
        raise ValueError(
            "exact weights over 1e300 cannot be added to floats; give all as one or the other"
        )
    return kinds


def join(adjacency: Adjacency, u: int, v: int, length: float) -> None:
    """Add an edge to a draft, unless it already has one as short."""
    arcs = adjacency.get(u, _NO_ARCS)
    if u != v and length < arcs.get(v, math.inf):
        adjacency[u] = arcs.set(v, length)
        adjacency[v] = adjacency.get(v, _NO_ARCS).set(u, length)


def shortest(
    adjacency: Adjacency, sources: Mapping[int, float], targets: Mapping[int, float]
) -> tuple[float, list[int]]:
    """Bidirectional Dijkstra between two sets, whose members each start at a given distance."""
    reached = dict(sources), dict(targets)
    came_from: tuple[dict[int, int], dict[int, int]] = {}, {}
    heaps = [sorted((d, v) for v, d in side.items()) for side in reached]
    common = ((d + targets[v], v) for v, d in sources.items() if v in targets)
    best, meeting = min(common, default=(math.inf, -1))
    while heaps[0] and heaps[1] and heaps[0][0][0] + heaps[1][0][0] < best:
        side = len(heaps[1]) < len(heaps[0])
        mine, theirs = reached[side], reached[not side]
        d, u = heapq.heappop(heaps[side])
        if d > mine[u]:
            continue
        for v, length in adjacency.get(u, _NO_ARCS).items():
            if (further := d + length) < mine.get(v, math.inf):
                mine[v], came_from[side][v] = further, u
                heapq.heappush(heaps[side], (further, v))
                if v in theirs and further + theirs[v] < best:
                    best, meeting = further + theirs[v], v
    path = [meeting] if meeting >= 0 else []
    for steps in came_from:
        path.reverse()
        while path and path[-1] in steps:
            path.append(steps[path[-1]])
    return best, path


class Distances(State):
    """Exact shortest paths, by bidirectional Dijkstra on a persistent adjacency map.

    Negative, NaN and infinite weights are refused. Insert: O(log n) worst case. Query:
    O(m log n) at worst, and usually far less.

    >>> roads = Distances().extend([("a", "b", 1), ("b", "c", 2), ("a", "c", 9)])
    >>> roads.distance("a", "c"), roads.path("a", "c")
    (3, ['a', 'b', 'c'])
    """

    stretch: ClassVar[int] = 1
    _ids: Map[Hashable, int] = Map()
    _labels: Vector[Hashable] = Vector()
    _adjacency: Map[int, Map[int, float]] = Map()
    _kinds: int = 0

    def insert(self, edge: Edge) -> None:
        u, v, length = measured(edge)
        self._kinds = addable(self._kinds, length)
        for label in (u, v):
            if label not in self._ids:
                self._ids[label] = len(self._ids)
                self._labels.append(label)
        join(self._adjacency, self._ids[u], self._ids[v], length)

    def _shortest(self, u: Hashable, v: Hashable) -> tuple[float, list[int]]:
        if u not in self._ids or v not in self._ids:
            return math.inf, []
        return shortest(self._adjacency, {self._ids[u]: 0}, {self._ids[v]: 0})

    def distance(self, u: Hashable, v: Hashable) -> float:
        """The length of a shortest path: `inf` if there is none, or if a vertex does not exist."""
        return self._shortest(u, v)[0]

    def path(self, u: Hashable, v: Hashable) -> list[Hashable] | None:
        """The vertices of a shortest path from u to v, or None."""
        return [self._labels[i] for i in self._shortest(u, v)[1]] or None

    def __repr__(self) -> str:
        return f"{type(self).__name__}(vertices={len(self._ids)})"
