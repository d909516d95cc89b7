"""The lazy anti-monopoly tree (Ding, Gu and Sun, arXiv 2504.04619), written for Numba.

It keeps the spanning forest of the newest edges, so an expiry needs no search. It is the fastest
way that we know to count components in a sliding window, and it can do nothing else.
"""

from typing import Any

import numpy as np
from numba import njit

from benchmarks.measure import Answers, Stopwatch
from benchmarks.streams import Stream

_PARENT, _EDGE, _SIZE, _DEGREE = range(4)  # a vertex's row. An edge's number is its time
_NONE = -1


@njit(forceinline=True)
def _calibrate(tree: Any, x: int) -> None:
    """Promote each vertex on the way up that holds over two thirds of its parent."""
    while tree[x, _PARENT] != _NONE:
        y = tree[x, _PARENT]
        if 3 * tree[x, _SIZE] <= 2 * tree[y, _SIZE]:
            x = y
            continue
        tree[y, _SIZE] -= tree[x, _SIZE]
        tree[x, _PARENT] = above = tree[y, _PARENT]
        if above == _NONE or tree[x, _EDGE] > tree[y, _EDGE]:
            tree[x, _SIZE] += tree[y, _SIZE]
            tree[y, _PARENT] = x
            tree[x, _EDGE], tree[y, _EDGE] = tree[y, _EDGE], tree[x, _EDGE]


@njit(forceinline=True)
def _cut_oldest(tree: Any, u: int, v: int) -> int:
    """Take the oldest edge off the path from u to v, and return it, if there is a path."""
    oldest = _NONE
    while u != v:
        if tree[u, _SIZE] > tree[v, _SIZE]:
            u, v = v, u
        if tree[u, _PARENT] == _NONE:
            return _NONE
        if oldest == _NONE or tree[u, _EDGE] < tree[oldest, _EDGE]:
            oldest = u
        u = tree[u, _PARENT]
    edge, above = tree[oldest, _EDGE], tree[oldest, _PARENT]
    tree[oldest, _PARENT] = tree[oldest, _EDGE] = _NONE
    while above != _NONE:
        tree[above, _SIZE] -= tree[oldest, _SIZE]
        above = tree[above, _PARENT]
    return edge


@njit(forceinline=True)
def _stitch(tree: Any, u: int, v: int, edge: int) -> None:
    du = dv = 0  # what the ancestors of each have gained
    while u != _NONE:
        while tree[u, _EDGE] > edge:
            u = tree[u, _PARENT]
            tree[u, _SIZE] += du
        while tree[v, _EDGE] > edge:
            v = tree[v, _PARENT]
            tree[v, _SIZE] += dv
        if tree[u, _SIZE] > tree[v, _SIZE]:
            u, v, du, dv = v, u, dv, du
        size, above, older = tree[u, _SIZE], tree[u, _PARENT], tree[u, _EDGE]
        tree[u, _PARENT], tree[u, _EDGE] = v, edge
        tree[v, _SIZE] += size
        u, edge, du, dv = above, older, du - size, dv + size
        if u != _NONE:
            tree[u, _SIZE] += du
    while tree[v, _PARENT] != _NONE:
        v = tree[v, _PARENT]
        tree[v, _SIZE] += dv


@njit
def _counts(sources: Any, targets: Any, starts: Any, vertices: int) -> Any:
    tree = np.zeros((vertices, 4), np.int32)
    tree[:, _PARENT] = tree[:, _EDGE] = _NONE
    tree[:, _SIZE] = 1
    in_forest, counts = np.ones(len(sources), np.bool_), np.empty(len(sources), np.int64)
    count = start = 0
    for edge in range(len(sources)):
        while start < starts[edge]:
            for x in (sources[start], targets[start]):
                tree[x, _DEGREE] -= 1
                count -= tree[x, _DEGREE] == 0
            count, start = count + in_forest[start], start + 1
        u, v = sources[edge], targets[edge]
        for x in (u, v):
            count += tree[x, _DEGREE] == 0
            tree[x, _DEGREE] += 1
            _calibrate(tree, x)
        replaced = _cut_oldest(tree, u, v)
        if replaced >= start:
            in_forest[replaced] = False
        else:
            count -= 1
        _stitch(tree, u, v, edge)
        counts[edge] = count
    return counts


def components(stream: Stream, watch: Stopwatch) -> Answers:
    """After every event, of a stream with no loops."""
    sources, targets = np.array(stream.edges, np.int64).T.copy()
    first = stream.spans[0][1]
    starts = np.array([0] * first + [start for start, _ in stream.spans[1:]])
    _counts(sources[:1], targets[:1], starts, stream.vertices)
    with watch:
        counts = _counts(sources, targets, starts, stream.vertices)
    return dict(enumerate(counts[first:].tolist(), 1))
