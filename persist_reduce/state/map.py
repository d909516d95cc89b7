"""`Map` is `immutables.Map` itself, so that no Python call stands between a field and the trie.

Where that is not installed, it is a slower one with the same interface.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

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
        def mutate(self) -> Any: ...

else:
    try:
        from immutables import Map
    except ImportError:
        from persist_reduce.state.portable_map import Map, stand_in

        stand_in()


class MapDraft(MutableMapping[Any, Any]):
    """A writable map that can do all that a `dict` can, which the trie's own mutation cannot.

    `keep` is applied to each key and value that is stored.
    """

    # Each of these slots holds a bound method of the mutation, so a read or a write still goes
    # straight to C.
    _DIRECT = ("__contains__", "__delitem__", "__getitem__", "__len__", "__setitem__", "get", "pop")
    __slots__ = (*_DIRECT, "_final", "_keep", "_mutation")

    def __init__(self, frozen: Map[Any, Any], keep: Callable[[Any], Any] | None) -> None:
        self._mutation = mutation = frozen.mutate()
        self._keep = keep
        self._final: Map[Any, Any] | None = None
        for name in self._DIRECT:
            setattr(self, name, getattr(mutation, name))
        if keep:
            self.__setitem__ = lambda key, value: mutation.set(keep(key), keep(value))  # type: ignore[method-assign]

    def _frozen(self) -> Map[Any, Any]:
        if self._final is not None:
            return self._final
        frozen = self._finish()
        MapDraft.__init__(self, frozen, self._keep)
        return frozen

    def _finish(self) -> Map[Any, Any]:
        final: Map[Any, Any] = self._mutation.finish()
        self._final = final
        return final

    def __iter__(self) -> Iterator[Any]:
        return iter(self._frozen())

    # These return the draft so that `self.field = self.field.set(key, value)` works too. One that
    # is finished lives on only inside another object, where it is as any frozen `Map`.
    def set(self, key: Any, value: Any) -> Any:
        if self._final is not None:
            return self._final.set(key, value)
        self[key] = value
        return self

    def delete(self, key: Any) -> Any:
        if self._final is not None:
            return self._final.delete(key)
        del self[key]
        return self

    def update(self, *args: Any, **kwargs: Any) -> Any:
        if self._final is not None:
            return self._final.update(*args, **kwargs)
        super().update(*args, **kwargs)
        return self

    def __hash__(self) -> int:
        return hash(self._frozen())

    def __reduce__(self) -> tuple[Any, ...]:
        return Map, (dict(self._frozen()),)

    def __repr__(self) -> str:
        return repr(self._frozen())
