"""Offline replay: the whole log is known, so the order of deletions is too."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import attrs

from persist_reduce.engines.steps import Slice, Step, answers, answers_on, slice_size
from persist_reduce.handles.equality import same
from persist_reduce.handles.handle import check_initial
from persist_reduce.scheduler import empty_layout
from persist_reduce.state import Incremental

if TYPE_CHECKING:
    from concurrent.futures import Executor

_QUERY = -1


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


def _columns(log: Iterable[Any]) -> tuple[list[float], list[Any]]:
    """For each position: when an insertion is deleted and its element, or `_QUERY` and a function.

    A deletion leaves 0 and None. Flat lists are what is cheapest to cut and send to a process.
    """
    dues: list[float] = []
    payloads = []
    live: dict[Any, list[int]] = {}  # for each element: how many are gone, then its insertions
    for position, operation in enumerate(log):
        if isinstance(operation, Insert):
            live.setdefault(_identity(operation.element), [0]).append(position)
            dues.append(math.inf)
            payloads.append(operation.element)
        elif isinstance(operation, Query):
            dues.append(_QUERY)
            payloads.append(operation.fn)
        elif isinstance(operation, Delete):
            identity = _identity(operation.element)
            if (inserted := live.get(identity)) is None:
                raise _NotLiveError(
                    f"log position {position}: cannot delete {operation.element!r}, "
                    "which is not live there"
                )
            inserted[0] += 1
            dues[inserted[inserted[0]]] = position
            if inserted[0] == len(inserted) - 1:
                del live[identity]
            dues.append(0)
            payloads.append(None)
        else:
            raise TypeError(
                f"log position {position}: expected an Insert, Delete or Query, not {operation!r}"
            )
    return dues, payloads


class _NotLiveError(KeyError, ValueError):
    """A `KeyError` as from `Dynamic.remove`, and a `ValueError` since the log is at fault."""

    __str__ = ValueError.__str__


def _ask(state: Any, size: int, fn: Callable[[Any], Any]) -> Any:
    return fn(state)


def _steps(
    live: list[tuple[float, Any]], start: int, dues: list[float], payloads: list[Any]
) -> Iterator[Step]:
    """The steps of the part of a log that begins at `start`, with `live` carried in."""
    arrivals = [*live]
    for position, pair in enumerate(zip(dues, payloads, strict=True), start):
        if pair[0] > 0:
            arrivals.append(pair)
        elif pair[0] == _QUERY:
            lasting = [arrival for arrival in arrivals if arrival[0] > position]
            yield Step(position, lasting, _ask, pair[1])
            arrivals = []


def _slices(dues: list[float], payloads: list[Any]) -> Iterator[Slice]:
    """Cut the log after queries. Its steps are left to the workers, so that this stays cheap."""
    live: list[tuple[float, Any]] = []
    start, least = 0, slice_size(len(dues))
    while start < len(dues):
        try:
            stop = dues.index(_QUERY, start + max(least, 2 * len(live))) + 1
        except ValueError:
            stop = len(dues)
        columns = dues[start:stop], payloads[start:stop]
        yield _steps, (live, start, *columns)
        live = [pair for pair in chain(live, zip(*columns, strict=True)) if pair[0] >= stop]
        start = stop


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
    columns = _columns(log)
    if executor is None:
        return answers(state, scheduler, _steps([], 0, *columns))
    return answers_on(executor, state, scheduler, _slices(*columns))
