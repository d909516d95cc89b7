import itertools
import math
import os
import random
import subprocess
import sys

import networkx as nx
import pytest
from hypothesis import strategies as st

from persist_reduce import Dynamic, Window
from persist_reduce.algorithms import (
    Bipartite,
    Components,
    ComponentTotals,
    Matching,
    SpanningForest,
)
from persist_reduce.testing import audit, edges, weighted_edges
from tests.kit import run_kit
from tests.oracles import graph_of
from tests.probes import ORDERS, lifetimes


def test_components():
    def query(s):
        return s.count, s.vertices, s.largest, sorted(s.groups()), s.connected(0, 1)

    def reference(live):
        groups = sorted(map(sorted, nx.connected_components(graph_of(live))))
        sizes = list(map(len, groups))
        together = any(0 in group and 1 in group for group in groups)
        return len(groups), sum(sizes), max(sizes, default=0), groups, together

    run_kit(Components(), edges(40) | weighted_edges(5), query, reference, examples=40)


@pytest.mark.parametrize("order", ORDERS)
def test_components_of_a_long_stream_full_of_redundant_edges(order):
    rng, dynamic, live = random.Random(8), Dynamic(Components()), []
    due = lifetimes(order, rng, 150)
    for t in range(2500):
        edge, key = (rng.randrange(90), int(rng.expovariate(0.1))), due(t)
        dynamic.insert(edge, expires=key)
        live = sorted([*live, (key, edge)], key=lambda pair: pair[0])
        while len(live) > 150 + 100 * math.sin(t / 100):
            assert dynamic.pop() == live.pop(0)[1]
        if t % 97 == 0:
            edge = rng.choice(live)[1]
            dynamic.remove(edge)
            live.remove(next(pair for pair in live if pair[1] == edge))
        if t % 3 == 0:
            expected = nx.connected_components(nx.Graph([edge for _, edge in live]))
            assert sorted(dynamic.state.groups()) == sorted(map(sorted, expected))
            assert list(dynamic) == [edge for _, edge in live]


def test_redundant_elements_save_inserts_and_are_released():
    class Edge(list):
        alive = 0

        def __del__(self):
            Edge.alive -= 1

    class Counting(Components):
        inserts = [0]  # noqa: RUF012
        is_redundant = Components.is_redundant

        def insert(self, edge):
            self.inserts[0] += 1
            super().insert(edge)

    rng, window = random.Random(9), Window(Counting(), size=1000)
    for _ in range(6000):
        Edge.alive += 1
        window.push(Edge([rng.randrange(100), rng.randrange(100)]))
        assert Edge.alive == len(window)
    assert Counting.inserts[0] < 6000


@pytest.mark.parametrize("elements", [edges(60), edges(9).map(lambda e: (2 * e[0], 2 * e[1] + 1))])
def test_bipartite(elements):
    def check(state, live):
        graph = graph_of(live)
        assert state.is_bipartite == nx.is_bipartite(graph)
        if state.is_bipartite:
            left, right = state.sides()
            assert sorted(left + right) == sorted(graph) and state.odd_cycle() is None
            assert all((u in left) != (v in left) for u, v in graph.edges)
        else:
            cycle = state.odd_cycle()
            assert len(set(cycle)) == len(cycle) and len(cycle) % 2 and state.sides() is None
            assert nx.is_path(graph, [*cycle, cycle[0]])

    run_kit(Bipartite(), elements, check=check)


def test_matching():
    def check(state, live):
        assert nx.is_maximal_matching(graph_of(live), set(state.pairs()))
        assert state.size == len(state.pairs())

    run_kit(Matching(), edges(30), check=check)


def assert_minimum_forest(state, live, pairs):
    best = nx.minimum_spanning_tree(graph_of(live))
    assert state.weight == best.size("weight") == sum(w for _, _, w in state.edges())
    assert set(state.edges()) <= set(live) and state.size == len(best.edges)
    assert len(nx.minimum_spanning_tree(graph_of(state.edges())).edges) == state.size
    for u, v in pairs:
        expected = math.inf
        if u in best and v in best and nx.has_path(best, u, v):
            path = itertools.pairwise(nx.shortest_path(best, u, v))
            expected = max((best.edges[edge]["weight"] for edge in path), default=0)
        assert state.bottleneck(u, v) == expected


