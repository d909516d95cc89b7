"""When to ask of a window for each key, or by the wall clock. This works an event at a time."""

import heapq
from collections.abc import Iterator
from itertools import count, repeat
from typing import Any

import attrs

from persist_reduce.engines.plan import Arrivals, Plan, as_column, objects
from persist_reduce.events.clock import Time
from persist_reduce.reports.lifetimes import GUESSES, Stretch
from persist_reduce.reports.ticks import MOST_STEPS, Moments, Piece, Rhythm

Row = list[Any]  # an arrival's due, its key, and its fields


@attrs.define
class _Lane:
    held: list[Row] = attrs.Factory(list)  # until its key is next asked
    latest: Any = None  # due
    size: int = 0  # the rows that have come, or in a log those that are live


class Lanes:
    """With `last`, each key counts its own events. Expiries before `never` get steps too."""

    def __init__(self, rhythm: Rhythm, keyed: bool, last: int | None, never: Time = None) -> None:
        self._rhythm, self._keyed, self._last, self._never = rhythm, keyed, last, never
        self._lanes: dict[Any, _Lane] = {}
        self._unseen: list[tuple[int, Row]] = []  # each with its number
        self._guessed: dict[int, Row] = {}  # the rows in hand whose dues are guesses
        self._early: dict[int, tuple[int, Any]] = {}
        self._expiries: list[tuple[Time, Any]] = []
        self._steps: list[tuple[Any, ...]] = []
        self._arrivals: list[Row] = []
        self._count = self._line = self._first = self._index = self._width = self._arguments = 0
        self._time: Time = None
        self._now: Any = None if rhythm.present else -1
        self._room, self._fresh = MOST_STEPS, False

    def next_due(self) -> Time:
        """When there is next something to say, if no event comes."""
        if (grid := self._rhythm.grid) and self._time is not None:
            return grid.times(self._index, self._index + 1).tolist()[0]
        return self._expiries[0][0] if self._expiries else None

    def _reveal(self) -> None:
        for number, row in self._unseen:
            lane = self._lanes.get(row[1]) or self._lanes.setdefault(row[1], _Lane())
            if self._rhythm.present:
                lane.latest = row[0] if lane.latest is None else max(lane.latest, row[0])
            elif self._last is not None:
                row[0], lane.size = lane.size + self._last, lane.size + 1
            else:
                self._now = number
                lane.size += 1 if row[0] > number else -1 if row[0] == number else 0
            lane.held.append(row)
        self._room -= len(self._unseen)
        self._unseen.clear()

    def _now_of(self, lane: _Lane) -> Any:
        return self._now if self._last is None else lane.size - 1

    def _sweep(self) -> None:
        """Forget the keys with nothing live, and the rows that expired unasked."""
        timed, self._room = self._rhythm.present is not None, MOST_STEPS
        self._lanes = {
            key: lane
            for key, lane in self._lanes.items()
            if (lane.latest > self._now if timed else lane.size)
        }
        for lane in self._lanes.values():
            now = self._now_of(lane)
            lane.held = [row for row in lane.held if row[0] > now]
            self._room += len(lane.held) + 1

    def _ask(self, key: Any, time: Time, arguments: tuple[Any, ...] = ()) -> None:
        lane = self._lanes.get(key) or _Lane()
        now = self._now_of(lane)
        for row in lane.held:
            if row[0] > now:
                self._arrivals.append(row)
                self._guessed.pop(row[0], None)
        lane.held.clear()
        arguments = arguments or (None,) * self._arguments
        self._steps.append(
            (len(self._arrivals), now, time, self._line, key, self._index, *arguments)
        )

    def _move(self, now: Any) -> None:
        if self._rhythm.present and (self._now is None or now > self._now):
            self._now = now

    def _tick(self, time: Time) -> None:
        self._sweep()
        for key in sorted(self._lanes) if self._keyed else [None]:
            self._ask(key, time)
        self._index, self._fresh = self._index + 1, False

    def _ticks_before(self, stop: int) -> Iterator[Piece]:
        _, grid, _, present, check = self._rhythm
        assert grid is not None
        self._reveal()
        check(0 if self._keyed else stop - self._first)
        while self._index < stop:
            time = grid.times(self._index, self._index + 1)
            self._move(present and present(time).tolist()[0])
            self._tick(time.tolist()[0])
            if self._keyed and not self._lanes:
                self._index = stop
            yield from self._pieces(MOST_STEPS)

    def _expire(self, time: Time, covered: tuple[Time, Any] | None = None) -> None:
        """A step for each expiry by `time`, but for one that an event's own step will show."""
        while self._expiries and self._expiries[0][0] <= time:
            due, key = expiry = heapq.heappop(self._expiries)
            if expiry != covered and expiry not in self._expiries[:1]:
                if due > self._time:
                    self._reveal()
                self._move(due)
                self._ask(key if self._keyed else None, due)

    def reach(self, time: Time) -> Iterator[Piece]:
        """The clock has come this far with no event."""
        if grid := self._rhythm.grid:
            yield from self._ticks_before(grid.index(time, True))
        self._expire(time)
        yield from self._pieces()

    def take(self, stretch: Stretch) -> Iterator[Piece]:
        every, grid, newest, present, _ = self._rhythm
        arrivals, times = stretch.arrivals, stretch.times.tolist()
        self._width, self._arguments = len(arrivals.fields), len(stretch.arguments)
        for guess, (due, key) in stretch.early.items():
            if row := self._guessed.pop(guess, None):
                row[0] = due
            else:
                self._early[guess] = due, key
        keys = repeat(None) if arrivals.keys is None else arrivals.keys.tolist()
        fields = [field.tolist() for field in arrivals.fields]
        rows = map(list, zip(arrivals.dues.tolist(), keys, *fields, strict=False))
        arguments = (
            zip(*(c.tolist() for c in stretch.arguments), strict=True)
            if stretch.arguments
            else repeat(())
        )
        nows = present(stretch.times).tolist() if present else times
        if grid and self._time is None:
            self._first = self._index = grid.index(times[0], not newest)
            self._time = times[0]
        tick = self.next_due()
        events = zip(count(self._count), rows, times, nows, stretch.lines.tolist(), arguments)
        for number, row, time, now, line, given in events:
            if grid and (time > tick or (time == tick and not newest)):
                yield from self._ticks_before(grid.index(time, not newest))
                tick = self.next_due()
            if self._never is not None:
                self._expire(time, (time, row[1] or ""))
                if time < row[0] < self._never:
                    heapq.heappush(self._expiries, (row[0], row[1] or ""))
            if time != self._time:
                self._reveal()
            if not present and row[0] >= GUESSES:
                self._guessed[row[0]] = row
            self._unseen.append((number, row))
            self._time, self._line, self._fresh = time, line, True
            self._move(now)
            if newest:
                self._reveal()
            if every and not (number + 1) % every:
                self._tick(time)
                yield from self._pieces(MOST_STEPS)
            elif not every and not grid:
                self._ask(row[1], time, given)
            if self._room < 0:
                self._sweep()
        self._count += len(times)
        yield from self._pieces()

    def finish(self) -> Iterator[Piece]:
        if self._fresh and self._rhythm.grid:
            yield from self._ticks_before(self._index + 1)
        elif self._fresh and self._rhythm.every:
            self._tick(self._time)
        yield from self._pieces()

    def _pieces(self, least: int = 1) -> Iterator[Piece]:
        if len(self._steps) < least:
            return
        stops, nows, times, lines, keys, ticks, *arguments = map(
            as_column, zip(*self._steps, strict=True)
        )
        dues, owners, *fields = [*zip(*self._arrivals, strict=True)] or [()] * (2 + self._width)
        shown = keys if self._keyed else None
        arrivals = Arrivals(
            tuple(map(as_column, fields)), as_column(dues), objects(owners) if self._keyed else None
        )
        plan = Plan(arrivals, stops, nows, tuple(arguments), shown, early=self._early)
        self._steps, self._arrivals, self._early = [], [], {}
        stepped = self._rhythm.grid or self._rhythm.every
        yield Piece(plan, Moments(times, lines, shown, ticks if stepped else None))
