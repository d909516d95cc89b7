"""Deletion in any order that is known on arrival."""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

from persist_reduce.handles import timeline
from persist_reduce.handles.handle import Handle
from persist_reduce.handles.keys import checked_key
from persist_reduce.state import Incremental

S = TypeVar("S", bound=Incremental[Any])


class Dynamic(Handle[S]):
    """An insert-only algorithm over elements that each say when they are due.

    `scheduler` is "adaptive", "amortized" or "worst-case". `history` is how many versions to keep.
    A call that raises changes nothing. Costs count calls of the algorithm's insert.

    >>> from persist_reduce import Fold
    >>> bids = Dynamic(Fold(0, max))
    >>> bids.insert(90, expires=5)
    >>> bids.insert(70, expires=8)
    >>> bids.expire(6), bids.state.value
    ([90], 70)
    """

    __slots__ = ()

    def __init__(self, state: S, scheduler: str = "adaptive", history: int = 0) -> None:
        super().__init__(timeline.Settings(state, scheduler, history))

    def insert(self, element: Any, expires: Any) -> None:
        """Add `element`, due at the key `expires`. Ties go by arrival. O(log n) inserts."""
        self.extend((element,), (expires,))

    def extend(self, elements: Iterable[Any], expires: Iterable[Any]) -> None:
        """Add a batch, laid once, with one key in `expires` for each element."""
        elements, keys = list(elements), list(expires)
        if len(elements) != len(keys):
            raise ValueError(f"got {len(elements)} elements but {len(keys)} keys in expires")
        if not elements:
            return
        with self._lock:
            head = self._head
            layout, number, _, _ = head[0]
            soonest = layout.next_due
            earlier = soonest[0] if soonest else None
            arrivals = []
            for element, key in zip(elements, keys, strict=True):
                earlier = checked_key(key, earlier)
                arrivals.append((earlier, number, element))
                number += 1
            self._commit(head, (layout.step(arrivals, None), number, None, 0))

    def pop(self) -> Any:
        """Delete and return the element next due, or raise `IndexError`. O(log n) inserts."""
        with self._lock:
            head = self._head
            layout, number, _, _ = head[0]
            if layout.next_due is None:
                raise IndexError("pop from an empty Dynamic")
            key, arrival, element = layout.next_due
            self._commit(head, (layout.step((), (key, arrival + 1)), number, None, 0))
            return element

    def expire(self, now: Any) -> list[Any]:
        """Delete all with a key of at most `now`, and return them in order. O(log n) for each."""
        with self._lock:
            head = self._head
            layout, number, _, _ = head[0]
            soonest = layout.next_due
            bound = checked_key(now, soonest[0] if soonest else None), math.inf
            elements = [entry[2] for entry in layout.due(bound)]
            if elements:
                self._commit(head, (layout.step((), bound), number, None, 0))
            return elements

    def remove(self, element: Any) -> None:
        """Delete early the soonest-due equal element, or raise `KeyError`. O(n) at worst."""
        with self._lock:
            head = self._head
            layout, number, _, _ = head[0]
            self._commit(head, (timeline.removed(layout, [element]), number, None, 0))
