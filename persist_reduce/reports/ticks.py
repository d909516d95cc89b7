"""When to ask of one window: after each event, after every so many, or at each step of time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from persist_reduce.engines.plan import Arrivals, Column, Plan, as_column, joined
from persist_reduce.reports.grid import Grid
from persist_reduce.reports.lifetimes import Stretch

MOST_STEPS = 4096  # of time, in one plan


class Moments(NamedTuple):
    """For each step of a plan: its time, the last line read for it, its key, and its tick."""

    times: Column
    lines: Column
    keys: Column | None = None
    ticks: Column | None = None

    def rows(self, rows: slice | Column) -> "Moments":
        keys, ticks = (None if column is None else column[rows] for column in self[2:])
        return Moments(self.times[rows], self.lines[rows], keys, ticks)


class Piece(NamedTuple):
    plan: Plan
    moments: Moments


class Rhythm(NamedTuple):
    """Ask at each time of the `grid`, or else after `every` so many events.

    With `newest`, an event counts at its own time. `present` turns times into nows, unless dues
    are counts. `check` is told how many ticks there are so far.
    """

    every: int | None
    grid: Grid | None
    newest: bool
    present: Callable[[Column], Column] | None
    check: Callable[[int], None]


class Planner(Protocol):
    def take(self, stretch: Stretch) -> Iterator[Piece]: ...
    def finish(self) -> Iterator[Piece]: ...


class Ticks:
    """Works on whole columns."""

    def __init__(self, rhythm: Rhythm) -> None:
        self._rhythm = rhythm
        self._pending: list[Arrivals] = []  # for the next step
        self._unseen: list[Arrivals] = []  # those of the latest time, if they count only after it
        self._early: dict[int, tuple[int, Any]] = {}
        self._room = MOST_STEPS
        self._count = self._first = self._index = 0
        self._time: Any = None  # these are of the latest event
        self._now, self._line = as_column([-1]), as_column([0])

    def _revised(self) -> Arrivals:
        """All that is pending. What `early` says of it is no news to the engine."""
        pending = Arrivals.joined(self._pending)
        if self._early:
            held = [pending, *self._unseen]
            pending, *self._unseen = (part.revised(self._early) for part in held)
            for due in joined(part.dues for part in held).tolist():
                self._early.pop(due, None)
        return pending

    def _hold(self, arrivals: Arrivals) -> None:
        """Keep memory to the window, when a step is far longer than it."""
        self._pending.append(arrivals)
        self._room -= len(arrivals) + 100
        if self._room < 0:
            pending = self._revised()
            self._pending = [pending[pending.dues > self._now[0]]]
            self._room = len(self._pending[0]) + MOST_STEPS

    def _plan(self, arrivals: Arrivals, stops: Column, nows: Column, *arguments: Column) -> Plan:
        self._pending.append(arrivals)
        every = self._revised()
        steps = np.searchsorted(
            stops + (len(every) - len(arrivals)), np.arange(len(every)), "right"
        )
        early, self._early, self._pending = self._early, {}, []
        return Plan.of(every, steps, nows, arguments, early=early)

    def take(self, stretch: Stretch) -> Iterator[Piece]:
        self._early.update(stretch.early)
        if grid := self._rhythm.grid:
            yield from self._by_time(stretch, grid)
        else:
            yield from self._by_count(stretch, self._rhythm.every or 1)
        self._count += len(stretch.times)
        self._time, self._line = stretch.times[-1:], stretch.lines[-1:]

    def _seen(self, stretch: Stretch) -> tuple[Arrivals, Column, Column]:
        """The arrivals that come to count, and for each event how many do by then, and its now."""
        arrivals, times, nows = stretch.arrivals, stretch.times, stretch.nows
        if self._rhythm.newest:
            return arrivals, np.arange(1, len(times) + 1), nows
        earlier = np.searchsorted(times, times)
        nows = nows if self._rhythm.present else nows[earlier] - 1
        tied = np.zeros(len(times), bool) if self._time is None else times == self._time
        nows = nows if self._rhythm.present else np.where(tied, self._now, nows)
        if tied[-1]:
            self._unseen.append(arrivals)
            return arrivals[:0], earlier, nows
        seen = Arrivals.joined([*self._unseen, arrivals[: earlier[-1]]])
        self._unseen = [arrivals[earlier[-1] :]]
        return seen, np.where(tied, 0, earlier + (len(seen) - earlier[-1])), nows

    def _by_count(self, stretch: Stretch, every: int) -> Iterator[Piece]:
        arrivals, stops, nows = self._seen(stretch)
        nows = self._rhythm.present(nows) if self._rhythm.present else nows
        rows, start = slice(every - 1 - self._count % every, None, every), 0
        if len(stops := stops[rows]):
            start, arguments = stops[-1], (column[rows] for column in stretch.arguments)
            self._unseen.append(arrivals[start:])  # so that it is revised too
            plan = self._plan(arrivals[:start], stops, nows[rows], *arguments)
            arrivals, start = self._unseen.pop(), 0
            yield Piece(plan, Moments(stretch.times[rows], stretch.lines[rows]))
        self._now = nows[-1:]
        self._hold(arrivals[start:])

    def _by_time(self, stretch: Stretch, grid: Grid) -> Iterator[Piece]:
        times, (_, _, newest, present, check), start = stretch.times, self._rhythm, 0
        first, last = times[[0, -1]].tolist()
        if self._time is None:
            self._first = self._index = grid.index(first, not newest)
        stop = grid.index(last, not newest)  # more may come for this one
        check(stop - self._first)
        while self._index < stop:
            ticks = grid.times(self._index, min(stop, self._index + MOST_STEPS))
            seen = np.searchsorted(times, ticks, "right" if newest else "left")
            nows = present(ticks) if present else np.append(self._now, stretch.nows)[seen]
            plan = self._plan(stretch.arrivals[start : seen[-1]], seen - start, nows)
            yield Piece(plan, Moments(ticks, np.append(self._line, stretch.lines)[seen]))
            start, self._index = seen[-1], self._index + len(ticks)
        self._now = present(times[-1:]) if present else stretch.nows[-1:]
        self._hold(stretch.arrivals[start:])

    def finish(self) -> Iterator[Piece]:
        every, grid, _, present, _ = self._rhythm
        if grid or self._count % (every or 1):
            time = grid.times(self._index, self._index + 1) if grid else self._time
            now = present(time) if present else self._now
            plan = self._plan(self._pending[-1][:0], np.zeros(1, np.int64), now)
            yield Piece(plan, Moments(time, self._line))
