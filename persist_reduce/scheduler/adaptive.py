"""The default scheduler, which rewinds only when a deletion forces it to."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
from heapq import merge
from typing import Any

from persist_reduce.scheduler.layout import Bound, Entry

Parked = tuple[Sequence[Entry], "Parked"] | None


def unparked(parked: Parked) -> list[Entry]:
    entries: list[Entry] = []
    while parked:
        entries += parked[0]
        parked = parked[1]
    return entries


class Adaptive:
    """A stack of buckets. Each bucket is also the layout of itself and all those below it.

    An arrival goes on top in a bucket of its own. A deletion takes off the lowest bucket that
    holds a due entry, with all above it, and lays what is left of them again in halves.
    """

    __slots__ = ("below", "depth", "entries", "next_due", "parked", "size", "state")

    below: "Adaptive"  # the bottom, which holds the initial state and no entries, has none
    depth: int
    entries: list[Entry]  # sorted, and never changed
    next_due: Entry | None
    parked: Parked  # entries that are not inserted, and come off with this bucket
    size: int  # parked entries too
    state: Any

    @staticmethod
    def empty(initial: Any) -> "Adaptive":
        bottom = Adaptive()
        bottom.depth = bottom.size = 0
        bottom.next_due = bottom.parked = None
        bottom.state = initial
        return bottom

    def _stacked(self, entries: list[Entry], state: Any, next_due: Entry | None) -> "Adaptive":
        top = Adaptive()
        top.below = self
        top.depth = self.depth + 1
        top.entries = entries
        top.next_due = next_due
        top.parked = None
        top.size = self.size + len(entries)
        top.state = state
        return top

    def under(self, entries: list[Entry], state: Any) -> "Adaptive":
        """Return this stack with one more bucket on it."""
        soonest = self.next_due
        if soonest is None or entries[0] < soonest:
            soonest = entries[0]
        return self._stacked(entries, state, soonest)

    def parking(self, entries: Sequence[Entry]) -> "Adaptive":
        """Return this stack with `entries` parked on its top bucket."""
        if not entries:
            return self
        top = self.below._stacked(self.entries, self.state, self.next_due)
        top.parked, top.size = (entries, self.parked), self.size + len(entries)
        return top

    def _buckets(self) -> Iterator["Adaptive"]:
        while self.depth:
            yield self
            self = self.below

    def holds(self, entry: Entry) -> bool:
        """Whether `entry` is inserted."""
        while self.next_due is not None and not entry < self.next_due:
            at = bisect_left(self.entries, entry)
            if at < len(self.entries) and self.entries[at] is entry:
                return True
            self = self.below
        return False

    def unparking(self, gone: Container[int]) -> "Adaptive":
        """Return this stack without the parked entries whose `id` is in `gone`."""
        buckets = list(self._buckets())
        stack = buckets[-1].below if buckets else self
        for bucket in reversed(buckets):
            stack = stack._stacked(bucket.entries, bucket.state, bucket.next_due)
            stack = stack.parking([e for e in unparked(bucket.parked) if id(e) not in gone])
        return stack

    def __iter__(self) -> Iterator[Entry]:
        return merge(*(bucket.entries for bucket in self._buckets()))

    def due(self, bound: Bound) -> list[Entry]:
        found: list[Entry] = []
        while self.next_due is not None and self.next_due < bound:
            found += self.entries[: bisect_left(self.entries, bound)]
            self = self.below
        found.sort()
        return found

    def step(self, arrivals: Sequence[Entry], bound: Bound | None) -> "Adaptive":
        stack, loose = self.rewound([*arrivals], bound)
        return stack._laid(loose)

    def without(self, entries: Sequence[Entry]) -> "Adaptive":
        missing = {entry[1] for entry in entries}
        size = self.size - len(missing)
        loose: list[Entry] = []
        while self.size + len(loose) > size:
            loose += [entry for entry in self.entries if entry[1] not in missing]
            self = self.below
        return self._laid(sorted(loose))

    def rewound(self, loose: list[Entry], bound: Bound | None) -> tuple["Adaptive", list[Entry]]:
        """Take off buckets until nothing is due. Return the stack, and the rest of their entries
        sorted together with `loose`."""
        if bound is not None:
            while self.next_due is not None and self.next_due < bound:
                loose += self.entries
                if self.parked:
                    loose += unparked(self.parked)
                self = self.below
        loose.sort()
        if bound is not None:
            del loose[: bisect_left(loose, bound)]
        return self, loose

    def _laid(self, entries: list[Entry]) -> "Adaptive":
        """Stack up sorted entries: the half that lives longest, then half the rest, and so on."""
        stop = len(entries)
        while stop:
            start = stop // 2
            half = entries[start:stop]
            self = self.under(half, self.state.extend([entry[2] for entry in half]))
            stop = start
        return self.compacted()

    def compacted(self) -> "Adaptive":
        """If the stack is deep, join neighbours that together hold no more than all above them.

        That inserts nothing. Sizes then double every two buckets, so the depth is 2 log2 n + 2.
        """
        if self.depth <= 2 * self.size.bit_length() + 12:
            return self
        kept: list[tuple[Adaptive, list[Entry], list[Adaptive]]] = []
        size, above = self.size, 0
        while self.depth:
            top, entries, joined = self, self.entries, [self]
            self = self.below
            if self.depth and size - self.below.size <= 2 * above:
                entries = [*entries]
                while self.depth and size - self.below.size <= 2 * above:
                    entries += self.entries
                    joined.append(self)
                    self = self.below
                entries.sort()
            kept.append((top, entries, joined))
            above = size - self.size
        for top, entries, joined in reversed(kept):
            self = self._stacked(entries, top.state, top.next_due)
            self.parked, self.size = joined[-1].parked, top.size
            for bucket in joined[:-1]:
                if bucket.parked:
                    self.parked = unparked(bucket.parked), self.parked
        return self
