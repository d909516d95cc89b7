"""Offline replay: the whole log is known, so the order of deletions is too."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import attrs

from persist_reduce.handle import check_initial
from persist_reduce.scheduler import empty_layout
from persist_reduce.state import Incremental
from persist_reduce.steps import Step, answers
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


def _ask(state: Any, size: int, fn: Callable[[Any], Any]) -> Any:
    return fn(state)


def _steps(log: list[Any], deleted_at: dict[int, int]) -> Iterator[Step]:
    arrivals = []
    for position, operation in enumerate(log):
        if isinstance(operation, Insert):
            arrivals.append((deleted_at.get(position, math.inf), operation.element))
        elif isinstance(operation, Query):
            lasting = [pair for pair in arrivals if pair[0] > position]
            yield Step(position, lasting, _ask, operation.fn)
            arrivals = []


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
    return answers(state, scheduler, steps, executor, len(operations))
