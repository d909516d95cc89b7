"""Freeing a large version a little at a time."""

import gc
import sys
from collections import deque

_ATOMS = frozenset({int, float, str, bytes, bool, type(None)})
_MOST_WAITING = 64


def _let_go(box: list[object], held: list[object], alone: int, only_child: int) -> None:
    """If nothing else holds the object in `box`, put in `held` the children that only it holds."""
    if sys.getrefcount(box[0]) <= alone:
        held += [
            child
            for child in gc.get_referents(box[0])
            if type(child) not in _ATOMS and sys.getrefcount(child) <= only_child
        ]


def _calibrated() -> tuple[int, int]:
    """Python versions count their own references differently, so try `_let_go` itself."""

    def finds(alone: int, only_child: int) -> bool:
        held: list[object] = []
        _let_go([[[]]], held, alone, only_child)
        return bool(held)

    counts = range(16)
    alone = next(count for count in counts if finds(count, counts.stop))
    return alone, next(count for count in counts if finds(alone, count))


_ALONE = _calibrated()


class Shredder:
    """Holds retired versions, and lets go of them an object at a time.

    Dropping the last reference to a version would free at once every node that it alone holds.
    So before an object goes, we take hold of the children that would go with it. This only ever
    delays a release: it changes no value, and so layouts and threads may share one shredder.
    """

    __slots__ = ("_held", "_now", "_waiting")

    def __init__(self) -> None:
        # Should versions retire faster than they are shredded, the oldest goes whole.
        self._waiting: deque[tuple[int, object]] = deque(maxlen=_MOST_WAITING)
        self._held: list[object] = []
        self._now = 0

    def add(self, version: object, wait: int) -> None:
        """Hold `version`, and leave it whole for `wait` ticks."""
        self._waiting.append((self._now + wait, version))

    def clear(self) -> None:
        self._waiting.clear()
        self._held.clear()

    def release(self, ticks: int, rate: int) -> None:
        """Let `ticks` pass, and let go of up to `rate` objects for each."""
        held, waiting = self._held, self._waiting
        self._now += ticks
        for _ in range(ticks * rate):
            try:
                if not held and waiting[0][0] > self._now:
                    return
                _let_go([held.pop() if held else waiting.popleft()[1]], held, *_ALONE)
            except IndexError:
                return
