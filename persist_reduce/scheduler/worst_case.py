"""Algorithm 2 of Peng and Rubinstein: every rewind is prepared ahead, a few inserts an update.

The paper's threads each run epochs j = i-1, ..., 1, and at any time at most one thread is in
epoch j. So we keep that epoch as *level* j. Every 2^(j+1) ticks, level j takes the last version
that level j+1 finished, sets aside the 2^(j+2) entries next due, and over 2^j ticks inserts the
other entries that the version lacks: the paper's bucket B_j. Every tick lays B_0, all that level
1's version lacks, on top of that.

A bucket is never gathered or sorted. A version holds exactly the entries that had arrived when it
was begun and were beyond those set aside, so what it lacks is a slice of the live entries and a
run of arrival numbers.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from persist_reduce.scheduler.layout import Bound, Entry
from persist_reduce.scheduler.shredder import Shredder
from persist_reduce.state import Map, SortedList
from persist_reduce.state.sorted_list import without_rank

RATE = 8  # a bucket has at most 8 * 2^j entries, so a level inserts at most 8 in a tick
_SHREDDED = 6  # the versions of lower levels are small enough to free at once


class Floor(NamedTuple):
    """A version with the `size` entries that are beyond `edge` and numbered below `arrived`."""

    state: Any
    edge: Entry | None = None  # the last entry set aside; None in the empty version
    arrived: int = 0
    size: int = 0

    def holds(self, entry: Entry) -> bool:
        return self.edge is not None and entry[1] < self.arrived and self.edge < entry


class Job(NamedTuple):
    """A version on its way to `goal`, with `missing` entries yet to insert."""

    goal: Floor
    state: Any
    missing: int
    ranked: SortedList[Entry]  # those up to `beyond`
    numbers: range  # the rest have these arrival numbers, as have some that are not `beyond`
    beyond: Any


class Level(NamedTuple):
    floor: Floor
    job: Job | None = None


@attrs.define(eq=False)
class WorstCase:
    """`levels[j - 1]` is level j. A tick takes one arrival and one deletion together."""

    bottom: Floor
    state: Any
    shredder: Shredder
    live: SortedList[Entry]
    by_number: Map[int, Entry]
    levels: tuple[Level, ...] = ()
    arrived: int = 0
    clock: int = 0

    @staticmethod
    def empty(initial: Any) -> "WorstCase":
        return WorstCase(Floor(initial), initial, Shredder(), SortedList(), Map())

    @property
    def size(self) -> int:
        return len(self.live)

    @property
    def next_due(self) -> Entry | None:
        return self.live[0] if self.live else None

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.live)

    def due(self, bound: Bound) -> list[Entry]:
        return list(self.live[: self.live.bisect_left(bound)])

    def step(self, arrivals: Sequence[Entry], bound: Bound | None) -> "WorstCase":
        leaving = [] if bound is None else self.due(bound)
        live = self.live[len(leaving) :] if leaving else self.live
        live = live + arrivals if len(arrivals) < len(live) else SortedList([*live, *arrivals])
        return self._update(live, arrivals, leaving, 0)

    def without(self, entries: Sequence[Entry]) -> "WorstCase":
        live, spoiled = self.live, 0
        for entry in entries:
            live = without_rank(live, live.bisect_left(entry))
        for j, (floor, job) in enumerate(self.levels, 1):
            if any(floor.holds(entry) or (job and job.goal.holds(entry)) for entry in entries):
                spoiled = j
        return self._update(live, (), entries, spoiled)

    def _update(
        self,
        live: SortedList[Entry],
        arrivals: Sequence[Entry],
        leaving: Sequence[Entry],
        spoiled: int,
    ) -> "WorstCase":
        ticks = max(len(arrivals), len(leaving))
        if not ticks:
            return self
        by_number = self.by_number
        for entry in leaving:
            by_number = by_number.delete(entry[1])
        for entry in arrivals:
            by_number = by_number.set(entry[1], entry)
        arrived = arrivals[-1][1] + 1 if arrivals else self.arrived
        after = WorstCase(
            self.bottom, None, self.shredder, live, by_number, (), arrived, self.clock + ticks
        )
        after._lay(self.levels, ticks, spoiled)
        return after

    def _lay(self, before: tuple[Level, ...], ticks: int, spoiled: int) -> None:
        """Complete this new layout, by moving every level on. Those up to `spoiled` start over."""
        resting = Level(self.bottom)
        needed = len(self.live).bit_length() - 3
        levels = [*before, *[resting] * (needed - len(before))]
        if len(levels) < _SHREDDED:
            self.shredder.clear()
        else:
            self.shredder.release(ticks, RATE * len(levels))

        base = self.bottom
        for j in range(len(levels), 0, -1):
            floor, job = old = levels[j - 1]
            epoch = 1 << j
            age = self.clock & (2 * epoch - 1)  # ticks since this level was due to start
            at_once = ticks >= epoch or j <= spoiled
            if at_once or age < ticks:
                job = self._plan(base, 4 * epoch - age)
                job = self._work(job, epoch, 0 if at_once else max(epoch - age, 0))
            elif job:
                job = self._work(job, epoch - age + ticks, max(epoch - age, 0))
            if job:
                if job.missing:
                    levels[j - 1] = Level(floor, job)
                else:
                    floor = Floor(job.state, *job.goal[1:])
                    levels[j - 1] = Level(floor)
                    if j >= _SHREDDED:
                        # Wait for the lower levels' versions to go, or the last of them would
                        # take all that it shares with this one.
                        self.shredder.add(old.floor.state, wait=2 << _SHREDDED)
            base = floor
        while levels and levels[-1].job is None and not levels[-1].floor.size:
            levels.pop()
        self.levels = tuple(levels)
        self.state = self._work(self._plan(base, 0), 1, 0).state

    def _plan(self, base: Floor, aside: int) -> Job:
        """Begin a version on `base` that leaves out the `aside` entries next due."""
        live = self.live
        if base.edge is None:
            stop, numbers = len(live), range(0)
        else:
            stop, numbers = live.bisect_right(base.edge), range(base.arrived, self.arrived)
        aside = min(aside, stop)
        size = len(live) - aside
        goal = Floor(None, live[aside - 1] if aside and size else None, self.arrived, size)
        return Job(goal, base.state, size - base.size, live[aside:stop], numbers, base.edge)

    def _work(self, job: Job, had: int, has: int) -> Job:
        """Do the share of a job that falls due when its time shrinks from `had` ticks to `has`."""
        goal, state, missing, ranked, numbers, beyond = job
        share = missing - min(missing * has // had, RATE * has)
        elements = []
        if numbers:
            scanned = len(numbers) - len(numbers) * has // had
            found = map(self.by_number.get, numbers[:scanned])
            elements = [entry[2] for entry in found if entry and beyond < entry]
            numbers = numbers[scanned:]
        if ranked and (more := share - len(elements)) > 0:
            elements += [entry[2] for entry in ranked[:more]]
            ranked = ranked[more:]
        if elements:
            state = state.extend(elements)
        return Job(goal, state, missing - len(elements), ranked, numbers, beyond)
