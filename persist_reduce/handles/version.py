"""A window or a `Dynamic` as it was at one moment."""

from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

from persist_reduce.handles import timeline
from persist_reduce.handles.timeline import Moment, Settings
from persist_reduce.state import Incremental

S = TypeVar("S", bound=Incremental[Any])
H = TypeVar("H")


class Version(Generic[S, H]):
    """An immutable moment of a handle, from its `version()`.

    It shares nearly all of its memory with its neighbours in time. Any number of threads may use
    it at once, with no lock.
    """

    __slots__ = ("_kind", "_moment", "_settings")

    def __init__(self, kind: Any, settings: Settings, moment: Moment) -> None:
        self._kind = kind
        self._settings = settings
        self._moment = moment

    @property
    def state(self) -> S:
        """The algorithm's state. O(1)."""
        state: S = self._moment[0].state
        return state

    @property
    def now(self) -> Any:
        """The time of a window with a duration; otherwise, or before any time, None."""
        return self._moment[2]

    def __len__(self) -> int:
        return self._moment[0].size

    def __iter__(self) -> Iterator[Any]:
        """The live elements, next due first."""
        return (entry[2] for entry in self._moment[0])

    def what_if(
        self, *, insert: Iterable[Any] = (), remove: Iterable[Any] = (), at: Any = None
    ) -> S:
        """Return the state after `remove`, then expiry up to `at`, then `insert`.

        Inserting costs only those inserts, and pushes nothing out of a window by size. Removing
        rewinds to below the element, which is O(n) inserts at worst; one that is not live raises
        `KeyError`.

        >>> from persist_reduce import Fold, Window
        >>> window = Window(Fold(0, max), duration=10)
        >>> window.extend([9, 5, 2], at=[1, 2, 3])
        >>> then = window.version()
        >>> then.what_if(remove=[9]).value, then.what_if(at=12, insert=[4]).value
        (5, 4)
        """
        layout = timeline.removed(self._moment[0], remove)
        if at is not None:
            layout = timeline.expired(self._settings, layout, self.now, at)
        state: S = layout.state
        elements = list(insert)
        return state.extend(elements) if elements else state

    def fork(self) -> H:
        """Return an independent handle that goes on from here. O(1)."""
        handle: H = self._kind._resume(self._settings, self._moment)
        return handle

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Version) and self._moment is other._moment

    def __hash__(self) -> int:
        return id(self._moment)

    def __getstate__(self) -> dict[str, Any]:
        return {**timeline.save(self._settings, self._moment), "kind": self._kind}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._settings, self._moment = timeline.load(saved)
        self._kind = saved["kind"]

    def __repr__(self) -> str:
        return f"<Version of {len(self)} live: {self.state!r}>"
