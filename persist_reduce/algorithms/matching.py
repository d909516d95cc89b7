"""Greedy matching."""

from collections.abc import Hashable

from attrs import field

from persist_reduce.algorithms.elements import Edge, endpoints, label_order
from persist_reduce.state import Map, State


class Matching(State, compiled=True):
    """A maximal matching, so at least half the size of a largest one.

    Which one depends on the order of insertion. Insert: O(log n) worst case.

    >>> matching = Matching().extend([("a", "b"), ("b", "c")])
    >>> matching.size, matching.pairs()
    (1, [('a', 'b')])
    """

    size: int = field(default=0, init=False)
    _partner: Map[Hashable, Hashable] = Map()

    def insert(self, edge: Edge) -> None:
        u, v = endpoints(edge)
        if u != v and u not in self._partner and v not in self._partner:
            self._partner[u] = v
            self._partner[v] = u
            self.size += 1

    def pairs(self) -> list[tuple[Hashable, Hashable]]:
        """The matched pairs, sorted. O(n log n)."""
        pairs: dict[Hashable, Hashable] = {}
        for u in sorted(self._partner, key=label_order):
            if self._partner[u] not in pairs:
                pairs[u] = self._partner[u]
        return list(pairs.items())
