"""Approximate shortest paths with a sublinear worst case."""

import math
from collections.abc import Hashable, Sequence

from attrs import field

from persist_reduce.algorithms.distances import addable, join, measured, shortest
from persist_reduce.algorithms.elements import Edge, whole
from persist_reduce.algorithms.hub_labels import END, Chain, Round, build_labels, root
from persist_reduce.state import Map, Set, State

Numbered = tuple[int, int, float]


class _Graph(State):
    """Every edge, in chains that can be read an arc at a time."""

    ids: Map[Hashable, int] = Map()
    vertices: Chain = END
    arcs: Map[int, Chain] = Map()
    size: int = 0  # loops too, so that there are at most twice as many vertices
    _kinds: int = 0

    def insert(self, edge: tuple[Hashable, Hashable, float]) -> None:
        a, b, length = edge
        self._kinds = addable(self._kinds, length)
        for label in (a, b):
            if label not in self.ids:
                self.vertices = self.vertices.cons(len(self.ids))
                self.ids[label] = len(self.ids)
        u, v = self.ids[a], self.ids[b]
        self.size += 1
        if u != v:
            self.arcs[u] = self.arcs.get(u, END).cons((v, length))
            self.arcs[v] = self.arcs.get(v, END).cons((u, length))


class _View(State):
    """Hub labels of an older graph, and an overlay: newer edges, with stars from their ends."""

    labels: Map[int, Map[int, float]] = Map()
    pending: int = 0
    _terminals: Set[int] = Set()
    _overlay: Map[int, Map[int, float]] = Map()

    def insert(self, edge: Numbered) -> None:
        self.pending += 1
        join(self._overlay, edge[0], edge[1], edge[2])
        for v in edge[:2]:
            if v not in self._terminals:
                self._terminals.add(v)
                for hub, d in self.labels.get(v, Map()).items():
                    join(self._overlay, v, hub, d)

    def distance(self, u: int, v: int) -> float:
        # A vertex newer than the labels has none, so each starts from itself as well.
        sources, targets = ({**self.labels.get(x, Map()), x: 0} for x in (u, v))
        return shortest(self._overlay, sources, targets)[0]


class ApproximateDistances(State):
    """Distances that are never too small, and at most `stretch` = 2k - 1 times too large.

    Deterministic. Insert and query take O(√m · n^(1/k)) steps in the worst case, up to factors of
    k and log n. Hub labels are rebuilt a few steps in each insert, and a query searches only the
    edges since. It is one level of the structure of Chen, Goranci, Henzinger, Peng and Saranurak
    (arXiv 2005.02368). Negative, NaN and infinite weights are refused. Most uses want `Distances`.

    >>> roads = ApproximateDistances(k=2).extend([("a", "b", 1), ("b", "c", 2)])
    >>> 3 <= roads.distance("a", "c") <= 3 * roads.stretch
    True
    """

    k: int = field(default=3, validator=lambda _, __, value: whole(value, "k"))
    _graph: _Graph = _Graph()
    _view: _View = _View()
    _next: Round | _View | None = None  # labels being built, and then their view catching up
    _rate: int = 0
    _backlog: Chain = END  # the edges that `_next` lacks

    def insert(self, edge: Edge) -> None:
        a, b, length = checked = measured(edge)
        graph = self._graph = self._graph.extend([checked])
        if a == b:
            return
        numbered = graph.ids[a], graph.ids[b], length
        self._view = self._view.extend([numbered])
        if self._next is not None:
            self._backlog = self._backlog.cons(numbered)
            self._next = self._advanced(self._next)
        elif self._view.pending >= 2 * (period := root(graph.size, 2)):
            q = root(len(graph.ids), self.k)
            self._next = Round(graph.arcs, graph.vertices, q, self.k)
            self._rate = math.ceil(4 * self.k * q * graph.size / period)

    def insert_batch(self, edges: Sequence[Edge]) -> None:
        if len(edges) < root(self._graph.size + len(edges), 2):
            super().insert_batch(edges)
            return
        # There are enough of them to pay for new labels on the spot.
        graph = self._graph = self._graph.extend(map(measured, edges))
        self._view = _View(build_labels(graph.arcs, len(graph.ids), self.k))
        self._next, self._backlog = None, END

    def _advanced(self, work: Round | _View) -> Round | _View | None:
        if isinstance(work, Round):
            work = work.extend([self._rate])
            return (work.following() or _View(work.labels)) if work.done else work
        edges: list[Numbered] = []
        while self._backlog and len(edges) < 4:
            edges.append(self._backlog.first)
            self._backlog = self._backlog.rest
        work = work.extend(edges)
        if self._backlog:
            return work
        self._view = work
        return None

    @property
    def stretch(self) -> int:
        """The most by which a distance can be too large, as a factor."""
        return 2 * self.k - 1

    def distance(self, u: Hashable, v: Hashable) -> float:
        """The length of some path: `inf` if there is none, or if a vertex does not exist."""
        ids = self._graph.ids
        return self._view.distance(ids[u], ids[v]) if u in ids and v in ids else math.inf
