"""When to report: after each event, after every so many, or at each multiple of a step."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

from persist_reduce.engines.steps import Step
from persist_reduce.events.options import OptionError
from persist_reduce.reports.lifetimes import Run


def multiples(time: Any, step: Any) -> int:
    """How many steps from 0 to the first multiple that is not before `time`."""
    return math.ceil(Fraction(time) / Fraction(step))


def check_rows(rows: int, most: int) -> None:
    if rows > most:
        raise OptionError(
            f"this would make {rows:,} rows, over the limit of {most:,}; "
            "use a longer --step, or raise --max-rows"
        )


class Ticks:
    """Gathers arrivals into steps. A step's tag is its time, and the last line read for it."""

    def __init__(self, ask: Callable[[Any, int, Any], Any], most_rows: int) -> None:
        self._ask, self._most_rows = ask, most_rows
        self._pending: list[tuple[Any, Any]] = []
        self._afresh = False

    def _begin(self, run: Run) -> None:
        if run.afresh is not None:
            self._pending, self._afresh = run.afresh, True

    def _step(self, now: Any, time: Any, line: int) -> Step:
        lasting = [pair for pair in self._pending if pair[0] > now]
        step = Step(now, lasting, self._ask, (time, line), self._afresh)
        self._pending, self._afresh = [], False
        return step

    def _thin(self, now: Any, arrived: int) -> None:
        """Keep memory to the window, when a step is far longer than it."""
        if len(self._pending).bit_length() > (len(self._pending) - arrived).bit_length():
            self._pending = [pair for pair in self._pending if pair[0] > now]

    def by_count(self, runs: Iterable[Run], every: int) -> Iterator[Step]:
        """A step after every so many events, and one for any left over at the end."""
        count = 0
        for run in runs:
            self._begin(run)
            start = 0
            for stop in range(every - count % every, len(run.lines) + 1, every):
                self._pending += run.arrivals[start:stop]
                yield self._step(run.nows[stop - 1], run.times[stop - 1], run.lines[stop - 1])
                start = stop
                check_rows((count + stop) // every, self._most_rows)
            self._pending += run.arrivals[start:]
            self._thin(run.nows[-1], len(run.lines) - start)
            count += len(run.lines)
        if count % every:
            yield self._step(run.nows[-1], run.times[-1], run.lines[-1])

    def by_time(self, runs: Iterable[Run], step: Any, timed: bool) -> Iterator[Step]:
        """A step at each multiple of `step`. `timed` says that dues are times, not counts."""
        first = index = line = now = None
        for run in runs:
            self._begin(run)
            if first is None or index is None:
                first = index = multiples(run.times[0], step)
            check_rows(multiples(run.times[-1], step) - first + 1, self._most_rows)
            start = 0
            while True:
                tick = index * step
                stop = bisect_right(run.times, tick, start)
                if stop > start:
                    self._pending += run.arrivals[start:stop]
                    now, line = run.nows[stop - 1], run.lines[stop - 1]
                if stop == len(run.lines):  # more may come for this tick
                    self._thin(now, stop - start)
                    break
                yield self._step(tick if timed else now, tick, line or 0)
                start, index = stop, index + 1
        if line is not None:
            yield self._step(tick if timed else now, tick, line)
