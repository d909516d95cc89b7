"""Minimum spanning forests."""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from persist_reduce.algorithms.elements import Edge, label_order, weighted
from persist_reduce.algorithms.statistics import quotient
from persist_reduce.state import Map, Set, State

# (weight, serial number, u, v). The serial number makes all weights distinct.
Ranked = tuple[Any, int, Hashable, Hashable]


class SpanningForest(State):
    """A minimum spanning forest. Weights may be negative; NaN and infinity are refused.

    The forest's edges label the links of a shallow tree of another shape, in which every path has
    the same heaviest edge as in the forest. No child holds over two thirds of its parent's
    vertices, so the depth is O(log n), and an insert is O(log² n) map operations in the worst
    case. This is the strict anti-monopoly tree of Ding, Gu and Sun (arXiv 2504.04619).

    >>> forest = SpanningForest().extend([("a", "b", 5), ("b", "c", 1), ("a", "c", 2)])
    >>> forest.weight, forest.bottleneck("a", "b"), forest.edges()
    (3, 2, [('b', 'c', 1), ('a', 'c', 2)])
    """

    _ids: Map[Hashable, int] = Map()
    _link: Map[int, tuple[int, Ranked]] = Map()  # to the parent; a root has none
    _size: Map[int, int] = Map()
    _children: Map[tuple[int, int], Set[int]] = Map()  # by parent, and by the bits in their size
    _serial: int = 0
    _total: int | Fraction = 0  # exact, so that a replaced edge leaves no trace

    def insert(self, edge: Edge) -> None:
        a, b, weight = weighted(edge)
        u, v = self._id(a), self._id(b)
        heaviest = self._heaviest(u, v)
        if u == v or (heaviest and heaviest[0] <= weight):
            return
        self._serial += 1
        self._total += _exact(weight) - (_exact(heaviest[0]) if heaviest else 0)
        disturbed = [*self._climb(u), *self._climb(v)]
        for x in (u, v):
            while x in self._link:
                self._promote(x)
        # Now u is a root too, or else v's child by the heaviest edge between them.
        if heaviest:
            self._cut(u)
        else:
            if self._size[u] > self._size[v]:
                u, v = v, u
            self._size[v] += self._size[u]
        self._hang(u, v, (weight, self._serial, a, b))
        for x in disturbed:
            while (child := self._monopolist(x)) is not None:
                self._promote(child)

    def is_redundant(self, edge: Edge) -> bool:
        """Whether a path with no heavier edge joins the ends."""
        u, v, weight = weighted(edge)
        return u in self._ids if u == v else bool(self.bottleneck(u, v) <= weight)

    def _id(self, label: Hashable) -> int:
        if label not in self._ids:
            self._ids[label] = len(self._size)
            self._size[len(self._size)] = 1
        return self._ids[label]

    def _climb(self, v: int) -> list[int]:
        path = [v]
        while link := self._link.get(path[-1]):
            path.append(link[0])
        return path

    def _heaviest(self, u: int, v: int) -> Ranked | None:
        heaviest = None
        while u != v:
            if self._size[u] > self._size[v]:  # the smaller cannot be the other's ancestor
                u, v = v, u
            if not (link := self._link.get(u)):
                return None
            u, ranked = link
            if heaviest is None or heaviest < ranked:
                heaviest = ranked
        return heaviest

    def _hang(self, child: int, parent: int, ranked: Ranked) -> None:
        self._link[child] = parent, ranked
        shelf = parent, self._size[child].bit_length()
        self._children[shelf] = self._children.get(shelf, _NONE) | [child]

    def _cut(self, child: int) -> tuple[int, Ranked]:
        link = self._link.pop(child)
        shelf = link[0], self._size[child].bit_length()
        if siblings := self._children.pop(shelf) - [child]:
            self._children[shelf] = siblings
        return link

    def _monopolist(self, v: int) -> int | None:
        size = self._size[v]
        for bits in (size.bit_length(), size.bit_length() - 1):  # at most three on each shelf
            for child in self._children.get((v, bits), ()):
                if 3 * self._size[child] > 2 * size:
                    return child
        return None

    def _promote(self, v: int) -> None:
        """Move v up a level, keeping the heaviest edge of every path."""
        parent, lower = self._cut(v)
        above = self._cut(parent) if parent in self._link else None
        whole = self._size[parent]
        self._size[parent] = whole - self._size[v]
        if above and above[1] < lower:
            self._hang(v, above[0], lower)
            self._hang(parent, *above)
        else:
            self._size[v] = whole
            self._hang(parent, v, lower)
            if above:
                self._hang(v, *above)

    @property
    def size(self) -> int:
        """The number of the forest's edges. O(1)."""
        return len(self._link)

    @property
    def weight(self) -> float:
        """The total weight: an int if it is whole, else correctly rounded. 0 with no edges."""
        numerator, denominator = self._total.as_integer_ratio()
        return numerator if denominator == 1 else quotient(numerator, denominator)

    def edges(self) -> list[tuple[Hashable, Hashable, Any]]:
        """The forest's `(u, v, weight)`, lightest first. O(n log n)."""
        edges = [(u, v, weight) for _, (weight, _, u, v) in self._link.values()]
        return sorted(edges, key=lambda edge: (edge[2], label_order(edge)))

    def bottleneck(self, u: Hashable, v: Hashable) -> Any:
        """The least weight that a path must reach: `inf` with no path, 0 from v to v. O(log n)."""
        if u not in self._ids or v not in self._ids:
            return math.inf
        heaviest = self._heaviest(self._ids[u], self._ids[v])
        return heaviest[0] if heaviest else 0 if u == v else math.inf

    def __repr__(self) -> str:
        return f"{type(self).__name__}(size={self.size}, weight={self.weight})"


_NONE: Set[int] = Set()


def _exact(weight: Any) -> int | Fraction:
    return weight if type(weight) is int else Fraction(weight)
