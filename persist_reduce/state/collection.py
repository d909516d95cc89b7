"""What `Set`, `Vector` and `SortedList` share: frozen outside `insert`, writable inside."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, Self

import immutables

SHOWN = 8  # items in a repr


class FrozenWriteError(TypeError):
    """A write to something that other versions share."""


class Collection:
    """A persistent collection. `_draft` gives a writable twin, which `_finish` freezes."""

    __slots__ = ("_writable",)
    _writable: bool

    def _draft(self) -> Self:
        raise NotImplementedError

    def _finish(self) -> Self:
        self._writable = False
        return self

    def __iter__(self) -> Iterator[Any]:
        raise NotImplementedError

    def _refuse(self, instead: str) -> FrozenWriteError:
        return FrozenWriteError(
            f"this {type(self).__name__} is frozen: only a State's own field can be written, "
            f"and only during insert; elsewhere make a new one with {instead}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self),)

    def __repr__(self) -> str:
        shown = [repr(item) for item in islice(self, SHOWN + 1)]
        shown[SHOWN:] = ["..."] * (len(shown) > SHOWN)
        return f"{type(self).__name__}([{', '.join(shown)}])"


class Hashed(Collection):
    """A collection kept in a hash trie."""

    __slots__ = ("_trie",)
    _trie: Any  # an immutables.Map, or its mutation while writable

    def _snapshot(self) -> "immutables.Map[Any, Any]":
        """The contents as they are now, in O(1). A mutation itself cannot be iterated."""
        frozen: immutables.Map[Any, Any] = self._trie
        if self._writable:
            frozen = self._trie.finish()
            self._trie = frozen.mutate()
        return frozen

    def _draft(self) -> Self:
        draft = object.__new__(type(self))
        draft._trie = self._snapshot().mutate()
        draft._writable = True
        return draft

    def _finish(self) -> Self:
        if self._writable:
            self._trie = self._trie.finish()
            self._writable = False
        return self

    def __len__(self) -> int:
        return len(self._trie)
