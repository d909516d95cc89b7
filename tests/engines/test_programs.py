"""The translator against Python itself. Set PROGRAMS to try more than a few."""

import os

import pandas as pd
import pytest

from persist_reduce import Map, State, rolling
from persist_reduce.state import bytecode
from tests.engines.programs import random_class


def answers(state, rows, query, engine):
    frame = pd.DataFrame(rows)
    return rolling(state, frame, query, element=[*frame], last=7, engine=engine)[query].tolist()


@pytest.mark.parametrize("seed", range(int(os.environ.get("PROGRAMS", 8))))
def test_a_random_class_gives_the_same_answers_on_both_engines(seed):
    made, source, rows = random_class(seed)
    python, compiled = (answers(made(), rows, "summary", engine) for engine in ("python", "numba"))
    assert repr(compiled) == repr(python), source


class Signs(State):
    found: int = 0

    def insert(self, row):
        self.found += 100 * any(x > 0 for x in row) + 10 * all(x > 0 for x in row) + all(row)


def test_any_and_all(engine):
    assert answers(Signs(), [(1, 2), (0, 2), (-1, -2)], "found", engine) == [111, 211, 212]


class Rounds(State):
    total: int = 0

    def insert(self, row):
        items = list(row)
        for _ in range(3):
            items = sorted([x * 2 for x in items])
        self.total += items[0]


def test_a_list_can_be_made_from_itself_in_a_loop(engine):
    assert answers(Rounds(), [(3, 2), (-1, 5)], "total", engine) == [16, 8]


def test_an_unknown_python_is_not_compiled_and_still_runs(monkeypatch):
    monkeypatch.setattr(bytecode, "_NEWEST", 10)

    class Tally(State):
        counts: Map[int, int] = Map()

        def insert(self, x):
            self.counts[x] = sum(self.counts.values()) + 1

    bytecode._operations.cache_clear()
    try:
        assert Tally().extend([5, 6]).counts == Map({5: 1, 6: 2})
        with pytest.raises(TypeError, match=r"not compiled \(Python 3"):
            answers(Tally(), [5], "counts", "numba")
    finally:
        bytecode._operations.cache_clear()
