"""Depth-first search forests."""

from bisect import bisect_left
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from persist_reduce.algorithms.elements import Edge, endpoints
from persist_reduce.state import State

Pair = tuple[Hashable, Hashable]
_ROWS_AN_EDGE = 4


class _Index(NamedTuple):
    """A graph whose vertices are numbered in the preorder of one of its DFS forests."""

    numbers: dict[Hashable, int]  # in the order of the numbers; like all here, never changed
    parent: Sequence[int]  # -1 for a root
    end: Sequence[int]  # the subtree of v is range(v, end[v])
    rows: tuple[Sequence[int], ...]  # each vertex's neighbours, ascending


class _Search(NamedTuple):
    """A DFS forest of an index plus a log of newer edges, in the index's numbers."""

    labels: list[Hashable]
    logged: dict[int, list[int]]  # neighbours by the log
    parent: list[int]
    preorder: list[int]


class _Rebuild(NamedTuple):
    """The next index, whose rows so far are a prefix. It takes in `covered` edges of the log."""

    draft: _Index
    search: _Search
    renumber: list[int] | None  # None if every vertex keeps its number
    covered: int


class DfsForest(State):
    """A DFS forest: a rooted spanning forest where every edge joins an ancestor and a descendant.

    It keeps an index of a slightly older graph, and a log of under 3n/4 newer edges. A query
    re-roots the index's forest without reading its m edges, after Baswana, Chaudhury, Choudhary
    and Khan (arXiv 1502.02481), and inserts build the next index four rows at a time. Insert and
    query: O(n log² n) in the worst case, whatever m is.

    >>> DfsForest().extend([("a", "b"), ("b", "c"), ("a", "c")]).parents()
    {'a': 'a', 'c': 'a', 'b': 'c'}
    """

    _index: _Index = _Index({}, (), (), ())
    _log: tuple[Pair, ...] = ()
    _rebuild: _Rebuild | None = None

    def insert(self, edge: Edge) -> None:
        self.insert_batch([edge])

    def insert_batch(self, edges: Sequence[Edge]) -> None:
        if not edges:
            return
        index, rebuild = self._index, self._rebuild
        log = self._log = self._log + tuple(map(endpoints, edges))
        quota = _ROWS_AN_EDGE * len(edges)
        if quota >= len(index.rows):
            # A large batch pays for a whole index. It must finish it, or ever larger batches
            # would start one again and again.
            rebuild = _plan(index, log)
            quota = len(rebuild.search.preorder)
        elif rebuild is None:
            if _ROWS_AN_EDGE * len(log) < len(index.rows):
                return
            rebuild = _plan(index, log)

        draft, search, renumber, covered = rebuild
        rows = []
        for v in search.preorder[len(draft.rows) : len(draft.rows) + quota]:
            row = index.rows[v] if v < len(index.rows) else ()
            rows.append(_joined(row, search.logged.get(v, ()), renumber))
        draft = draft._replace(rows=draft.rows + tuple(rows))
        if len(draft.rows) == len(search.preorder):
            self._index, self._log, self._rebuild = draft, log[covered:], None
        else:
            self._rebuild = rebuild._replace(draft=draft)

    def parents(self) -> dict[Hashable, Hashable]:
        """Map each vertex to its parent, and a root to itself, in preorder. O(n log² n)."""
        labels, _, parent, preorder = _search(self._index, self._log)
        return {labels[v]: labels[v if parent[v] < 0 else parent[v]] for v in preorder}

    def __repr__(self) -> str:
        return f"{type(self).__name__}(vertices={len(self.parents())})"


def _search(index: _Index, log: Sequence[Pair]) -> _Search:
    """Enter an old subtree anywhere, climb to its top, and hang the rest off that path.

    What is unseen is always whole old subtrees, whose indexed edges lead only to old ancestors.
    Entering each from the last path vertex that it touches leaves no cross edge.
    """
    numbers = dict(index.numbers)
    number = numbers.setdefault
    edges = [(number(a, len(numbers)), number(b, len(numbers))) for a, b in log]
    logged: dict[int, list[int]] = {}
    for u, v in edges:
        if u != v:
            logged.setdefault(u, []).append(v)
            logged.setdefault(v, []).append(u)
    n, indexed = len(numbers), len(index.rows)
    old_parent = [*index.parent, *[-1] * (n - indexed)]
    end = [*index.end, *range(indexed + 1, n + 1)]
    if all(v < end[u] and u < end[v] for u, v in edges):  # no cross edge: the old forest stands
        return _Search(list(numbers), logged, old_parent, list(range(n)))

    parent, preorder = [-1] * n, []
    seen = [False] * n + [True]  # so that the parent of a root, -1, counts as seen
    stack = [(-1, root) for root in reversed(range(n))]
    while stack:
        above, v = stack.pop()
        if seen[v]:
            continue
        path = []
        while not seen[v]:
            seen[v], parent[v] = True, above
            path.append(v)
            above, v = v, old_parent[v]
        preorder += path
        hooks: dict[int, list[int]] = {}
        for i, v in enumerate(path):
            child = v + 1
            while child < end[v]:
                if not seen[child]:
                    top, entry = _attach(index.rows, path, i, child, end[child])
                    hooks.setdefault(top, []).append(entry)
                child = end[child]
        for v in path:
            for entry in (*logged.get(v, ()), *hooks.get(v, ())[::-1]):
                stack.append((v, entry))
    return _Search(list(numbers), logged, parent, preorder)


def _attach(
    rows: Sequence[Sequence[int]], path: list[int], i: int, start: int, stop: int
) -> tuple[int, int]:
    """Return an edge into range(start, stop), a subtree under path[i], from farthest along path.

    Probing from the smaller side makes O(n log n) probes in a whole search; either side alone
    can make n² / 6.
    """
    best = path[i], start
    if len(path) - 1 - i <= stop - start:
        for j in range(len(path) - 1, i, -1):
            row = rows[path[j]]
            at = bisect_left(row, start)
            if at < len(row) and row[at] < stop:
                return path[j], row[at]
        return best
    for v in range(start, stop):
        top = rows[v][bisect_left(rows[v], path[-1])]  # there is one: v's parent qualifies
        if top < best[0]:
            best = top, v
    return best


def _plan(index: _Index, log: Sequence[Pair]) -> _Rebuild:
    search = _search(index, log)
    n = len(search.preorder)
    renumber = [0] * n
    for new, old in enumerate(search.preorder):
        renumber[old] = new
    parent = [-1 if search.parent[v] < 0 else renumber[search.parent[v]] for v in search.preorder]
    end = list(range(1, n + 1))
    for v in reversed(range(n)):
        if parent[v] >= 0 and end[parent[v]] < end[v]:
            end[parent[v]] = end[v]
    numbers = {search.labels[old]: new for new, old in enumerate(search.preorder)}
    moved = renumber != list(range(n))
    return _Rebuild(_Index(numbers, parent, end, ()), search, renumber if moved else None, len(log))


def _joined(row: Sequence[int], more: Sequence[int], renumber: list[int] | None) -> Sequence[int]:
    """A vertex's old and new neighbours, as its row in the next index."""
    if renumber is not None:
        return tuple(sorted(map(renumber.__getitem__, {*row, *more})))
    new = [v for v in set(more) if (at := bisect_left(row, v)) == len(row) or row[at] != v]
    return tuple(sorted([*row, *new])) if new else row
