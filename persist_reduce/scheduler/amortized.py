"""Algorithm 1 of Peng and Rubinstein: rewind 2^k buckets' worth at every 2^k-th update."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from heapq import merge
from typing import Any, NamedTuple

import attrs

from persist_reduce.scheduler.layout import Bound, Entry


class Bucket(NamedTuple):
    entries: list[Entry]  # sorted, and never changed
    state: Any  # the version with this bucket and all later ones


@attrs.define(eq=False)
class Amortized:
    """`buckets[i]` is the paper's B_i, and `clock` its t.

    One tick of the clock takes one arrival and one deletion together, since the paper's Lemma
    bounds the two separately. A batch moves the clock by as many ticks, and is laid once.
    """

    initial: Any
    state: Any
    buckets: tuple[Bucket, ...] = ()
    clock: int = 0
    size: int = 0

    @staticmethod
    def empty(initial: Any) -> "Amortized":
        return Amortized(initial, initial)

    @property
    def next_due(self) -> Entry | None:
        return self.buckets[0].entries[0] if self.size else None

    def __iter__(self) -> Iterator[Entry]:
        return merge(*(bucket.entries for bucket in self.buckets))

    def due(self, bound: Bound) -> list[Entry]:
        found: list[Entry] = []
        if self.size and self.buckets[0].entries[0] < bound:
            for entries, _ in self.buckets:
                if entries and entries[0] < bound:
                    found += entries[: bisect_left(entries, bound)]
        found.sort()
        return found

    def step(self, arrivals: Sequence[Entry], bound: Bound | None) -> "Amortized":
        return self._update(arrivals, [] if bound is None else self.due(bound), 0)

    def without(self, entries: Sequence[Entry]) -> "Amortized":
        deepest = 0
        for i, (held, _) in enumerate(self.buckets):
            if any(held[(at := bisect_left(held, e)) : at + 1] == [e] for e in entries):
                deepest = i
        return self._update((), entries, deepest)

    def _update(
        self, arrivals: Sequence[Entry], leaving: Sequence[Entry], deepest: int
    ) -> "Amortized":
        clock = self.clock + max(len(arrivals), len(leaving))
        if clock == self.clock:
            return self
        # The highest bit that changed is the greatest k(t) among the ticks that passed.
        last = max((clock ^ self.clock).bit_length(), deepest)
        loose = [*arrivals]
        for bucket in self.buckets[: last + 1]:
            loose += bucket.entries
        if leaving:
            numbers = {entry[1] for entry in leaving}
            loose = [entry for entry in loose if entry[1] not in numbers]
        loose.sort()

        kept = self.buckets[last + 1 :]
        state = kept[0].state if kept else self.initial
        if not kept:
            last = min(last, len(loose).bit_length() - 1)  # the depth follows n, not the clock
        laid = []
        stop = len(loose)
        for i in range(last, -1, -1):
            start = (1 << i) - 1
            entries = loose[start:stop]
            if entries:
                state = state.extend([entry[2] for entry in entries])
            laid.append(Bucket(entries, state))
            stop = start
        size = self.size + len(arrivals) - len(leaving)
        return Amortized(self.initial, state, (*reversed(laid), *kept), clock, size)
