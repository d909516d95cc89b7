import math
import pickle
import random
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import pytest

from persist_reduce import Dynamic, Window
from persist_reduce.algorithms import Components
from tests.probes import Bag


def version_of(elements, state=None, scheduler="adaptive"):
    window = Window(state or Bag(), size=len(elements), scheduler=scheduler)
    window.extend(elements)
    return window.version()


@pytest.mark.parametrize("n", [1, 2, 3, 100, 1025])
def test_without_each_takes_n_log_n_inserts(n, scheduler):
    version = version_of(range(n), scheduler=scheduler)
    version.state.spent()
    assert version.without_each(sum) == [(x, n * (n - 1) // 2 - x) for x in range(n)]
    assert version.state.spent() <= n * (math.log2(n) + 2)


def test_what_if_each_takes_n_plus_k_log_s_inserts_and_no_scans(scheduler):
    class Counted(int):
        comparisons = 0
        __hash__ = int.__hash__

        def __eq__(self, other):
            Counted.comparisons += 1
            return int(self) == int(other)

    rng, n, s = random.Random(14), 3000, 128
    version = version_of([*map(Counted, range(n))], scheduler=scheduler)
    scenarios = [{"remove": rng.sample(range(n), 3), "insert": [-i]} for i in range(s)]
    version.state.spent()
    found = version.what_if_each(scenarios, sum)
    assert found == [sum(range(n)) - sum(each["remove"]) + each["insert"][0] for each in scenarios]
    assert version.state.spent() <= n + 4 * s * math.log2(s) and Counted.comparisons <= 10 * s


def test_bridges_on_an_executor_agree_with_networkx():
    graph = nx.gnm_random_graph(150, 170, seed=3)
    version = version_of([*graph.edges], Components())
    with ProcessPoolExecutor(2) as pool:
        found = version.without_each("groups", executor=pool)
    cuts = {(u, v) for (u, v), groups in found if not any({u, v} <= {*g} for g in groups)}
    assert {*map(frozenset, cuts)} == {*map(frozenset, nx.bridges(graph))}


def test_diff_counts_repeats_across_forks_and_loads():
    rng, window = random.Random(1), Window(Bag(), size=30)
    window.extend([rng.randrange(9)] for _ in range(30))
    old = pickle.loads(pickle.dumps(window.version()))
    (fork := window.fork()).extend([rng.randrange(9)] for _ in range(12))
    before, after = (Counter(x for (x,) in each) for each in (old, fork))
    diff = fork.version().diff(old)
    assert Counter(x for (x,) in diff.added) == after - before
    assert Counter(x for (x,) in diff.removed) == before - after


def test_bad_scenarios_are_named():
    version = version_of([(1, 2), (2, 3)], Components())
    with pytest.raises(KeyError, match=r"scenario 1: cannot remove \(1, 2\)"):
        version.what_if_each([{}, {"remove": [(1, 2), (1, 2)]}], "count")
    with pytest.raises(TypeError, match="scenario 0: expected a dict"):
        version.what_if_each([{"delete": [(1, 2)]}], "count")
    with pytest.raises(TypeError, match=r"takes a list of elements; write \[\(1, 2\)\]"):
        version.what_if(remove=(1, 2))


def test_an_unknown_id_changes_nothing():
    leases = Dynamic(Bag())
    leases.insert("x", expires=1, id="a")
    leases.expire(1)
    before = leases.version()
    for call in (lambda: leases.renew("a", 5), lambda: leases.cancel("a")):
        with pytest.raises(KeyError, match="a"):
            call()
    assert leases.version() == before


def test_ids_and_renewed_keys_survive_forks_and_pickling(scheduler):
    leases = Dynamic(Bag(), scheduler)
    leases.insert("plain", expires=4)
    for n in range(3):
        leases.insert(f"e{n}", expires=n, id=n)
    leases.renew(0, expires=9)
    leases.insert("again", expires=5, id=2)
    for twin in (leases.fork(), pickle.loads(pickle.dumps(leases)), leases):
        assert list(twin) == ["e1", "plain", "again", "e0"]
        assert sorted(twin.version().what_if(at=4)) == ["again", "e0"]
        assert twin.cancel(2) == "again" and twin.expire(8) == ["e1", "plain"]
        assert list(twin.state) == ["e0"]
