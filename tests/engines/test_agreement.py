"""The compiled engine against the Python engine, which is tested against independent answers."""

import math
from collections.abc import Hashable
from datetime import date
from itertools import count

import pytest
from hypothesis import strategies as st

from persist_reduce import Map, Set, State, Vector
from persist_reduce.algorithms import (
    Bipartite,
    Components,
    ComponentTotals,
    Distinct,
    Largest,
    Matching,
    SpanningForest,
)
from persist_reduce.testing import edges, engines_agree, weighted_edges

names = st.sampled_from(["ann", "bob", "cy", "dee", "007", "7", "", "é"])
wide = st.sampled_from([-(2**63), -1, 0, 5, 2**20, 2**40, 2**63 - 1])
floats = st.sampled_from([-2.5, 0.0, 0.1, 0.2, 0.7, 1.0, 1e16, 1e-9])
RING = ["count", "vertices", "largest", ("size_of", 0), ("connected", 1, 0)]
TOTALS = [("size_of", 0), ("edges_of", 1), ("weight_of", 0)]


def agree(*arguments):
    return engines_agree(*arguments, max_examples=20)


test_components = agree(Components(), edges, RING)
test_components_of_text = agree(Components(), st.tuples(names, names), RING)
test_components_of_wide_numbers = agree(Components(), st.tuples(wide, wide), RING)
test_components_of_dates = agree(
    Components(), st.tuples(*[st.dates(date(2024, 1, 1), date(2024, 1, 9))] * 2), RING
)
test_a_query_that_is_read_back = agree(Components(), edges, ["groups"])
test_totals = agree(ComponentTotals(), weighted_edges, TOTALS)
test_totals_of_floats = agree(ComponentTotals(), weighted_edges(8, floats), TOTALS)
test_bipartite = agree(Bipartite(), edges(30), ["is_bipartite", "odd_cycle"])
test_matching = agree(Matching(), edges, ["size", "pairs"])
test_distinct = agree(Distinct(), wide, ["count", "mode"])
test_distinct_text = agree(Distinct(), names, ["count", "mode"])
test_distinct_pairs = agree(Distinct(), st.tuples(names, st.integers(0, 2)), ["count", "mode"])
test_largest = agree(Largest(3), floats, ["values"])
test_forest = agree(SpanningForest(), weighted_edges, ["weight", ("bottleneck", 0, 1)])
test_forest_of_floats = agree(SpanningForest(), weighted_edges(8, floats), ["weight", "edges"])

SCALE = 3


def clipped(x, most=40):
    return min(max(x, -most), most)


class Everything(State):
    """Each kind of field, and much of the language."""

    threshold: int = 2
    seen: Set[Hashable] = Set(["zed"])
    spans: Map[tuple[str, int], tuple[int, float]] = Map()
    trail: Vector[int] = Vector([1])
    last: str | None = None
    odd: bool = False
    score: float = 0.5

    def insert(self, element):
        name, x = element
        if name in self.seen and x > self.threshold:
            self.seen.discard(name)
        else:
            self.seen.add(name)
        n, total = self.spans.get(key := (name, x % 3), (0, 0.0))
        self.spans[key] = n + 1, total + x / 4
        if x < -5 and key in self.spans:
            del self.spans[key]
        for i in range(abs(x) % 3):
            self.trail.append(clipped(self.trail[-1] * SCALE - i) // 2)
        try:
            self.score += self.trail[x] / x
        except (IndexError, ZeroDivisionError):
            self.score = math.sqrt(abs(self.score))
        self.last, self.odd = name, self.odd ^ self._is_odd(x)

    def _is_odd(self, x):
        return bool(x & 1)

    @property
    def summary(self):
        return len(self.seen), len(self.spans), sum(self.trail), self.last, self.odd, self.score

    def span(self, name, x):
        return self.spans.get((name, x % 3))


test_a_users_class = agree(
    Everything(threshold=1), st.tuples(names, st.integers(-9, 9)), ["summary", ("span", 0, 1)]
)


class Sums(State):
    """Keeps only its latest operands, so that every pair of them is tried."""

    a: float = 1
    b: float = 1

    def insert(self, pair):
        self.a, self.b = pair

    def safe(self):
        a, b = self.a, self.b
        return a < b, a == b, min(a, b), a - b, a + b, -a, abs(b), round(a), int(b), float(a)

    def divided(self):
        a, b = self.a, self.b or 7
        return a // b, a % b, a / b, a * b


edgy = st.sampled_from([-(2**63), -(2**53) - 1, -7, -1, 0, 2, 3, 2**53 + 1, 2**63 - 1])
small = st.integers(-9, 9)
halves = st.sampled_from([-7.5, -2.0, -0.0, 0.5, 1.5, 2.5, 2.0**53, 1e-300])


@pytest.mark.parametrize("pair", [(small | edgy, small), (halves, halves), (small | edgy, halves)])
def test_arithmetic(pair):
    engines_agree(Sums(), st.tuples(*pair), ["safe", "divided"], max_examples=60)()


class Fussy(State):
    counts: Map[int, int] = Map()

    def insert(self, x):
        if x == 9:
            raise ValueError(f"no {x}s, please")
        self.counts[x] = self.counts[x - 20] if x > 97 else 1


test_errors = agree(Fussy(), st.integers(0, 99), {"size": lambda state: len(state.counts)})


def test_the_check_itself_can_fail():
    ticks = count()
    drifts = {"drifts": lambda state: next(ticks) + len(state.groups())}
    with pytest.raises(AssertionError, match=r"drifts is .* in Python, but .* compiled"):
        engines_agree(Components(), st.just((0, 1)), drifts, max_examples=1)()
