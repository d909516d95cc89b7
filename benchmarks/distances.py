"""Exact and approximate distances, beside each other and NetworkX."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import networkx as nx

from benchmarks.measure import DisagreementError, Run, Stopwatch, spread
from benchmarks.page import duration, figure, prose, table
from benchmarks.streams import Edge, Weighted, random_edges, weighted
from persist_reduce import Window
from persist_reduce.algorithms import ApproximateDistances, Distances

CHECKS = 64


def _random(vertices: int, edges: int) -> list[Weighted]:
    return weighted(list(islice(random_edges(vertices), edges)))


def _networkx(edges: Sequence[Weighted]) -> Callable[[int, int], float]:
    graph = nx.Graph()
    graph.add_weighted_edges_from(sorted(edges, key=lambda edge: -edge[2]))  # the shortest stays

    def distance(u: int, v: int) -> float:
        try:
            return nx.bidirectional_dijkstra(graph, u, v)[0]
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return math.inf

    return distance


def _stretch(found: Sequence[float], true: Sequence[float], most: int) -> float:
    worst = 1.0
    for length, least in zip(found, true, strict=True):
        if not least <= length <= most * least:
            raise DisagreementError(f"a distance of {length} where NetworkX has {least}")
        worst = max(worst, length / least if length != least else 1)
    return worst


def _asked(distance: Callable[[int, int], float], pairs: Sequence[Edge], watch: Stopwatch) -> Any:
    with watch:
        return [distance(*pair) for pair in pairs]


def _loaded(name: str, edges: list[Weighted], queries: int) -> Iterator[list[str]]:
    pairs = list(islice(random_edges(max(max(edge[:2]) for edge in edges) + 1, seed=6), queries))
    loaders: dict[str, tuple[Callable[..., Any], int]] = {
        "NetworkX": (_networkx, 1),
        "`Distances`": (lambda edges: Distances().extend(edges).distance, 1),
        "`ApproximateDistances(3)`": (
            lambda edges: ApproximateDistances().extend(edges).distance,
            5,
        ),
    }
    true, times = [], []
    for contender, (load, most) in loaders.items():
        loading, asking = Stopwatch(), Stopwatch()
        with loading:
            distance = load(edges)
        found = _asked(distance, pairs, asking)
        true = true or found
        times.append((loading.seconds, asking.seconds / queries))
        pays = ""
        if most > 1:
            (exact_load, exact_query), (load_time, query) = times[-2:]
            saved = exact_query - query
            pays = figure(max(load_time - exact_load, 0) / saved) if saved > 0 else "never"
        stretch = f"{_stretch(found, true, most):.2f}"
        yield [name, contender, *map(duration, times[-1]), stretch, pays]
        name = ""


def _sliding(state: Any, edges: list[Weighted], size: int, vertices: int) -> list[str]:
    window, sliding, asking = Window(state, size=size), Stopwatch(), Stopwatch()
    window.extend(edges[:size])
    pairs, asked, worst = random_edges(vertices, seed=6), 0, 1.0
    checked = spread(range(size, len(edges)), CHECKS)
    for i in range(size, len(edges)):
        with sliding:
            window.push(edges[i])
        if i in checked:
            ask = partial(_asked, pairs=list(islice(pairs, 5)))
            true = ask(_networkx(edges[i + 1 - size : i + 1]), watch=Stopwatch())
            worst = max(
                worst, _stretch(ask(window.state.distance, watch=asking), true, state.stretch)
            )
            asked += len(true)
    slide = sliding.seconds / (len(edges) - size)
    return [duration(slide), duration(asking.seconds / asked), f"{worst:.2f}"]


def section(run: Run) -> Iterator[str]:
    side, queries = run.size((64, 300), (6, 5))
    n = side * side
    grid = [(v, v + 1) for v in range(n) if (v + 1) % side] + [
        (v, v + side) for v in range(n - side)
    ]
    graphs = {
        f"random, n = {n:,}, m = {3 * n:,}": _random(n, 3 * n),
        f"random, n = {n // 4:,}, m = {12 * n:,}": _random(n // 4, 12 * n),
        f"grid, {side} by {side}": weighted(grid),
    }
    yield "## Distances"
    yield prose("""
        Weights are from 1 to 100, queries are between random vertices, and NetworkX runs
        `bidirectional_dijkstra`. Each figure is from one pass. First, a graph that is loaded as one
        batch and then only asked. The last column is how many queries it takes for the approximate
        state to earn back its load against the exact one.""")
    yield table(
        ["graph", "", "load", "query", "worst stretch", "pays after"],
        [row for name, edges in graphs.items() for row in _loaded(name, edges, queries)],
    )
    n, size = run.size((256, 768), (12, 36))
    yield f"Then a window of {size} random edges on {n} vertices that slides one edge at a time:"
    edges = _random(n, 2 * size + 1)
    states = {"`Distances`": Distances(), "`ApproximateDistances(3)`": ApproximateDistances()}
    yield table(
        ["", "slide", "query", "worst stretch"],
        [[name, *_sliding(state, edges, size, n)] for name, state in states.items()],
    )
