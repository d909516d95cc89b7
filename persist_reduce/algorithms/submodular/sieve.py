"""Sieve-Streaming++: 1/2 - epsilon under a limit on size alone."""

from persist_reduce.algorithms.submodular.problem import Item, Problem, level_of, power
from persist_reduce.state import State

Sieved = tuple[float, tuple[Item, ...]]


class Sieve(State):
    """A solution for each threshold (1 + epsilon)^i, which takes whatever gains that much.

    Insert: at most log(2 · rank) / log(1 + epsilon) + 3 values.
    """

    problem: Problem
    epsilon: float
    _best_single: float = 0.0
    _best: Sieved = (0.0, ())
    _sieves: tuple[tuple[int, Sieved], ...] = ()

    def insert(self, item: Item) -> None:
        single = self.problem.value([item])
        if single <= 0:
            return
        self._best_single = max(self._best_single, single)
        ratio, k = 1 + self.epsilon, self.problem.matroid.rank
        lowest = level_of(max(self._best_single, self._best[0]) / (2 * k) or single, ratio)
        before, sieves = dict(self._sieves), []
        for level in range(lowest, level_of(self._best_single, ratio) + 1):
            value, items = sieved = before.get(level, (0.0, ()))
            threshold = power(ratio, level)
            if len(items) < k and single >= threshold:
                more = self.problem.value([*items, item]) if items else single
                if more - value >= threshold:
                    sieved = more, (*items, item)
                    if more > self._best[0]:
                        self._best = sieved
            sieves.append((level, sieved))
        self._sieves = tuple(sieves)

    def pool(self) -> list[Item]:
        return [item for _, (_, items) in self._sieves for item in items]

    def solution(self) -> list[Item]:
        return list(self._best[1])

    @property
    def guarantee(self) -> float:
        return 1 / (2 * (1 + self.epsilon))

    def upper_bound(self) -> float:
        return self._best[0] / self.guarantee
