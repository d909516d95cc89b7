"""The adaptive scheduler for a state that can tell when an element is redundant.

Only elements that change the state go into buckets, and only their deletion rewinds. A redundant
one depends on the bucket that it was tested on, and on longer-lived entries laid just before it.
If it is due before all in that bucket and below, it will never be needed, and is dropped from the
stack. Otherwise it is *parked* on that bucket, and tested again when the bucket is taken off. So
no entry expires while parked, and a queue of all live entries does the counting.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

from persist_reduce.scheduler import due_queue
from persist_reduce.scheduler.adaptive import Adaptive
from persist_reduce.scheduler.layout import Bound, Entry
from persist_reduce.state.redundancy import sift

_MOST_PARKED = 32


class Sifting:
    """A stack of buckets, the latest arrivals parked on top of it, and the live entries."""

    __slots__ = ("parked", "queue", "stack", "state")

    parked: tuple[Entry, ...]
    queue: due_queue.Queue
    stack: Adaptive
    state: Any

    @staticmethod
    def empty(initial: Any) -> "Sifting":
        return _layout(Adaptive.empty(initial), due_queue.EMPTY)

    @property
    def size(self) -> int:
        return self.queue[-1]

    @property
    def next_due(self) -> Entry | None:
        return due_queue.first(self.queue)

    def __iter__(self) -> Iterator[Entry]:
        return due_queue.entries(self.queue)

    def due(self, bound: Bound) -> list[Entry]:
        return list(takewhile(lambda entry: entry < bound, self))

    def step(self, arrivals: Sequence[Entry], bound: Bound | None) -> "Sifting":
        stack, parked, state = self.stack, self.parked, self.state
        soonest = stack.next_due
        queue = due_queue.step(self.queue, arrivals, bound)
        if soonest is None or (bound is not None and soonest < bound):
            stack, loose = stack.rewound([*parked, *arrivals], bound)
            return _layout(_laid(stack, loose), queue)

        needed: list[Entry] = []
        for entry in arrivals:
            if not state.is_redundant(entry[2]):
                needed.append(entry)
            elif soonest < entry:
                parked += (entry,)
                if len(parked) == _MOST_PARKED:
                    stack, parked = stack.parking(parked).compacted(), ()
        if needed:
            needed.sort()
            return _layout(_laid(stack.parking(parked), needed), queue)
        after = Sifting()
        after.parked, after.queue, after.stack, after.state = parked, queue, stack, state
        return after

    def without(self, entries: Sequence[Entry]) -> "Sifting":
        missing = {entry[1] for entry in entries}
        live = [entry for entry in self if entry[1] not in missing]
        # Any entry may have been dropped or parked on the strength of one that is now gone.
        stack = self.stack
        while stack.depth:
            stack = stack.below
        return _layout(_laid(stack, live), due_queue.step(due_queue.EMPTY, live, None))


def _layout(stack: Adaptive, queue: due_queue.Queue) -> Sifting:
    layout = Sifting()
    layout.parked, layout.queue, layout.stack, layout.state = (), queue, stack, stack.state
    return layout


def _laid(stack: Adaptive, entries: list[Entry]) -> Adaptive:
    """Stack up sorted entries, longest-lived first.

    Few of them are needed, so the buckets shrink by sixths and not by halves: that makes fewer
    versions, and measured fewer tests of each entry.
    """
    state, buckets, spare = stack.state, [], []
    stop = len(entries)
    while stop:
        start = stop // 6
        after, needed, redundant = sift(state, entries[start:stop][::-1])
        if needed:
            state = after
            buckets.append((needed[::-1], state))
        spare += redundant
        stop = start
    if spare and stack.next_due is not None:
        spare.reverse()
        stack = stack.parking(spare[bisect_left(spare, stack.next_due) :])
    for needed, state in buckets:
        stack = stack.under(needed, state)
    return stack.compacted()
