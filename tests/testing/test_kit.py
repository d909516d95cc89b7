import random
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import strategies as st
from pyrsistent import PMap, pmap, pset, thaw

from persist_reduce import Fold, Map, SortedList, State, Vector
from persist_reduce.algorithms import Components, Matching
from persist_reduce.testing import audit, edges, state_machine
from tests.kit import run_kit

numbers = st.integers(0, 50)

# On some seeds Hypothesis shrinks a step until it does nothing, but leaves it in.
IDLE = {
    "state.expire(elapsed=0)",
    "state.fork_old_version(index=0)",
    "state.insert_batch(arrivals=[])",
    "state.teardown()",
}


def failure(*args, most_steps=4, **kwargs):
    """The message and the shrunk steps, with as many examples as a user's test has."""
    with pytest.raises(AssertionError) as caught:
        run_kit(*args, examples=100, **kwargs)
    lines = [line for note in caught.value.__notes__ for line in note.splitlines()]
    assert sum(line.startswith("state.") and line not in IDLE for line in lines) <= most_steps
    assert "To mend it" in str(caught.value)
    return str(caught.value)


class Box:
    def __init__(self):
        self.items = set()


def test_finds_a_mutable_object_in_a_field():
    class Leaky(State):
        _box: Box = Box()

        def insert(self, x):
            self._box.items.add(x)

    assert "old version changed" in failure(Leaky(), numbers, lambda s: s._box.items)


def test_finds_a_mutable_class_attribute():
    class Leaky(State):
        seen: ClassVar[set] = set()

        def insert(self, x):
            self.seen.add(x)

    message = failure(Leaky(), numbers, lambda s: len(s.seen), lambda live: len(set(live)))
    assert "old version changed" in message


def test_finds_a_list_inside_a_map():
    class Groups(State):
        by_parity: Map[int, list] = Map()

        def insert(self, x):
            self.by_parity[x % 2] = group = self.by_parity.get(x % 2, [])
            group.append(x)

    def size(state):
        return sum(map(len, state.by_parity.values()))

    assert "old version changed" in failure(Groups(), numbers, size)
    assert "old version changed" in failure(
        Groups(), numbers, check=lambda state, live: size(state) == len(live)
    )


def test_finds_that_concatenation_depends_on_order():
    message = failure(Fold("", str.__add__), st.sampled_from("ab"), lambda s: s.value)
    assert "depends on insertion order" in message
    assert "answers 'ab' where 'ba'" in message or "answers 'ba' where 'ab'" in message


def test_finds_a_batch_that_differs():
    class Total(State):
        total: int = 0

        def insert_batch(self, batch):
            self.total += sum(set(batch))

    assert "batch differs" in failure(Total(), numbers, lambda s: s.total)


def test_finds_a_wrong_answer():
    message = failure(Fold(0, max), st.integers(), lambda s: s.value, lambda x: max(x, default=0))
    assert "answer is wrong" in message and "Given [-1], it answers 0 where -1" in message


def test_finds_a_false_claim_of_redundancy():
    class Hasty(Matching):
        def is_redundant(self, edge):
            return any(v in self._partner for v in edge)

    def maximal(state, live):
        matched = {v for pair in state.pairs() for v in pair}
        assert all(u == v or {u, v} & matched for u, v in live)

    assert "is_redundant left out" in failure(Hasty(), edges(6), check=maximal, most_steps=10)


def test_a_subclass_that_inserts_otherwise_does_not_inherit_redundancy():
    class WithEdges(Components):
        edges: int = 0

        def insert(self, edge):
            super().insert(edge)
            self.edges += 1

    run_kit(WithEdges(), edges, lambda s: s.edges, len, examples=5)


def test_redundancy_may_count_repeats():
    class ThreeLeast(State):
        least: SortedList[int] = SortedList()

        def insert(self, x):
            self.least = (self.least + [x])[:3]  # noqa: RUF005

        def is_redundant(self, x):
            return len(self.least) == 3 and x >= self.least[-1]

    run_kit(ThreeLeast(), numbers, lambda s: list(s.least), lambda live: sorted(live)[:3])


def test_tolerance_forgives_rounding_only():
    total, floats = Fold(0.0, float.__add__), st.sampled_from([0.1, 0.2, 0.7])
    assert "tolerance=" in failure(total, floats, lambda s: s.value)
    run_kit(total, floats, lambda s: {"sum": [s.value]}, tolerance=1e-9, examples=5)
    assert "wrong" in failure(total, floats, lambda s: s.value, len, tolerance=1e-9)


@pytest.mark.parametrize(
    "verdict",
    [lambda: [False], lambda: (True, [np.False_]), lambda: {"a": False}, lambda: iter([False])],
)
def test_a_false_among_the_verdicts_of_a_check_fails(verdict):
    assert "check returns" in failure(Fold(0, max), numbers, check=lambda *_: verdict())


def test_true_verdicts_pass():
    run_kit(Fold(0, max), numbers, check=lambda *_: np.ones(2, bool), examples=2)


def test_names_an_insert_that_changes_its_element():
    class Popping(State):
        total: int = 0

        def insert(self, row):
            self.total += row.pop() if row else 0

    message = failure(Popping(), st.builds(list, st.just([0])), lambda s: s.total)
    assert "changes its element" in message and "Inserting [0] turned it into []" in message


def test_a_state_of_pyrsistents_own_types():
    class Friends(State):
        of: PMap = pmap()

        def insert(self, edge):
            u, v = edge
            self.of = self.of.set(u, self.of.get(u, pset()).add(v))

    def reference(live):
        return {u: {v for w, v in live if w == u} for u, _ in live}

    run_kit(Friends(), edges, lambda s: thaw(s.of), reference, examples=5)


def test_the_kit_reaches_large_windows():
    sizes = set()
    run_kit(Fold(0, max), numbers, check=lambda state, live: sizes.add(len(live)), examples=200)
    assert {size.bit_length() for size in sizes} == set(range(9))


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="query="):
        state_machine(Fold(0, max), numbers)
    with pytest.raises(TypeError, match="strategy"):
        state_machine(Fold(0, max), [1, 2], repr)
    with pytest.raises(ValueError, match="256"):
        audit(Fold(0, max), range(9))


class Compressing(State):
    parent: Map[int, int] = Map()

    def find(self, v):
        path = []
        while v in self.parent:
            path.append(v)
            v = self.parent[v]
        for u in path:
            self.parent[u] = v
        return v

    def insert(self, edge):
        u, v = map(self.find, edge)
        if u != v:
            self.parent[u] = v


class Doubling(State):
    used: int = 0
    room: tuple = (None,)

    def insert(self, x):
        if self.used == len(self.room):
            self.room += self.room
        self.used += 1


class Rebuilding(State):
    items: Vector[int] = Vector()
    ordered: tuple = ()

    def insert(self, x):
        self.items.append(x)
        if len(self.items) % 50 == 0:
            self.ordered = tuple(sorted(self.items))


@pytest.mark.parametrize("state", [Compressing(), Doubling(), Rebuilding()], ids=repr)
def test_the_audit_finds_amortization(state):
    report = audit(state, [(v, v + 1) for v in range(2100)])
    assert report.amortized and not report and "only when amortized" in str(report)
    assert report.worst_growth > report.mean_growth and report.worst > 5 * report.mean


def test_the_audit_tells_slow_from_amortized():
    linear = Fold((), lambda items, x: (*items, x))
    elements = random.Random(0).sample(range(9999), 2000)
    report = audit(linear, elements)
    assert not report.passed and not report.amortized
    assert audit(linear, elements, growth=1)
