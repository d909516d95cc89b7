import pickle
import subprocess
import sys
from collections import Counter, deque
from functools import cached_property

import attrs
import cloudpickle
import pytest
from pyrsistent import PVector, pvector

from persist_reduce import Fold, Map, Set, SortedList, State, Vector, Window


class Everything(State):
    limit: int = 3
    counts: Map[int, int] = Map()
    seen: Set[int] = Set()
    order: Vector[int] = Vector()
    ranked: SortedList[int] = SortedList()
    theirs: PVector[int] = pvector()

    def insert(self, x):
        self.counts[x] = self.counts.get(x, 0) + 1
        self.seen.add(x)
        self.order.append(x)
        self.ranked.add(x)
        self.theirs = self.theirs.append(x)


def test_extend_leaves_the_old_version_alone():
    old = Everything().extend([3, 1])
    new = old.extend(iter([3, 2]))
    assert old == Everything().extend([3]).extend([1])
    assert dict(new.counts) == Counter([3, 1, 3, 2])
    assert new.seen == {1, 2, 3}
    assert list(new.order) == list(new.theirs) == [3, 1, 3, 2]
    assert list(new.ranked) == [1, 2, 3, 3]
    assert type(new) is Everything


@pytest.mark.parametrize(
    "write",
    [
        "s.limit = 1",
        "s.counts[1] = 1",
        "del s.counts[1]",
        "s.seen.add(1)",
        "s.seen.discard(1)",
        "s.order.append(1)",
        "s.order[0] = 1",
        "s.order.pop()",
        "s.ranked.add(1)",
        "s.ranked.pop_first()",
        "s.insert(1)",
    ],
)
def test_writing_to_a_frozen_state_raises(write):
    state = Everything().extend([1])
    with pytest.raises((TypeError, AttributeError)):
        exec(write, {"s": state})
    assert state == Everything().extend([1])


def test_a_draft_that_escapes_is_frozen_with_its_state():
    escaped = []

    class Leaky(Everything):
        def insert(self, x):
            super().insert(x)
            escaped.extend([self, self.seen, self.counts])

    state = Leaky().extend([1])
    for write in ("e[0].limit = 1", "e[1].add(2)", "e[2][2] = 2"):
        with pytest.raises((TypeError, AttributeError, ValueError)):
            exec(write, {"e": escaped})
    assert (state.limit, state.seen, dict(state.counts)) == (3, {1}, {1: 1})


@pytest.mark.parametrize("iterates", [False, True])
@pytest.mark.skipif(not Map.__module__.startswith("immutables"), reason="this Map is not in C")
def test_map_reads_and_writes_make_no_python_call(iterates):
    calls = []

    class Probe(State):
        m: Map[int, int] = Map()

        def insert(self, x):
            if iterates:
                list(self.m)
            sys.setprofile(lambda frame, event, arg: event == "call" and calls.append(frame))
            self.m[x] = self.m.get(x, 0) + len(self.m) + (x in self.m)
            self.m[x] += self.m[x]
            sys.setprofile(None)

    assert Probe().extend([1, 2]).m[2] == 2
    assert calls == []


@pytest.mark.parametrize(
    "body",
    [
        "self.a[x] = sum(self.a.values()) + len(list(self.a)) + 1",
        "self.a.setdefault(x % 2, x)",
        "self.a[x] = x\nfor k in [k for k, v in self.a.items() if v < x - 1]: del self.a[k]",
        "self.a[x] = x\nif x % 3 == 0: self.a = new()",
        "self.a[x] = x\nif x % 3 == 0: self.b, self.a = self.a, new()",
        "self.a[x] = x\nif x % 3 == 0: self.b = copy(self.a)",
        "self.a.update({x: len(self.a)})",
        "self.a[x] = max(self.a, default=0)\nif x == 4: self.a.clear()",
    ],
)
def test_a_draft_map_does_what_a_dict_does(body):
    class Mine(State):
        a: Map[int, int] = Map()
        b: Map[int, int] = Map()

        def insert(self, x):
            exec(body, {"self": self, "x": x, "new": Map, "copy": lambda m: m})

    class Plain:
        def __init__(self):
            self.a, self.b = {}, {}

    plain = Plain()
    for x in range(8):
        exec(body, {"self": plain, "x": x, "new": dict, "copy": dict})
    batch, single = Mine().extend(range(8)), Mine()
    for x in range(8):
        single = single.extend([x])
    assert batch == single == Mine(Map(plain.a), Map(plain.b))


