"""An objective and a matroid as the methods see them, with every answer checked."""

import heapq
import math
import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import attrs

from persist_reduce.algorithms.elements import number
from persist_reduce.algorithms.submodular.matroids import Matroid
from persist_reduce.algorithms.submodular.objectives import Exact

SAMPLES = 16


@attrs.frozen(slots=False)
class Item:
    """An element. Its arrival number tells it from equal ones, and breaks all ties."""

    number: int
    element: Any = attrs.field(eq=False)
    profile: Any = attrs.field(eq=False)


def _finite(value: Any) -> float:
    result = float(number(value, "the objective's value"))
    if not math.isfinite(result):
        raise ValueError(f"the objective gave {result}; its values and gains must be finite")
    return result


def not_a_matroid(evidence: str) -> ValueError:
    return ValueError(f"the constraint is not a matroid: {evidence}")


class Problem(NamedTuple):
    """Values here are net of the value of the empty set."""

    objective: Callable[[Any], float]
    matroid: Matroid
    seed: int
    offset: float

    @staticmethod
    def of(objective: Callable[[Any], float], matroid: Matroid, seed: int) -> "Problem":
        if not matroid.independent([]):
            raise not_a_matroid("it does not allow the empty set")
        offset = _finite(objective([]))
        if offset < 0:
            raise ValueError(f"the objective gives the empty set {offset}; it must be at least 0")
        return Problem(objective, matroid, seed, offset)

    def item(self, arrival: int, element: Any) -> Item:
        exact = self.objective if isinstance(self.objective, Exact) else None
        return Item(arrival, element, exact._profile(element) if exact else None)

    def value(self, items: Iterable[Item]) -> float:
        if isinstance(self.objective, Exact):
            return _finite(self.objective._value([item.profile for item in items]))
        return _finite(self.objective([item.element for item in items])) - self.offset

    def allows(self, items: Sequence[Item]) -> bool:
        allowed = bool(self.matroid.independent([item.element for item in items]))
        if allowed and len(items) > self.matroid.rank:
            raise ValueError(
                f"the matroid allows {len(items)} elements together, "
                f"but says that its rank is {self.matroid.rank}"
            )
        return allowed

    def point(self, items: Sequence[Item], chances: Sequence[float]) -> Any:
        if isinstance(self.objective, Exact):
            return self.objective._point([item.profile for item in items], chances)
        return tuple(zip(items, chances, strict=True))

    def gain(self, point: Any, item: Item) -> float:
        """The multilinear gain of `item` at `point`: exact, or else a mean of seeded samples."""
        if isinstance(self.objective, Exact):
            return _finite(self.objective._gain(point, item.profile))
        if not point:
            return self.value([item])
        draw = self.coins(item.number).random
        total = 0.0
        for _ in range(SAMPLES):
            sample = [other for other, chance in point if draw() < chance]
            total += (self.value([*sample, item]) - self.value(sample)) / SAMPLES
        return total

    def coins(self, occasion: int) -> random.Random:
        return random.Random(f"{self.seed}:{occasion}")

    def greedy(self, pool: Iterable[Item]) -> list[Item]:
        """Lazy greedy: gains only fall, so one that is fresh and still on top is the best."""
        chosen: list[Item] = []
        value = 0.0
        heap = [(-math.inf, item.number, -1, item) for item in dict.fromkeys(pool)]
        heapq.heapify(heap)
        while heap and len(chosen) < self.matroid.rank:
            loss, _, fresh_at, item = heapq.heappop(heap)
            if fresh_at == len(chosen):
                if loss >= 0:
                    break
                chosen.append(item)
                value -= loss
            elif self.allows([*chosen, item]):
                loss = value - self.value([*chosen, item])
                heapq.heappush(heap, (loss, item.number, len(chosen), item))
        return chosen


def level_of(value: float, ratio: float) -> int:
    """The whole i with ratio ** i <= value < ratio ** (i + 1), whatever `log` rounds to."""
    level = math.floor(math.log(value) / math.log(ratio))
    while power(ratio, level) > value:
        level -= 1
    while power(ratio, level + 1) <= value:
        level += 1
    return level


def power(ratio: float, level: int) -> float:
    try:
        return ratio**level
    except OverflowError:
        return math.inf
