"""The algorithm of Feldman, Liu, Norouzi-Fard, Svensson and Zenklusen: 0.3178 - epsilon.

Level i holds an independent set of elements whose multilinear gain on arrival was at least c^i.
Joining a level raises an element's coordinate in a fractional point. A query folds the levels
into m independent sets and rounds their average. Here c is `ratio`, m is `folds`, and `slack` is
the share of the value that may be lost by forgetting low levels.
"""

import math
from bisect import bisect_left
from itertools import accumulate
from typing import Any, NamedTuple

from attrs import field

from persist_reduce.algorithms.submodular.objectives import Exact
from persist_reduce.algorithms.submodular.problem import Item, Problem, level_of, power
from persist_reduce.algorithms.submodular.rounding import pad, swap_round
from persist_reduce.state import State

LIMIT = 0.3178
_ALPHA = 1.1462  # the root of e^x = x + 2


def _guarantee(folds: int, ratio: float, slack: float) -> float:
    return (1 - ratio**-folds) / ((1 + slack) * (1 + folds * (ratio - 1)))


def constants(epsilon: float) -> tuple[int, float, float]:
    """The fewest folds, with their ratio and slack, that guarantee 0.3178 - epsilon."""

    def ratio(folds: int) -> float:
        return 1 + _ALPHA / (folds + _ALPHA - 1)

    choices = range(1, 100_000)
    wanted = LIMIT - epsilon
    folds = 1 + bisect_left(choices, wanted, key=lambda m: _guarantee(m, ratio(m), epsilon))
    return folds, ratio(folds), epsilon


class Record(NamedTuple):
    """An item on the levels from `low` to `high`. What a level spans, the one below spans too,
    so the levels that accept an item are always a run."""

    item: Item
    gain: float
    low: int
    high: int


class Levels(State):
    """Insert: one gain, and 1 + ceil(log2(depth)) independence tests."""

    problem: Problem
    folds: int
    ratio: float
    slack: float
    _records: tuple[Record, ...] = ()
    _floor: int | None = None  # the lowest level that is not forgotten
    _point: Any = field(default=None, eq=False)

    @property
    def depth(self) -> int:
        """The most levels that are ever kept."""
        return math.ceil(math.log(1 + self.problem.matroid.rank / self.slack, self.ratio))

    def insert(self, item: Item) -> None:
        problem = self.problem
        gain = problem.gain(self._point if self._records else problem.point([], []), item)
        if gain <= 0:
            return
        high = level_of(gain, self.ratio)
        lowest = self._lowest_under(high)

        def fits(level: int) -> bool:
            return problem.allows([*self._level(level), item])

        if high < lowest or not fits(high):
            return
        low = lowest + bisect_left(range(lowest, high), True, key=fits)
        self._records += (Record(item, gain, low, high),)
        self._forget()
        items = [record.item for record in self._records]
        self._point = problem.point(items, list(map(self._coordinate, self._records)))

    def _lowest_under(self, top: int) -> int:
        lowest = top - self.depth + 1
        return lowest if self._floor is None else max(lowest, self._floor)

    def _level(self, level: int) -> list[Item]:
        return [item for item, _, low, high in self._records if low <= level <= high]

    def _forget(self) -> None:
        """Stop where a full set on every lower level would add at most `slack` of the value."""
        top = max(record.high for record in self._records)
        lowest = self._lowest_under(top)
        changes = [0] * (top - lowest + 2)
        for _, _, low, high in self._records:
            if high >= lowest:
                changes[top - high] += 1
                changes[top - max(low, lowest) + 1] -= 1
        floor, worth = top + 1, 0.0
        for size in accumulate(changes[:-1]):
            floor, worth = floor - 1, worth * self.ratio + size
            if self.slack * (self.ratio - 1) * worth >= self.problem.matroid.rank:
                break
        self._floor = floor
        self._records = tuple(
            Record(item, gain, max(low, floor), high)
            for item, gain, low, high in self._records
            if high >= floor
        )

    def _share(self, record: Record) -> float:
        """The sum of c^i / m over the record's levels, as a multiple of c^high."""
        c = self.ratio
        return (c - c ** (record.low - record.high)) / ((c - 1) * self.folds)

    def _coordinate(self, record: Record) -> float:
        return min(1.0, self._share(record) * (power(self.ratio, record.high) / record.gain))

    def _worth(self) -> tuple[float, float]:
        """What the kept levels are worth, and the most that the forgotten ones could be."""
        if self._floor is None:
            return 0.0, 0.0
        c = self.ratio
        kept = sum(self._share(record) * power(c, record.high) for record in self._records)
        return kept, self.problem.matroid.rank * power(c, self._floor) / (self.folds * (c - 1))

    def _fold(self) -> list[list[Item]]:
        sets: list[list[Item]] = [[] for _ in range(self.folds)]
        offered: list[set[int]] = [set() for _ in sets]  # a set only grows, so once is enough
        top = max(record.high for record in self._records)
        for level in range(top, self._lowest_under(top) - 1, -1):
            items, seen = sets[level % self.folds], offered[level % self.folds]
            for item in self._level(level):
                if item.number not in seen and len(items) < self.problem.matroid.rank:
                    seen.add(item.number)
                    if self.problem.allows([*items, item]):
                        items.append(item)
        return sets

    def pool(self) -> list[Item]:
        return [record.item for record in sorted(self._records, key=lambda record: -record.high)]

    def solution(self) -> list[Item]:
        if not self._records:
            return []
        pool = self.pool()
        # Filling one more set from the other end exposes most constraints that are not matroids.
        sets = [*self._fold(), *pad(self.problem, [[]], pool[::-1])]
        return swap_round(self.problem, pad(self.problem, sets, pool)[:-1])

    @property
    def guarantee(self) -> float:
        """Sampled gains prove nothing: that would take about (rank / epsilon)² samples."""
        exact = isinstance(self.problem.objective, Exact)
        return _guarantee(self.folds, self.ratio, self.slack) if exact else 0.0

    def upper_bound(self) -> float:
        if not self.guarantee:
            return math.inf
        return (1 + self.folds * (self.ratio - 1)) * sum(self._worth())
