"""Matching each removal in a log with the oldest live row that it names."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Any


class Ledger:
    """An edge is the same either way round, and a removal need not give its weight."""

    def __init__(self, is_edge: bool) -> None:
        self._is_edge = is_edge
        self._names: dict[int, tuple[Hashable, ...]] = {}
        self._numbers: dict[Hashable, int | OrderedDict[int, None]] = {}  # oldest first

    def __len__(self) -> int:
        return len(self._names)

    def _named(self, key: Any, element: Any) -> tuple[Hashable, ...]:
        """What a removal may call it, with the most exact last."""
        if not self._is_edge:
            return ((key, element),)
        u, v, *weight = element
        edge = (key, u, v) if u <= v else (key, v, u)
        return (edge,) if weight in ([], [None]) else (edge, (*edge, *weight))

    def add(self, number: int, key: Any, element: Any) -> None:
        self._names[number] = names = self._named(key, element)
        for name in names:
            if isinstance(held := self._numbers.setdefault(name, number), OrderedDict):
                held[number] = None
            elif held != number:
                self._numbers[name] = OrderedDict.fromkeys([held, number])

    def remove(self, key: Any, element: Any) -> int | None:
        """The number of the row that goes, if there is one."""
        if (held := self._numbers.get(self._named(key, element)[-1])) is None:
            return None
        number = held if isinstance(held, int) else next(iter(held))
        for name in self._names.pop(number):
            if isinstance(held := self._numbers[name], int) or len(held) == 1:
                del self._numbers[name]
            else:
                del held[number]
        return number
