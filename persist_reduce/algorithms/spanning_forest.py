"""Minimum spanning forests."""

import math
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

from persist_reduce.algorithms import exact
from persist_reduce.algorithms.elements import Edge, label_order, weighted
from persist_reduce.state import Map, State

# (weight, serial number, u's id, v's id). The serial number makes all weights distinct.
Ranked = tuple[Any, int, int, int]
_END = -1


class SpanningForest(State, compiled=True):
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
    # A vertex's children are on shelves, by the bits in their size. A shelf is a linked list.
    _first: Map[int, int] = Map()
    _next: Map[int, int] = Map()
    _previous: Map[int, int] = Map()
    _serial: int = 0
    _rationals: exact.Rationals = Map()  # the total is exact, so a replaced edge leaves no trace
    _partials: exact.Partials = Map()

    def insert(self, edge: Edge) -> None:
        a, b, weight = weighted(edge)
        u, v = self._id(a), self._id(b)
        heaviest = self._heaviest(u, v)
        if u == v or (heaviest and heaviest[0] <= weight):
            return
        self._serial += 1
        if heaviest:
            exact.add(self._rationals, self._partials, 0, _negated(heaviest[0]))
        exact.add(self._rationals, self._partials, 0, weight)
        ranked = weight, self._serial, u, v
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
        self._hang(u, v, ranked)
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
        shelf = _shelf(parent, self._size[child].bit_length())
        self._next[child] = sibling = self._first.get(shelf, _END)
        self._first[shelf] = child
        if sibling != _END:
            self._previous[sibling] = child

    def _cut(self, child: int) -> tuple[int, Ranked]:
        link = self._link.pop(child)
        shelf, after = _shelf(link[0], self._size[child].bit_length()), self._next[child]
        if self._first[shelf] != child:
            self._next[before := self._previous[child]] = after
            if after != _END:
                self._previous[after] = before
        elif after != _END:
            self._first[shelf] = after
        else:
            del self._first[shelf]
        return link

    def _monopolist(self, v: int) -> int | None:
        size = self._size[v]
        for bits in (size.bit_length(), size.bit_length() - 1):  # at most three on each shelf
            child = self._first.get(_shelf(v, bits), _END)
            while child != _END:
                if 3 * self._size[child] > 2 * size:
                    return child
                child = self._next[child]
        return None

    def _promote(self, v: int) -> None:
        """Move v up a level, keeping the heaviest edge of every path."""
        parent, lower = self._cut(v)
        above = self._cut(parent) if parent in self._link else None
        whole = self._size[parent]
        self._size[parent] = whole - self._size[v]
        if above and above[1] < lower:
            self._hang(v, above[0], lower)
            self._hang(parent, above[0], above[1])
        else:
            self._size[v] = whole
            self._hang(parent, v, lower)
            if above:
                self._hang(v, above[0], above[1])

    @property
    def size(self) -> int:
        """The number of the forest's edges. O(1)."""
        return len(self._link)

    @property
    def weight(self) -> float:
        """The total weight: an int if it is whole, else correctly rounded. 0 with no edges."""
        return exact.total(self._rationals, self._partials, 0)

    def edges(self) -> list[tuple[Hashable, Hashable, Any]]:
        """The forest's `(u, v, weight)`, lightest first. O(n log n)."""
        labels = {id: label for label, id in self._ids.items()}
        edges = [(labels[u], labels[v], weight) for _, (weight, _, u, v) in self._link.values()]
        return sorted(edges, key=lambda edge: (edge[2], label_order(edge)))

    def bottleneck(self, u: Hashable, v: Hashable) -> Any:
        """The least weight that a path must reach: `inf` with no path, 0 from v to v. O(log n)."""
        if u not in self._ids or v not in self._ids:
            return math.inf
        heaviest = self._heaviest(self._ids[u], self._ids[v])
        return heaviest[0] if heaviest else 0 if u == v else math.inf

    def __repr__(self) -> str:
        return f"{type(self).__name__}(size={self.size}, weight={self.weight})"

    def __setstate__(self, saved: tuple[int, dict[str, Any]]) -> None:
        number, values = saved
        if values.get("_link") and "_next" not in values:  # format 1, where links hold labels
            ranked = sorted((link[1] for link in values["_link"].values()), key=lambda r: r[1])
            edges = [(v, v) for v in sorted(values["_ids"], key=values["_ids"].get)]
            forest = SpanningForest().extend([*edges, *((u, v, w) for w, _, u, v in ranked)])
            values = {name: values[name] for name in values.keys() - {"_children", "_total"}}
            values |= vars(forest)
        super().__setstate__((number, values))


def _shelf(parent: int, bits: int) -> int:
    return 32 * parent + min(bits, 31)


def _negated(weight: Any) -> Any:
    return weight.copy_negate() if isinstance(weight, Decimal) else -weight  # - would round it
