"""`Map` is `immutables.Map` itself, so that no Python call stands between a field and the trie."""

from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

import immutables

K = TypeVar("K")
V = TypeVar("V")

if TYPE_CHECKING:
    # A type checker cannot tell a draft from a frozen state, so it is shown what either can do.
    class Map(MutableMapping[K, V]):
        """A persistent hash map. Reads and writes are O(log n)."""

        def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = (), /) -> None: ...
        def __getitem__(self, key: K) -> V: ...
        def __setitem__(self, key: K, value: V) -> None: ...
        def __delitem__(self, key: K) -> None: ...
        def __iter__(self) -> Iterator[K]: ...
        def __len__(self) -> int: ...
        def __hash__(self) -> int: ...
        def set(self, key: K, value: V) -> Self: ...
        def delete(self, key: K) -> Self: ...

else:
    Map = immutables.Map


class MapDraft(MutableMapping[Any, Any]):
    """A writable map that can do all that a `dict` can, which the trie's own mutation cannot."""

    # Each of these slots holds a bound method of the mutation, so a read or a write still goes
    # straight to C.
    _DIRECT = ("__contains__", "__delitem__", "__getitem__", "__len__", "__setitem__", "get", "pop")
    __slots__ = (*_DIRECT, "_mutation")

    def __init__(self, frozen: "immutables.Map[Any, Any]") -> None:
        self._mutation = frozen.mutate()
        for name in self._DIRECT:
            setattr(self, name, getattr(self._mutation, name))

    def _snapshot(self) -> "immutables.Map[Any, Any]":
        frozen = self._finish()
        MapDraft.__init__(self, frozen)
        return frozen

    def _finish(self) -> "immutables.Map[Any, Any]":
        return self._mutation.finish()

    def __iter__(self) -> Iterator[Any]:
        return iter(self._snapshot())

    # These return the draft so that `self.field = self.field.set(key, value)` works too.
    def set(self, key: Any, value: Any) -> Self:
        self[key] = value
        return self

    def delete(self, key: Any) -> Self:
        del self[key]
        return self

    def update(self, *args: Any, **kwargs: Any) -> Self:  # type: ignore[override]
        super().update(*args, **kwargs)
        return self

    def __repr__(self) -> str:
        return repr(self._snapshot())
