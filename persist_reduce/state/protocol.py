"""The one method that makes a value an algorithm."""

from collections.abc import Iterable
from typing import Protocol, Self, TypeVar

E_contra = TypeVar("E_contra", contravariant=True)


class Incremental(Protocol[E_contra]):
    """An immutable state that takes new elements.

    Elements come in no promised order and no promised batches, so an answer must be valid for
    any. Queries are the state's own methods.
    """

    def extend(self, elements: Iterable[E_contra], /) -> Self:
        """Return the state with `elements` inserted, and leave this one unchanged."""
        ...
