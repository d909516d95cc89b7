"""Offline replay: the whole log is known, so the order of deletions is too."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

import attrs

from persist_reduce.handle import check_initial
from persist_reduce.parallel import ordered_map
from persist_reduce.scheduler import Entry, empty_layout
from persist_reduce.state import Incremental
from persist_reduce.timeline import same

if TYPE_CHECKING:
    from concurrent.futures import Executor


@attrs.frozen
class Insert:
    """In a log: `element` becomes live. Equal elements may be live several times."""

    element: Any


@attrs.frozen
class Delete:
    """In a log: the live element equal to `element` that arrived first is deleted."""

    element: Any


@attrs.frozen
class Query:
    """In a log: `fn(state)` is the next answer."""

    fn: Callable[[Any], Any] = attrs.field(validator=attrs.validators.is_callable())


# (a query's position in the log, its function, the arrivals since the last that live to see it)
Step = tuple[int, Callable[[Any], Any], list[tuple[float, Any]]]


class _Unhashable:
    """A dictionary key for any element. All of these collide, so finding one takes O(n)."""

    def __init__(self, element: Any) -> None:
        self.element = element

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Unhashable) and same(self.element, other.element)


def _identity(element: Any) -> Any:
    try:
        hash(element)
    except TypeError:
        return _Unhashable(element)
    return element


def _deletions(log: list[Any]) -> dict[int, int]:
    """Map the position of each insertion that is deleted to the position of its deletion."""
    deleted_at = {}
    live: dict[Any, list[int]] = {}  # for each element: how many are gone, then its insertions
    for position, operation in enumerate(log):
        if isinstance(operation, Insert):
            live.setdefault(_identity(operation.element), [0]).append(position)
        elif isinstance(operation, Delete):
            identity = _identity(operation.element)
            if (inserted := live.get(identity)) is None:
                raise _NotLiveError(
                    f"log position {position}: cannot delete {operation.element!r}, "
                    "which is not live there"
                )
            inserted[0] += 1
            deleted_at[inserted[inserted[0]]] = position
            if inserted[0] == len(inserted) - 1:
                del live[identity]
        elif not isinstance(operation, Query):
            raise TypeError(
                f"log position {position}: expected an Insert, Delete or Query, not {operation!r}"
            )
    return deleted_at


class _NotLiveError(KeyError, ValueError):
    """A `KeyError` as from `Dynamic.remove`, and a `ValueError` since the log is at fault."""

    __str__ = ValueError.__str__


def _steps(log: list[Any], deleted_at: dict[int, int]) -> Iterator[Step]:
    arrivals = []
    for position, operation in enumerate(log):
        if isinstance(operation, Insert):
            arrivals.append((deleted_at.get(position, math.inf), operation.element))
        elif isinstance(operation, Query):
            yield position, operation.fn, [pair for pair in arrivals if pair[0] > position]
            arrivals = []


def _answers(initial: Any, scheduler: str, steps: Iterable[Step]) -> Iterator[Any]:
    layout, number = empty_layout(scheduler, initial), 0
    for position, fn, arrivals in steps:
        entries: list[Entry] = [(due, n, item) for n, (due, item) in enumerate(arrivals, number)]
        number += len(entries)
        layout = layout.step(entries, (position, math.inf))
        yield fn(layout.state)


def _slices(steps: Iterable[Step], least: int) -> Iterator[list[Step]]:
    """Cut the steps into runs whose first step also brings in all that is live by then."""
    live: list[tuple[float, Any]] = []
    run: list[Step] = []
    work = 0
    for position, fn, arrivals in steps:
        if not run:
            live = [pair for pair in live if pair[0] > position]
            # A slice inserts its live set once, and each of its own arrivals about log n times.
            work = -max(least, len(live) // 2)
        run.append((position, fn, arrivals if run else live + arrivals))
        live += arrivals
        work += 1 + len(arrivals)
        if work >= 0:
            yield run
            run = []
    if run:
        yield run


def _slice_answers(initial: Any, scheduler: str, steps: list[Step]) -> list[Any]:
    return list(_answers(initial, scheduler, steps))


def _in_parallel(
    initial: Any, scheduler: str, slices: Iterator[list[Step]], executor: "Executor"
) -> Iterator[Any]:
    tasks = ((initial, scheduler, steps) for steps in slices)
    with closing(ordered_map(executor, _slice_answers, tasks)) as results:
        for answers in results:
            yield from answers


def replay(
    state: Incremental[Any],
    log: Iterable[Insert | Delete | Query],
    scheduler: str = "adaptive",
    executor: "Executor | None" = None,
) -> Iterator[Any]:
    """Yield `fn(state)` for each `Query(fn)` of the log, in order.

    The whole log is read and checked first; errors give positions from 0. The updates between
    two queries are laid as one batch, at O(log n) inserts for each.

    With an `executor`, slices of the log run on it, each starting from its live elements. For
    processes, the state, the elements, the functions and the answers must pickle.

    >>> from persist_reduce import Fold
    >>> top = Query(lambda state: state.value)
    >>> list(replay(Fold(0, max), [Insert(9), Insert(4), top, Delete(9), top]))
    [9, 4]
    """
    check_initial(state)
    empty_layout(scheduler, state)
    operations = list(log)
    steps = _steps(operations, _deletions(operations))
    if executor is None:
        return _answers(state, scheduler, steps)
    least = min(max(len(operations) // 64, 16), 20_000)
    return _in_parallel(state, scheduler, _slices(steps, least), executor)