def test_spanning_forest():
    run_kit(
        SpanningForest(),
        weighted_edges(20, st.integers(-5, 20)),
        check=lambda state, live: assert_minimum_forest(state, live, [(0, 1), (2, 9), (3, 3)]),
    )


def shapes(n):
    rng = random.Random(10)
    return {
        "rising path": [(v, v + 1, v) for v in range(n)],
        "star": [(0, v + 1, rng.random()) for v in range(n)],
        "random": [(rng.randrange(n // 3), rng.randrange(n // 3), rng.random()) for _ in range(n)],
        "chords": [(v // 2, v // 2 + 1, v) if v % 2 else (0, v // 4, -v) for v in range(n)],
    }


@pytest.mark.parametrize("shape", shapes(3))
def test_no_child_of_the_spanning_forest_has_a_monopoly(shape):
    live = [(u, v, round(w * 1000)) for u, v, w in shapes(500)[shape]]
    state = SpanningForest()
    for edge in live:
        state = state.extend([edge])
        assert all(3 * state._size[v] <= 2 * state._size[up] for v, (up, _) in state._link.items())
    assert_minimum_forest(state, live, itertools.combinations(range(0, 160, 13), 2))


@pytest.mark.parametrize("shape", shapes(3))
@pytest.mark.parametrize("algorithm", [Components, Bipartite, Matching, SpanningForest])
def test_graph_algorithms_pass_the_audit(algorithm, shape):
    assert audit(algorithm(), shapes(1024)[shape])


def test_a_replaced_weight_leaves_no_trace():
    forest = SpanningForest().extend([(1, 2, 1e17), (2, 3, 0.25), (1, 2, 0.5)])
    assert forest.weight == 0.75
    for weight in (math.nan, math.inf, "1"):
        with pytest.raises((TypeError, ValueError), match="weight"):
            forest.extend([(1, 3, weight)])


def test_any_hashable_is_a_label():
    state = Components().extend([(None, 0), ((1, "a"), frozenset("b")), ("", "")])
    assert state.groups() == [[0, None], [(1, "a"), frozenset("b")], [""]]
    assert state.connected(None, 0) and not state.connected("absent", "absent")


def test_results_do_not_depend_on_the_hash_seed():
    program = """
import random
from persist_reduce import Window
from persist_reduce.algorithms import *
rng = random.Random(1)
edges = [(f"u{rng.randrange(25)}", f"v{rng.randrange(25)}", rng.randrange(3)) for _ in range(150)]
words = Coverage(lambda edge: set(edge[:2]), lambda word: int(word[1:]) / 7)
for state, query in [
    (Components(), "s.groups()"), (Bipartite(), "s.sides()"), (Matching(), "s.pairs()"),
    (SpanningForest(), "s.edges()"), (Distinct(), "s.most_common(5)"), (DfsForest(), "s.parents()"),
    (Distances(), "s.path('u1', 'v2')"), (ApproximateDistances(), "s.distance('u1', 'v2')"),
    (Submodular(words, UniformMatroid(3)), "s.solution(), s.value()"),
    (Submodular(words.__call__, UniformMatroid(2)), "s.solution()"),
]:
    window = Window(state, size=60)
    for edge in edges:
        window.push(edge)
    print(eval(query, {"s": window.state}))
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "123"
    }
    assert len(outputs) == 1


def test_component_totals():
    def reference(live):
        graph = nx.MultiGraph([(u, v, {"weight": weight}) for u, v, weight in live])
        rings = [graph.subgraph(part) for part in nx.connected_components(graph)]
        found = {v: (len(g), g.size(), g.size("weight")) for g in rings for v in g}
        return [found.get(v, (0, 0, 0)) for v in range(17)]

    def query(s):
        return [(s.size_of(v), s.edges_of(v), s.weight_of(v)) for v in range(17)]

    run_kit(ComponentTotals(), weighted_edges, query, reference, examples=8, max_live=40)
    assert audit(ComponentTotals(), [(v, v + 1, 0.1 * v) for v in range(1024)])
