"""A field behaves in one way, whatever its class has run before."""

import operator
from collections.abc import Mapping
from functools import reduce

import pytest

from persist_reduce import Map, Set, State, Vector


def matched(m):
    match m:
        case {"a": _}:
            return True
    return False


USES = {
    "join": (lambda self: ",".join(self.m), "a"),
    "reduce": (lambda self: reduce(operator.add, self.m), "a"),
    "match": (lambda self: matched(self.m), True),
    "isinstance": (lambda self: isinstance(self.m, Mapping), True),
    "equal": (lambda self: self.m == {"a": 1}, True),
    "getattr": (lambda self: [*getattr(self, "m".lower())], ["a"]),
}


@pytest.mark.parametrize("name", USES)
def test_a_map_is_a_mapping_from_the_first_insert_which_runs_once(name):
    (use, expected), seen = USES[name], []

    class Fresh(State):
        m: Map[str, int] = Map()

        def insert(self, key):
            self.m[key] = 1
            seen.append(use(self))

    Fresh().extend("a")
    assert seen == [expected]


@pytest.mark.parametrize("batches", [["abc"], "abc"])
def test_a_collection_that_is_stored_is_stored_as_it_was(batches):
    class Diary(State):
        m: Map[str, int] = Map()
        s: Set[str] = Set()
        history: Vector[Map] = Vector()
        by_key: Map[str, tuple] = Map()

        def insert(self, key):
            self.m[key] = 1
            self.s.add(key)
            self.history.append(self.m)
            self.by_key[key] = self.m, self.s

    state = reduce(Diary.extend, batches, Diary())
    assert [*map(len, state.history)] == [1, 2, 3]
    assert [[*map(len, state.by_key[key])] for key in "abc"] == [[1, 1], [2, 2], [3, 3]]
