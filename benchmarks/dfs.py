"""A DFS forest after every slide, beside NetworkX searching again."""

from collections.abc import Iterator
from functools import partial

import networkx as nx

from benchmarks import streams
from benchmarks.connectivity import kept_graph, searching
from benchmarks.measure import Answers, Run, Stopwatch, race
from benchmarks.page import duration, prose, table, verdict
from persist_reduce import Window
from persist_reduce.algorithms import DfsForest


def _ours(stream: streams.Stream, watch: Stopwatch) -> Answers:
    window, answers = Window(DfsForest(), size=stream.length), {}
    window.extend(stream.edges[: stream.length])
    for i, edge in enumerate(stream.edges[stream.length :], 1):
        with watch:
            window.push(edge)
            parents = window.state.parents()
        answers[i] = sum(v != parent for v, parent in parents.items())
    return answers


def _networkx(stream: streams.Stream, watch: Stopwatch) -> Answers:
    graph, mirror = kept_graph(stream)
    return searching(mirror, lambda: len(nx.dfs_predecessors(graph)), 100, stream, watch)


def section(run: Run) -> Iterator[str]:
    n, windows = run.size((800, [100_000, 10_000, 1600]), (30, [200, 40]))
    yield "## DFS forests"
    yield prose(f"""
        Random edges on {n} vertices, and the whole forest after every slide. NetworkX keeps its
        graph and runs `dfs_predecessors`. Many forests are valid, so the answers compared are
        their numbers of edges.""")
    rows = []
    for window in windows:
        stream = streams.sliding(window, n)
        contenders = {"ours": partial(_ours, stream), "NetworkX": partial(_networkx, stream)}
        ours, theirs = race(contenders, 1 if window > 10_000 else 2).values()
        rows.append([f"{window:,}", duration(ours), duration(theirs), verdict(ours, theirs)])
    yield table(["live edges", "`DfsForest`", "NetworkX", "ours is"], rows)
