"""One row of answers for each tick."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from persist_reduce.engines.steps import Step, answers, answers_on, skipping, sliced
from persist_reduce.events import Events
from persist_reduce.events.clock import parse_duration
from persist_reduce.events.options import OptionError
from persist_reduce.handles.handle import check_initial
from persist_reduce.handles.keys import checked_count
from persist_reduce.reports.lifetimes import Lifetimes
from persist_reduce.reports.ticks import Ticks, check_rows, multiples
from persist_reduce.scheduler import empty_layout

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_ROWS = 100_000_000
Queries = Mapping[str, Callable[[Any], Any]]


def named_query(name: str, state: Any) -> Any:
    """The state's attribute of that name, called if it is a method."""
    answer = attrgetter(name)(state)
    return answer() if callable(answer) else answer


class _Asker:
    """Asks the queries, but not again of a state that a quiet tick has left as it was."""

    def __init__(self, queries: Sequence[Callable[[Any], Any]]) -> None:
        self._queries = queries
        self._last: tuple[Any, list[Any]] = None, []

    def __call__(self, state: Any, size: int, tag: tuple[Any, int]) -> tuple[Any, ...]:
        asked, values = self._last
        if state is not asked:
            values = [query(state) for query in self._queries]
            self._last = state, values
        return tag[0], size, *values


def check_lifetime(window: Any, last: Any, has_end: bool, step: Any) -> None:
    """Raise unless exactly one thing says what is live, and the step suits it."""
    if (window is not None) + (last is not None) + has_end != 1:
        raise OptionError("say what is live with exactly one of --window, --last, --until and --op")
    for duration in (window, step):
        if duration is not None:
            parse_duration(duration)
    if last is not None:
        checked_count("last", last, 1)
        if step is not None and not str(step).isdecimal():
            raise OptionError(f"with --last, --step counts events, and {step} is no whole number")


class Runner:
    """`total` is the number of rows, if it is known, and `line` the last line handed on."""

    def __init__(
        self, events: Events, queries: Queries, window: Any, last: Any, step: Any, max_rows: int
    ) -> None:
        check_lifetime(window, last, events._end is not None, step)
        if clash := {"time", "events"} & queries.keys():
            raise OptionError(f"a query cannot be named {clash.pop()!r}, as a fixed column is")
        extent, rows = events._extent, events._rows
        if window is not None and not rows.timed and rows.table.width:
            raise OptionError(f"{rows.table.name}: a window needs times; name their column: --time")
        self.names = ["time", "events", *queries]
        self.line = 0
        self.total = extent.events if extent else None
        self._events, self._lifetimes = events, Lifetimes(events)
        self._steps: Iterator[Step] = iter(())

        blocks = events._blocks()
        if (head := next(blocks, None)) is None:
            return
        blocks = chain([head], blocks)
        span = (extent.first, extent.last) if extent else (head.times[0],) * 2
        timed = window is not None or "until" in rows.roles
        if timed:
            length = None if window is None else rows.clock.length(window, *span)
            runs = self._lifetimes.timed(blocks, length)
        elif last is not None:
            runs = self._lifetimes.counted(blocks, last)
        else:
            runs = self._lifetimes.logged(blocks)

        ticks = Ticks(_Asker(list(queries.values())), max_rows)
        if step is None or last is not None:
            every = int(step or 1)
            self.total = extent and -(-extent.events // every)
            self._steps = ticks.by_count(runs, every)
        else:
            if not rows.timed and parse_duration(step)[1]:
                raise OptionError(f"{rows.table.name}: --step {step} needs times; give --time")
            length = rows.clock.length(step, *span)
            self.total = extent and multiples(span[1], length) - multiples(span[0], length) + 1
            self._steps = ticks.by_time(runs, length, timed)
        check_rows(self.total or 0, max_rows)

    def _watched(self, steps: Iterator[Step]) -> Iterator[Step]:
        for step in steps:
            self.line = step.tag[1]
            yield step

    def rows(
        self, state: Any, scheduler: str, executor: "Executor | None" = None, skip: int = 0
    ) -> Generator[tuple[Any, ...], None, None]:
        """Yield `(time, events, *answers)` for each tick after the first `skip`."""
        events, shown = self._events, self._events._rows.clock.shown
        size = (self.total or 0) + (events._extent.events if events._extent else 100_000)
        steps = self._watched(skipping(skip, self._steps) if skip else self._steps)
        if executor is None:
            rows = answers(state, scheduler, steps)
        else:
            rows = answers_on(executor, state, scheduler, sliced(steps, size))
        with closing(rows):
            for row in rows:
                yield (shown(row[0]), *row[1:]) if events._rows.clock.dated else row
        late, behind = self._lifetimes.late, self._lifetimes.behind
        if late:
            events._note(f"{late} late event{'s' * (late > 1)} had already expired on arrival")
        if behind > late:
            count = behind - late
            events._note(
                f"{count} event{'s' * (count > 1)} came out of order, and counted from then"
            )


def report(
    state: Any,
    events: Events,
    queries: Sequence[str] | Queries,
    *,
    window: Any = None,
    last: int | None = None,
    step: Any = None,
    scheduler: str = "adaptive",
    executor: "Executor | None" = None,
    max_rows: int = MAX_ROWS,
) -> Iterator[dict[str, Any]]:
    """Yield the rows that the command line would print, each as a dict: food for any data frame.

    `events` comes from `read_events`. `queries` names the state's attributes or methods, or maps
    column names to functions of the state. What is live is said by `window`, by `last`, or by the
    `until` or `op` of the events. A duration is text such as "7d", a timedelta or a number.

    >>> import pandas as pd
    >>> from persist_reduce.algorithms import Components
    >>> from persist_reduce.events import read_events
    >>> frame = pd.DataFrame({"from": ["a", "c"], "to": ["b", "d"], "time": [5, 12]})
    >>> pd.DataFrame(report(Components(), read_events(frame), ["count"], window=20, step=10))
       time  events  count
    0    10       1      1
    1    20       2      2
    """
    check_initial(state)
    empty_layout(scheduler, state)
    if not isinstance(events, Events):
        raise TypeError(f"expected read_events(...), not a {type(events).__name__}")
    if not isinstance(queries, Mapping):
        names = [queries] if isinstance(queries, str) else queries
        queries = {name: partial(named_query, name) for name in names}
    runner = Runner(events, queries, window, last, step, max_rows)
    return (
        dict(zip(runner.names, row, strict=True)) for row in runner.rows(state, scheduler, executor)
    )
