"""Swapping, after Chakrabarti and Kale: 1/4 under any matroid."""

from bisect import bisect_left

from persist_reduce.algorithms.submodular.problem import Item, Problem, not_a_matroid
from persist_reduce.state import State


class Swap(State):
    """One solution. An arrival evicts the lightest that makes room, if it weighs twice as much.

    Insert: at most 2 values and 2 + ceil(log2(rank + 1)) independence tests.
    """

    problem: Problem
    _held: tuple[tuple[float, Item], ...] = ()  # heaviest first; a weight is the gain on arrival
    _value: float = 0.0

    def insert(self, item: Item) -> None:
        problem, held, items = self.problem, list(self._held), self.pool()
        value = problem.value([*items, item])
        weight = value - self._value
        if weight <= 0:
            return
        if not problem.allows([*items, item]):
            # The shortest prefix that shuts the arrival out ends in the lightest of its circuit.
            lengths = range(1, len(items))
            last = bisect_left(lengths, True, key=lambda n: not problem.allows([*items[:n], item]))
            if weight < 2 * held[last][0]:
                return
            del held[last], items[last]
            if not problem.allows([*items, item]):
                raise not_a_matroid("an element closes more than one circuit in an allowed set")
            value = problem.value([*items, item])
        self._held = tuple(sorted([*held, (weight, item)], key=lambda pair: -pair[0]))
        self._value = value

    def pool(self) -> list[Item]:
        return [item for _, item in self._held]

    def solution(self) -> list[Item]:
        return self.pool()

    @property
    def guarantee(self) -> float:
        return 0.25

    def upper_bound(self) -> float:
        return self._value / self.guarantee
