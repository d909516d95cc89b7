"""Offline replay: the whole log is known, so the order of deletions is too."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

import attrs

from persist_reduce.handles.equality import identity
from persist_reduce.handles.handle import check_initial
from persist_reduce.scheduler import empty_layout
from persist_reduce.state import Incremental
from persist_reduce.state.arrival import owned

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from persist_reduce.engines.plan import Plan, Task


@attrs.frozen
class Insert:
    """In a log: `element` becomes live. Equal elements may be live several times."""

    element: Any = attrs.field(converter=owned)


@attrs.frozen
class Delete:
    """In a log: the live element equal to `element` that arrived first is deleted."""

    element: Any = attrs.field(converter=owned)


@attrs.frozen
class Query:
    """In a log: `fn(state)` is the next answer."""

    fn: Callable[[Any], Any] = attrs.field(validator=attrs.validators.is_callable())


class _NotLiveError(KeyError, ValueError):
    """A `KeyError` as from `Dynamic.remove`, and a `ValueError` since the log is at fault."""

    __str__ = ValueError.__str__


def _plan(log: Iterable[Any]) -> "Plan | None":
    """A step for each query, whose argument is its function. Time is the position in the log."""
    from persist_reduce.engines.plan import Arrivals, Plan, as_column, objects

    elements: list[Any] = []
    functions: list[Callable[[Any], Any]] = []
    dues, steps, nows = [], [], []
    live: dict[Hashable, list[int]] = {}  # for each element: how many are gone, then its insertions
    for position, operation in enumerate(log):
        if isinstance(operation, Insert):
            live.setdefault(identity(operation.element), [0]).append(len(elements))
            elements.append(operation.element)
            dues.append(1 << 62)
            steps.append(len(functions))
        elif isinstance(operation, Query):
            nows.append(position)
            functions.append(operation.fn)
        elif isinstance(operation, Delete):
            if (inserted := live.get(key := identity(operation.element))) is None:
                raise _NotLiveError(
                    f"log position {position}: cannot delete {operation.element!r}, "
                    "which is not live there"
                )
            inserted[0] += 1
            dues[inserted[inserted[0]]] = position
            if inserted[0] == len(inserted) - 1:
                del live[key]
        else:
            raise TypeError(
                f"log position {position}: expected an Insert, Delete or Query, not {operation!r}"
            )
    if not functions:
        return None
    arrivals, each = Arrivals((objects(elements),), as_column(dues)), as_column(steps)
    asked = each < len(functions)
    return Plan.of(arrivals[asked], each[asked], as_column(nows), (objects(functions),))


def _apply(state: Any, fn: Callable[[Any], Any]) -> Any:
    return fn(state)


def _answers(task: "Task", plan: "Plan", executor: "Executor | None") -> Iterator[Any]:
    from persist_reduce.engines.python import PythonEngine
    from persist_reduce.engines.run import Run

    if executor is None:  # a query runs only when its answer is wanted
        yield from (values[0] for _, values in PythonEngine(task).rows(plan))
        return
    with closing(Run(task, plan.work, executor).answers([plan])) as parts:
        for answers in parts:
            yield from answers.columns[0].tolist()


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
    from persist_reduce.engines.plan import Question, Task

    check_initial(state)
    empty_layout(scheduler, state)
    if (plan := _plan(log)) is None:
        return iter(())
    return _answers(Task(state, (Question(_apply, (0,)),), scheduler), plan, executor)
