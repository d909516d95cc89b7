"""The k largest values."""

from typing import Any

from attrs import field

from persist_reduce.algorithms.elements import comparable, whole
from persist_reduce.state import State, Vector


class Largest(State, compiled=True):
    """The `k` largest of comparable values, in a binary heap. NaN is refused.

    Insert: O(log k) vector operations in the worst case.

    >>> Largest(3).extend([5, 9, 1, 9, 2]).values()
    [9, 9, 5]
    """

    k: int = field(converter=lambda value: whole(value, "k"))
    _heap: Vector[Any] = Vector()  # the least is first

    def insert(self, value: Any) -> None:
        if self.is_redundant(value):
            return
        value, heap = comparable(value), self._heap
        if (at := len(heap)) < self.k:
            heap.append(value)
            while at and value < heap[above := (at - 1) // 2]:
                heap[at], at = heap[above], above
        else:
            at = 0
            while (below := 2 * at + 1) < self.k:
                if below + 1 < self.k and heap[below + 1] < heap[below]:
                    below += 1
                if not heap[below] < value:
                    break
                heap[at], at = heap[below], below
        heap[at] = value

    def is_redundant(self, value: Any) -> bool:
        """Whether k values are at least as large."""
        value = comparable(value)
        if value != value:
            raise ValueError("Largest cannot take NaN, which has no place in an order")
        try:
            larger = (self._heap[0] if self._heap else value) < value
        except TypeError as error:
            raise TypeError(f"Largest cannot put {value!r} in order: {error}") from None
        return len(self._heap) == self.k and not larger

    def values(self) -> list[Any]:
        """The k largest, or all if there are fewer, largest first, repeats kept. O(k log k)."""
        return sorted(self._heap, reverse=True)
