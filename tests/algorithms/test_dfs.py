import itertools
import math
import random

import pytest

from persist_reduce import Delete, Insert, Query, Window, replay
from persist_reduce.algorithms import DfsForest, dfs
from persist_reduce.testing import edges
from tests.kit import run_kit
from tests.probes import lines_run


def assert_valid(state, live):
    parents, real = state.parents(), {frozenset(edge[:2]) for edge in live}
    assert set(parents) == set().union(*real)
    ancestors = {}
    for v, parent in parents.items():  # in preorder, so a cycle would raise here
        assert parent == v or {v, parent} in real
        ancestors[v] = {v} | (set() if parent == v else ancestors[parent])
    assert all(u in ancestors[v] or v in ancestors[u] for u, v, *_ in live)
    assert len(state._log) <= 3 * len(parents) / 4


@pytest.mark.parametrize("vertices", [8, 70])
def test_the_forest_is_valid(vertices):
    run_kit(DfsForest(), edges(vertices), check=assert_valid)


def test_old_versions_branch_with_a_rebuild_under_way():
    rng, versions = random.Random(14), [(DfsForest(), [])]
    for _ in range(1500):
        state, live = rng.choice(versions[-6:])
        batch = [
            (rng.randrange(60), rng.choice([None, *range(60)]))
            for _ in range(rng.choice([1, 1, 1, 3, 9]))
        ]
        versions.append((state.extend(batch), live + batch))
    for state, live in versions[::3]:
        assert_valid(state, live)
    assert sum(state._rebuild is not None for state, _ in versions) > 300


def test_windows_and_replay(scheduler):
    rng, log, lives = random.Random(15), [], []
    window = Window(DfsForest(), size=90, scheduler=scheduler)
    for _ in range(400):
        edge = rng.randrange(50), rng.randrange(50)
        log += [
            Insert(edge),
            *map(Delete, list(window)[:1] * (len(window) == 90)),
            Query(lambda s: s),
        ]
        window.push(edge)
        lives.append(list(window))
        assert_valid(window.state, lives[-1])
    for state, live in zip(replay(DfsForest(), log, scheduler=scheduler), lives, strict=True):
        assert_valid(state, live)


def path(first, last):
    return [(v, v + 1) for v in range(first, last)]


def loaded(tree, rest=()):
    """Root 0 with the leaf 1, a tree from 2 on, and then the other edges."""
    return DfsForest().extend([(0, 2), (0, 1), *tree]).extend([*rest] or [(0, 0)] * len(tree))


def broom(n, dense=False):
    handle, leaves = range(2, n // 2 + 1), range(n // 2 + 1, n)
    tree = path(2, n // 2) + [(n // 2, leaf) for leaf in leaves]
    return loaded(tree, itertools.product(handle, leaves) if dense else ()), [(1, n // 2)]


def ladder(n):
    rungs = [(v, v + 4) for v in range(3, n - 4, 3)]
    return loaded(path(2, n - 1), rungs * 3), [(1, 4)]


def complete(n):
    pairs = list(itertools.combinations(range(n), 2))
    random.Random(n).shuffle(pairs)
    return DfsForest().extend(pairs[: -n // 2]), pairs[-n // 2 :]


@pytest.mark.parametrize("shape", [broom, lambda n: broom(n, dense=True), ladder, complete])
def test_steps_follow_the_vertices_and_not_the_edges(shape, monkeypatch):
    unseen = [0]  # row entries that are read in C
    monkeypatch.setattr(
        dfs, "sorted", lambda x: (unseen.append(len(s := sorted(x))), s)[1], raising=False
    )

    def most_steps(n):
        state, triggers = shape(n)
        most = 0
        for edge in [*triggers, *[(0, 0)] * (n // 4 + 2)]:
            unseen.clear()
            state, inserting = lines_run(state.extend, [edge])
            most = max(most, inserting + lines_run(state.parents)[1] + sum(unseen))
        return most

    small, large = most_steps(60), most_steps(240)
    assert large <= 100 * 240 and math.log(large / small, 4) < 1.15
