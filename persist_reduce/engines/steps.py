"""Answering a known run of steps, in one process or in time slices on many."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from persist_reduce.handles.parallel import ordered_map
from persist_reduce.scheduler import empty_layout

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Step(NamedTuple):
    """Expire what is due by `now`, add `arrivals`, and call `ask(state, live count, tag)`."""

    now: Any
    arrivals: list[tuple[Any, Any]]  # (when it is due, which is after now; the element)
    ask: Callable[[Any, int, Any], Any]
    tag: Any
    afresh: bool = False  # whether the arrivals replace all that was live


# A function and its arguments, which give a run of steps that needs nothing from before it.
Slice = tuple[Callable[..., Iterable[Any]], tuple[Any, ...]]


def answers(initial: Any, scheduler: str, steps: Iterable[Step]) -> Generator[Any, None, None]:
    """Yield each step's answer."""
    layout, number = empty_layout(scheduler, initial), 0
    for now, arrivals, ask, tag, afresh in steps:
        if afresh:
            layout, number = empty_layout(scheduler, initial), 0
        entries = [(due, n, element) for n, (due, element) in enumerate(arrivals, number)]
        number += len(entries)
        layout = layout.step(entries, (now, inf))
        yield ask(layout.state, layout.size, tag)


def _live_after(live: list[tuple[Any, Any]], steps: Iterable[Step]) -> list[tuple[Any, Any]]:
    for step in steps:
        if step.afresh:
            live = []
        live += step.arrivals
    return [pair for pair in live if pair[0] > step.now]


def skipping(count: int, steps: Iterable[Step]) -> Iterator[Step]:
    """Drop the first `count` steps, with no inserts: the next brings in all that is live."""
    steps = iter(steps)
    live: list[tuple[Any, Any]] = []
    while count and (run := list(islice(steps, min(count, max(len(live), 64))))):
        live, count = _live_after(live, run), count - len(run)
    for step in islice(steps, 1):
        yield step._replace(arrivals=_live_after(live, [step]))
    yield from steps


def slice_size(size: int) -> int:
    """How much of a run of this size goes in a slice, unless more than that is live."""
    return min(max(size // 24, 16), 50_000)


def sliced(steps: Iterable[Step], size: int) -> Iterator[Slice]:
    """Cut about `size` steps and arrivals into runs whose first step brings in all that is live."""
    live: list[tuple[Any, Any]] = []
    run: list[Step] = []
    work, least = 0, slice_size(size)
    for step in steps:
        if not run:
            live = _live_after(live, [step])
            # A slice inserts its live set once, and each of its own arrivals about log n times.
            work, step = -max(least, len(live)), step._replace(arrivals=[*live], afresh=True)
        else:
            work += len(step.arrivals)
        run.append(step)
        work += 1
        if work >= 0:
            yield zip, tuple(zip(*run, strict=True))  # columns pickle faster than named tuples
            live, run = _live_after([], run), []
    if run:
        yield zip, tuple(zip(*run, strict=True))


def _slice_answers(initial: Any, scheduler: str, part: Slice) -> list[Any]:
    make_steps, arguments = part
    return list(answers(initial, scheduler, make_steps(*arguments)))


def answers_on(
    executor: "Executor", initial: Any, scheduler: str, slices: Iterable[Slice]
) -> Generator[Any, None, None]:
    """Yield the answers of each slice, in order."""
    tasks = ((initial, scheduler, part) for part in slices)
    with closing(ordered_map(executor, _slice_answers, tasks)) as results:
        for result in results:
            yield from result
