import itertools
import math
import pickle
import random

import networkx as nx
import pytest

from persist_reduce import Window
from persist_reduce.algorithms import ApproximateDistances, Distances
from persist_reduce.algorithms.hub_labels import Round, build_labels, root
from persist_reduce.testing import weighted_edges
from tests.kit import run_kit
from tests.oracles import graph_of
from tests.probes import lines_run


def assert_within_stretch(state, live, vertices=range(8)):
    graph = graph_of(live)
    exact = dict(nx.all_pairs_dijkstra_path_length(graph))
    for u, v in itertools.combinations_with_replacement(vertices, 2):
        true = exact.get(u, {}).get(v, math.inf)
        assert true <= state.distance(u, v) <= state.stretch * true
        if isinstance(state, Distances) and true < math.inf:
            path = state.path(u, v)
            assert (path[0], path[-1], nx.path_weight(graph, path, "weight")) == (u, v, true)
            assert len(set(path)) == len(path)
        elif isinstance(state, Distances):
            assert state.path(u, v) is None


@pytest.mark.parametrize("state", [Distances(), *map(ApproximateDistances, [1, 2, 3])], ids=repr)
def test_distances_through_the_kit(state):
    run_kit(state, weighted_edges(8), check=assert_within_stretch, examples=8, max_live=60)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("weights", [[1], [0, 1, 2], [2**i for i in range(12)]])
def test_all_pairs_on_branches_with_a_rebuild_under_way(k, weights):
    rng, versions, swaps = random.Random(k), [(ApproximateDistances(k), [])], 0
    for _ in range(260):
        state, live = rng.choice(versions[-2:])
        ends = [rng.randrange(26) for _ in range(rng.choice([1] * 30 + [3, 12]))]
        batch = [(u, (u + rng.choice([0, 1, 1, 2, 5])) % 26, rng.choice(weights)) for u in ends]
        versions.append((after := state.extend(batch), live + batch))
        swaps += len(batch) == 1 and state._view.pending > after._view.pending
    for state, live in versions[::8]:
        assert_within_stretch(state, live, range(27))
    assert swaps >= 2


@pytest.mark.parametrize("k", [1, 2, 3])
def test_labels_are_the_same_however_the_steps_are_cut(k):
    rng = random.Random(16)
    edges = [(rng.randrange(60), rng.randrange(60), rng.randrange(4)) for _ in range(90)]
    graph = ApproximateDistances().extend(edges)._graph
    n = len(graph.ids)
    work = Round(graph.arcs, graph.vertices, root(n, k), k)
    while work:
        last = work.extend([rng.randrange(1, 200)])
        work = last.following() if last.done else last
    assert last.labels == build_labels(graph.arcs, n, k)


SHAPES = {
    "random": lambda rng, m: [(rng.randrange(m // 3), rng.randrange(m // 3)) for _ in range(m)],
    "star": lambda rng, m: [(0, v) for v in range(m)],
    "path": lambda rng, m: [(v, v + 1) for v in range(m)],
    "matching": lambda rng, m: [(2 * v, 2 * v + 1) for v in range(m)],
    "clique": lambda rng, m: [(u, v) for u in range(99) for v in range(u)][:m],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_steps_are_sublinear(shape):
    def most_lines(m):
        rng = random.Random(17)
        edges = [(u, v, rng.randint(1, 9)) for u, v in SHAPES[shape](rng, m)]
        singles, period = 4 * root(m, 2), root(m, 2)
        state, inserts, queries, swapped = (
            ApproximateDistances().extend(edges[:-singles]),
            [],
            [],
            0,
        )
        for edge in edges[-singles:]:
            before = state._view.pending
            state, lines = lines_run(state.extend, [edge], within="algorithms")
            inserts.append(lines)
            queries.append(lines_run(state.distance, edges[0][0], edge[1])[1])
            swapped += state._view.pending < before
            assert state._view.pending <= 4 * period
        assert swapped
        return max(inserts), max(queries)

    for small, large in zip(most_lines(100), most_lines(800), strict=True):
        assert math.log(large / small, 8) < 0.95


def test_a_state_with_long_chains_pickles():
    state = ApproximateDistances(2).extend([(0, 1 + v % 3, 1 + v) for v in range(5000)])
    assert pickle.loads(pickle.dumps(state)).distance(1, 2) == state.distance(1, 2)


@pytest.mark.parametrize("state", [Distances(), ApproximateDistances()], ids=repr)
@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, None])
def test_a_bad_weight_is_refused_on_arrival(scheduler, state, weight):
    window = Window(state, size=9, scheduler=scheduler)
    window.extend((v, v + 1) for v in range(12))
    with pytest.raises((TypeError, ValueError), match="weight"):
        window.push((4, 4, weight))
    assert window.state.distance(3, 4) >= 1 and len(window) == 9 and next(iter(window)) == (3, 4)
