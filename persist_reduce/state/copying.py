"""An algorithm given as another library's mutable object."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")


def _independent_copy(obj: T) -> T:
    kind: Any = type(obj)
    try:
        return deepcopy(obj)
    except TypeError as error:
        # Objects from C++ often cannot be pickled, and so not deep-copied, but own all their data.
        if not hasattr(obj, "__dict__") and hasattr(kind, "__copy__"):
            copied: T = kind.__copy__(obj)
            return copied
        raise TypeError(
            f"cannot copy a {kind.__name__} ({error}); pass Copying(..., copy=f), "
            "where f(obj) returns an independent copy"
        ) from error


class Copying(Generic[T]):
    """A mutable object, copied before each batch so that older versions keep theirs.

    `insert(obj, element)` changes the object in place. `copy(obj)` must return a copy that
    shares nothing mutable with it; the default is `copy.deepcopy`, or the object's own
    `__copy__` for an extension type that cannot be deep-copied.

    Cost: one copy for each `extend`, which is about two for each slide of a window.

    >>> before = Copying(set(), set.add)
    >>> sorted(before.extend("abba").value), before.value
    (['a', 'b'], set())
    """

    __slots__ = ("_copy", "_insert", "_value")

    def __init__(
        self,
        obj: T,
        insert: Callable[[T, Any], object],
        *,
        copy: Callable[[T], T] | None = None,
    ) -> None:
        if not callable(insert):
            raise TypeError(f"insert must be a function of (obj, element), not {insert!r}")
        self._value = (copy or _independent_copy)(obj)
        self._insert = insert
        self._copy = copy

    @property
    def value(self) -> T:
        """The object with every element inserted. Read it, but do not change it."""
        return self._value

    def extend(self, elements: Iterable[Any], /) -> Self:
        """Return a copy with `elements` inserted."""
        after = type(self)(self._value, self._insert, copy=self._copy)
        for element in elements:
            self._insert(after._value, element)
        return after

    def __getstate__(self) -> tuple[Any, ...]:
        return self._value, self._insert, self._copy

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self._value, self._insert, self._copy = saved

    def __repr__(self) -> str:
        return f"Copying({self._value!r})"
