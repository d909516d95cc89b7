"""Freeing a large version a little at a time."""

import gc
import sys
from collections import deque

_ATOMS = frozenset({int, float, str, bytes, bool, type(None)})
_MOST_WAITING = 64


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
        held, waiting, references = self._held, self._waiting, sys.getrefcount
        self._now += ticks
        probe = object()
        alone = references(probe)
        for _ in range(ticks * rate):
            try:
                if not held and waiting[0][0] > self._now:
                    return
                obj = held.pop() if held else waiting.popleft()[1]
            except IndexError:
                return
            if references(obj) <= alone:
                # A child that goes with it is also held by `obj` and by the list of referents.
                held += [
                    child
                    for child in gc.get_referents(obj)
                    if type(child) not in _ATOMS and references(child) <= alone + 2
                ]
