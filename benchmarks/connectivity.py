"""Each contender's best way to count the components among the vertices with a live edge."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import networkit as nk
import networkx as nx
import numpy as np
from raphtory import Graph
from raphtory.algorithms import weakly_connected_components
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from benchmarks.measure import Answers, Stopwatch, spread
from benchmarks.streams import Stream
from persist_reduce import Window

# Its parallel loops here are short: one thread measured faster than two, and far steadier.
nk.setNumberOfThreads(1)


def ours(make_state: Callable[[], Any], stream: Stream, watch: Stopwatch) -> Answers:
    edges, times, spans = stream.edges, stream.times, stream.spans
    window = Window(make_state(), **{"duration" if times else "size": stream.length})
    first = spans[0][1]
    if first:
        window.extend(edges[:first])
    one_by_one = spans[-1][1] - first == len(stream.steps)
    answers = []
    with watch:
        if one_by_one:
            for edge, at in zip(edges[first:], times or [None] * len(stream.steps), strict=True):
                window.push(edge, at)
                answers.append(window.state.count)
        else:
            for i, ((_, start), (_, stop)) in enumerate(pairwise(spans), 1):
                window.extend(edges[start:stop], times[start:stop] if times else None)
                if times:
                    window.advance(stream.clock[i])
                answers.append(window.state.count)
    return dict(enumerate(answers, 1))


def scipy(samples: int, stream: Stream, watch: Stopwatch) -> Answers:
    sources, targets = np.array(stream.edges, dtype=np.int32).T.copy()
    ones, n = np.ones(len(sources)), stream.vertices
    answers = {}
    with watch:
        for i in spread(stream.steps, samples):
            live = slice(*stream.spans[i])
            u, v = sources[live], targets[live]
            graph = csr_matrix((ones[live], (u, v)), shape=(n, n))
            isolated = np.ones(n, dtype=bool)
            isolated[u] = isolated[v] = False
            count = connected_components(graph, directed=False, return_labels=False)
            answers[i] = count - np.count_nonzero(isolated)
    return answers


class Mirror:
    """Keeps a peer's simple graph equal to a window. Parallel edges are counted here."""

    def __init__(self, stream: Stream, link: Callable[..., Any], cut: Callable[..., Any]) -> None:
        self.link, self.cut = link, cut
        self.isolated = stream.vertices
        self._pairs = [(u, v) if u < v else (v, u) for u, v in stream.edges]
        self._copies = dict.fromkeys(self._pairs, 0)
        self._degree = [0] * stream.vertices
        self._span = 0, 0

    def move(self, span: tuple[int, int]) -> None:
        (old_start, old_stop), (start, stop), self._span = self._span, span, span
        copies, degree = self._copies, self._degree
        for pair in self._pairs[old_stop:stop]:
            copies[pair] = count = copies[pair] + 1
            if count == 1:
                u, v = pair
                self.link(u, v)
                self.isolated -= (not degree[u]) + (not degree[v])
                degree[u] += 1
                degree[v] += 1
        for pair in self._pairs[old_start:start]:
            copies[pair] = count = copies[pair] - 1
            if not count:
                u, v = pair
                self.cut(u, v)
                degree[u] -= 1
                degree[v] -= 1
                self.isolated += (not degree[u]) + (not degree[v])


def searching(
    mirror: Mirror, search: Callable[[], Any], samples: int, stream: Stream, watch: Stopwatch
) -> Answers:
    """Time one step's changes to a graph that is kept, and a search of it."""
    answers = {}
    for i in spread(stream.steps, samples):
        mirror.move(stream.spans[i - 1])
        with watch:
            mirror.move(stream.spans[i])
            answers[i] = search()
    return answers


def kept_graph(stream: Stream) -> tuple[nx.Graph, Mirror]:
    graph = nx.Graph()

    def cut(u: int, v: int) -> None:
        graph.remove_edge(u, v)
        graph.remove_nodes_from([x for x in (u, v) if not graph[x]])

    return graph, Mirror(stream, graph.add_edge, cut)


def networkx(samples: int, stream: Stream, watch: Stopwatch) -> Answers:
    graph, mirror = kept_graph(stream)
    return searching(mirror, lambda: nx.number_connected_components(graph), samples, stream, watch)


def networkit_static(samples: int, stream: Stream, watch: Stopwatch) -> Answers:
    graph = nk.Graph(stream.vertices)
    mirror = Mirror(stream, graph.addEdge, graph.removeEdge)

    def search() -> Any:
        return nk.components.ConnectedComponents(graph).run().numberOfComponents() - mirror.isolated

    return searching(mirror, search, samples, stream, watch)


def networkit(most_steps: int, stream: Stream, watch: Stopwatch) -> Answers:
    graph = nk.Graph(stream.vertices)
    mirror = Mirror(stream, graph.addEdge, graph.removeEdge)
    mirror.move(stream.spans[0])
    dynamic = nk.components.DynConnectedComponents(graph).run()
    event, kinds = nk.dynamics.GraphEvent, nk.dynamics.GraphEventType
    addition, removal = int(kinds.EDGE_ADDITION), int(kinds.EDGE_REMOVAL)

    def link(u: int, v: int) -> None:
        graph.addEdge(u, v)
        dynamic.update(event(addition, u, v, 1.0))

    def cut(u: int, v: int) -> None:
        graph.removeEdge(u, v)
        dynamic.update(event(removal, u, v, 1.0))

    mirror.link, mirror.cut = link, cut
    answers = []
    with watch:
        for span in stream.spans[1 : most_steps + 1]:
            mirror.move(span)
            answers.append(dynamic.numberOfComponents() - mirror.isolated)
    return dict(enumerate(answers, 1))


def raphtory(stream: Stream, watch: Stopwatch) -> Answers:
    graph = Graph()
    for (u, v), time in zip(stream.edges, stream.times, strict=True):
        graph.add_edge(time, u, v)
    # Its windows leave out their end, and ours their start.
    step = stream.clock[2] - stream.clock[1]
    whole = graph.window(stream.clock[1] - step + 1, stream.clock[-1] + 1)
    with watch:
        answers = [
            len(weakly_connected_components(view).groups(["component_id"]))
            for view in whole.rolling(stream.length, step)
        ]
    return dict(enumerate(answers, 1))
