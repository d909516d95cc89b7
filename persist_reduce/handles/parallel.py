"""Running tasks on an executor, in order and in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

R = TypeVar("R")


def workers(executor: "Executor") -> int:
    """The `Executor` interface does not say, so ask the kinds we know."""
    if workers := getattr(executor, "_max_workers", None):
        return int(workers)
    if threads := getattr(getattr(executor, "_client", None), "nthreads", None):  # Dask
        return sum(threads().values()) or 1
    return os.cpu_count() or 1


def ordered_map(
    executor: "Executor", fn: Callable[..., R], tasks: Iterable[tuple[Any, ...]]
) -> Generator[R, None, None]:
    """Yield `fn(*task)` in order, with two tasks for each worker in flight."""
    most = 2 * workers(executor)
    flying: deque[Future[R]] = deque()
    try:
        for task in tasks:
            flying.append(executor.submit(_Call(fn, task)))
            if len(flying) >= most:
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()
    finally:
        for future in flying:
            future.cancel()


class _Call:
    """Opaque to Dask, which would otherwise search the arguments and rebuild their tuples."""

    def __init__(self, fn: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.fn = fn
        self.arguments = arguments

    def __call__(self) -> Any:
        return self.fn(*self.arguments)

    def __dask_tokenize__(self) -> str:
        return os.urandom(16).hex()