def test_functional_updates_and_nested_maps_work():
    class Graph(State):
        arcs: Map[int, Map[int, int]] = Map()
        last: Map[int, int] = Map()
        spare: Set[int] | None = None

        def insert(self, edge):
            u, v = edge
            self.arcs[u] = self.arcs.get(u, Map()).set(v, 1)
            self.last = self.last.set(u, v)
            self.spare = self.spare or Set()
            self.spare.add(v)

    graph = Graph().extend([(1, 2), (1, 3)])
    assert graph == Graph(Map({1: Map({2: 1, 3: 1})}), Map({1: 3}), Set([2, 3]))


def test_writing_to_a_nested_map_says_what_to_do():
    class Nested(State):
        outer: Map[int, Map[int, int]] = Map({0: Map()})

        def insert(self, x):
            self.outer[0][x] = x

    with pytest.raises(TypeError, match=r"outer\[a\]\.set"):
        Nested().extend([1])


def test_queries_work_on_a_draft_and_cache_only_when_frozen():
    class Running(Everything):
        totals: Vector[int] = Vector()

        @cached_property
        def total(self):
            return sum(self.order) + sum(self.seen) + sum(self.ranked[:1])

        def insert(self, x):
            super().insert(x)
            self.totals.append(self.total)

    state = Running().extend([1, 2])
    assert (list(state.totals), state.total, state.extend([3]).total) == ([3, 7], 7, 13)


def test_insert_can_try_something_out_with_extend():
    class Cautious(Everything):
        def insert(self, x):
            if x < 0 or len(self.extend([-x]).seen) <= self.limit:
                super().insert(abs(x))

    assert list(Cautious().extend([1, 2, 3, 4, 1]).order) == [1, 2, 3, 1]


@pytest.mark.parametrize(
    ("value", "instead"),
    [([], "Vector"), ({}, "Map"), (set(), "Set"), (deque(), "Vector"), (Counter(), "Map")],
)
def test_a_mutable_field_is_refused_with_what_to_use(value, instead):
    class Holder(State):
        held: object = None

        def insert(self, x):
            self.held = x

    with pytest.raises(TypeError, match=f"use {instead}"):
        type("Bad", (State,), {"__annotations__": {"held": object}, "held": value})
    with pytest.raises(TypeError, match=f"use {instead}"):
        Holder(value)
    with pytest.raises(TypeError, match=f"use {instead}"):
        Holder().extend([value])


@pytest.mark.parametrize("annotation", [list[int], "list[int]"])
def test_a_mutable_annotation_is_refused(annotation):
    with pytest.raises(TypeError, match="use Vector"):
        type("Bad", (State,), {"__annotations__": {"held": annotation}})


def test_common_slips_are_named():
    class Typo(State):
        count: int = 0

        def insert(self, x):
            self.cuont = x

    with pytest.raises(AttributeError, match="'cuont', which is not a field"):
        Typo().extend([1])
    with pytest.raises(TypeError, match="needs an annotation"):
        type("Bare", (State,), {"seen": Set()})
    with pytest.raises(NotImplementedError, match="must define insert"):
        type("Idle", (State,), {})().extend([1])
    with pytest.raises(TypeError, match="not the class"):
        Window(Typo, size=1)
    with pytest.raises(TypeError, match="returns a new state"):
        Window([], size=1)


class Child(Everything):
    limit = 5
    name: str
    made: Map[int, int] = attrs.field(factory=Map)
    _hidden: int = 0

    def insert(self, x):
        super().insert(x)
        self.made[x] = self._hidden = x


def test_subclasses_add_fields_and_change_defaults():
    child = Child(name="c").extend([7])
    assert (child.limit, child.name, child.seen, child.made[7]) == (5, "c", {7}, 7)
    assert Child(9, name="c").extend([1]).limit == 9
    with pytest.raises(TypeError):
        Child(name="c", hidden=1)


def test_repr_is_short_and_leaves_out_private_fields():
    assert "made=Map({7: 7})" in repr(Child(name="c").extend([7]))
    shown = repr(attrs.evolve(Child(name="c").extend(range(1000)), theirs=pvector()))
    assert shown.startswith("Child(limit=5, ") and "hidden" not in shown and len(shown) < 500


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_pickled_state_carries_on(protocol):
    for state in (Child(name="c"), Child(name="c").extend([2, 1]), Fold(0, max)):
        assert pickle.loads(pickle.dumps(state, protocol)).extend([5]) == state.extend([5])


def test_a_class_from_a_notebook_travels_by_cloudpickle():
    class Local(State):
        seen: Set[int] = Set()
        _n: int = 0

        def insert(self, x):
            self.seen.add(x)
            self._n += 1

    code = "import pickle, sys; s = pickle.load(sys.stdin.buffer).extend([2]); print(s, s._n)"
    sent = cloudpickle.dumps(Local().extend([1]))
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True)
    assert done.stdout.strip() == b"Local(seen=Set([1, 2])) 2", done.stderr
