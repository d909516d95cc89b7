"""A persistent ordered collection: a B-tree of tuples, so that most work is done in C."""

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any, Self, TypeVar, overload

from persist_reduce.state.collection import Collection, Keep

T = TypeVar("T")

# At height 0 a node is a tuple of items. Above, it is three tuples with a place for each child:
# (its first item, its number of items, the child). Nothing is rebalanced: a node goes when it is
# empty, and only splits add height, so the height is logarithmic in the items ever added.
Node = tuple[Any, ...]
WIDTH = 32


def _branch(children: Sequence[Node], height: int) -> Node:
    if height == 1:
        return tuple([leaf[0] for leaf in children]), tuple(map(len, children)), tuple(children)
    firsts = tuple([child[0][0] for child in children])
    return firsts, tuple([sum(child[1]) for child in children]), tuple(children)


def _insert(node: Node, height: int, item: Any) -> tuple[Node, ...]:
    """Return the node with `item` in it, or its two halves if that overfills it."""
    if not height:
        at = bisect_right(node, item)
        leaf = (*node[:at], item, *node[at:])
        return (leaf,) if len(leaf) <= WIDTH else (leaf[: WIDTH // 2], leaf[WIDTH // 2 :])
    firsts, sizes, children = node
    at = bisect_right(firsts, item, 1) - 1
    new_firsts, new_sizes, parts = _branch(_insert(children[at], height - 1, item), height)
    firsts = firsts[:at] + new_firsts + firsts[at + 1 :]
    sizes = sizes[:at] + new_sizes + sizes[at + 1 :]
    children = children[:at] + parts + children[at + 1 :]
    if len(children) <= WIDTH:
        return ((firsts, sizes, children),)
    half = WIDTH // 2
    return (
        (firsts[:half], sizes[:half], children[:half]),
        (firsts[half:], sizes[half:], children[half:]),
    )


def _locate(sizes: tuple[int, ...], rank: int) -> tuple[int, int]:
    """Return which child holds `rank`, and the rank within that child."""
    if rank < sizes[0]:
        return 0, rank
    ends = list(accumulate(sizes))
    at = bisect_right(ends, rank)
    return at, rank - ends[at - 1]


def _tail(node: Node, height: int, start: int) -> Node:
    if not height:
        return node[start:]
    firsts, sizes, children = node
    at, start = _locate(sizes, start)
    child = _tail(children[at], height - 1, start)
    first = child[0] if height == 1 else child[0][0]
    rest = at + 1
    return (first, *firsts[rest:]), (sizes[at] - start, *sizes[rest:]), (child, *children[rest:])


def _head(node: Node, height: int, stop: int) -> Node:
    if not height:
        return node[:stop]
    firsts, sizes, children = node
    at, last = _locate(sizes, stop - 1)
    child = _head(children[at], height - 1, last + 1)
    return firsts[: at + 1], (*sizes[:at], last + 1), (*children[:at], child)


def _without(node: Node, height: int, rank: int) -> Node | None:
    if not height:
        return node[:rank] + node[rank + 1 :] or None
    at, rank = _locate(node[1], rank)
    child = _without(node[2][at], height - 1, rank)
    parts = _branch([child] if child else [], height)
    after = tuple([old[:at] + new + old[at + 1 :] for old, new in zip(node, parts, strict=True)])
    return after if after[0] else None


def _items(node: Node, height: int) -> Iterator[Any]:
    nodes: Iterator[Any] = iter(node[2] if height else node)
    for _ in range(height - 1):
        nodes = chain.from_iterable(map(operator.itemgetter(2), nodes))
    return chain.from_iterable(nodes) if height else nodes


class SortedList(Collection, Sequence[T]):
    """A persistent sorted sequence. Equal items stay in the order they were added.

    As a field of a `State`, `insert` writes to it with `add`. Adding, indexing, bisecting and
    slicing are O(log n) in the worst case; a slice shares its nodes with the whole.

    >>> ranked = SortedList([30, 10]) + [20]
    >>> ranked[1], ranked.bisect_left(25), ranked[1:]
    (20, 2, SortedList([20, 30]))
    """

    __slots__ = ("_height", "_root", "_size")

    def __init__(self, items: Iterable[T] = (), /) -> None:
        ordered: list[Any] = list(items)
        ordered.sort()
        nodes: list[Node] = [tuple(ordered[i : i + WIDTH]) for i in range(0, len(ordered), WIDTH)]
        height = 0
        while len(nodes) > 1:
            height += 1
            nodes = [_branch(nodes[i : i + WIDTH], height) for i in range(0, len(nodes), WIDTH)]
        self._root: Node = nodes[0] if nodes else ()
        self._height = height
        self._size = len(ordered)
        self._writable = False

    def _with(self, root: Node, height: int, size: int) -> Self:
        while height and len(root[2]) == 1:
            root, height = root[2][0], height - 1
        new = object.__new__(type(self))
        new._root, new._height, new._size, new._writable = root, height, size, False
        return new

    def _draft(self, keep: Keep = None) -> Self:
        draft = self._with(self._root, self._height, self._size)
        draft._keep, draft._writable = keep, True
        return draft

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[T]:
        return _items(self._root, self._height)

    def __contains__(self, item: Any) -> bool:
        at = self.bisect_left(item)
        return at < self._size and bool(self[at] == item)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SortedList) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> T | Self:
        node, height, size = self._root, self._height, self._size
        if isinstance(index, slice):
            start, stop, stride = index.indices(size)
            if stride != 1:
                raise ValueError("a slice of a SortedList cannot have a step; slice list(...)")
            if start >= stop:
                return self._with((), 0, 0)
            if stop < size:
                node = _head(node, height, stop)
            return self._with(_tail(node, height, start) if start else node, height, stop - start)
        if not -size <= operator.index(index) < size:
            raise IndexError(f"index {index} is out of range for a SortedList of {size}")
        rank = index % size
        for _ in range(height):
            at, rank = _locate(node[1], rank)
            node = node[2][at]
        item: T = node[rank]
        return item

    def _rank(self, item: Any, bisect: Callable[..., int]) -> int:
        node, rank = self._root, 0
        for _ in range(self._height):
            firsts, sizes, children = node
            at = bisect(firsts, item, 1) - 1
            rank += sum(sizes[:at])
            node = children[at]
        return rank + bisect(node, item)

    def bisect_left(self, item: Any) -> int:
        """Return how many items are less than `item`."""
        return self._rank(item, bisect_left)

    def bisect_right(self, item: Any) -> int:
        """Return how many items are at most `item`."""
        return self._rank(item, bisect_right)

    def __add__(self, items: Iterable[T]) -> Self:
        """Return the list with `items` added, in O(log n) for each."""
        longer = self._scratch()
        for item in items:
            longer.add(item)
        return longer._finish()

    def add(self, item: T) -> None:
        """Add `item` in its place."""
        if not self._writable:
            raise self._refuse("old + [item]")
        parts = _insert(self._root, self._height, self._keep(item) if self._keep else item)
        if len(parts) == 1:
            self._root = parts[0]
        else:
            self._height += 1
            self._root = _branch(parts, self._height)
        self._size += 1

    def pop_first(self) -> T:
        """Remove and return the least item, as a priority queue would."""
        if not self._writable:
            raise self._refuse("old[1:]")
        first, rest = self[0], self[1:]
        self._root, self._height, self._size = rest._root, rest._height, rest._size
        return first


def without_rank(items: SortedList[T], rank: int) -> SortedList[T]:
    """Return `items` without the one at `rank`. O(log n)."""
    root = _without(items._root, items._height, rank)
    return items._with(root, items._height, len(items) - 1) if root else items._with((), 0, 0)
