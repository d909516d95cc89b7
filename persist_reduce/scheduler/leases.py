"""Entries with ids, whose keys can change. Any scheduler can lie underneath.

A key is treated as a prediction. An entry that is renewed to a later key stays where it was laid,
and is *stale*; it is laid again when its old key comes up. So underneath no key is later than the
true one, and all that is truly due is due there too.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from persist_reduce.scheduler.layout import Bound, Entry, Layout
from persist_reduce.state import Map, SortedList
from persist_reduce.state.sorted_list import without_rank


class _Place(NamedTuple):
    entry: Entry
    laid: Entry  # underneath: its key is (key, arrival number), so a move keeps its place in ties
    id: Hashable


def _without(entries: SortedList[Entry], entry: Entry) -> SortedList[Entry]:
    at = entries.bisect_left(entry)
    return without_rank(entries, at) if at < len(entries) and entries[at] is entry else entries


@attrs.define(eq=False)
class Leased:
    """A layout. Each method changes only a copy that it has just made."""

    under: Layout
    live: SortedList[Entry] = SortedList()
    stale: SortedList[Entry] = SortedList()  # as they were laid
    places: Map[int, _Place] = Map()  # by arrival number
    numbers: Map[tuple[Hashable], int] = Map()  # by id, in a tuple, whose hash mixes all its bits
    arrived: int = 0  # underneath

    def _copy(self) -> "Leased":
        return Leased(self.under, self.live, self.stale, self.places, self.numbers, self.arrived)

    @property
    def state(self) -> Any:
        return self.under.state

    @property
    def size(self) -> int:
        return len(self.live)

    @property
    def next_due(self) -> Entry | None:
        return self.live[0] if self.live else None

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.live)

    def due(self, bound: Bound) -> list[Entry]:
        return list(self.live[: self.live.bisect_left(bound)])

    def find(self, id: Hashable) -> Entry | None:
        """The live entry with this id."""
        number = self.numbers.get((id,))
        return None if number is None else self.places[number].entry

    def id_of(self, entry: Entry) -> Hashable:
        return self.places[entry[1]].id

    def step(
        self, arrivals: Sequence[Entry], bound: Bound | None, ids: Sequence[Hashable] = ()
    ) -> "Leased":
        after = self._copy()
        moving: list[tuple[Entry, Hashable]] = []
        if bound is not None:
            leaving = self.due(bound)
            after.live = self.live[len(leaving) :]
            for entry in leaving:
                after._forget(entry)
            moving = after._take_stale(after.stale.bisect_left((bound, -1)))
        after.live += arrivals
        moving += zip(arrivals, ids or [None] * len(arrivals), strict=True)
        after._lay(moving, None if bound is None else (bound, -1))
        return after

    def without(self, entries: Sequence[Entry]) -> "Leased":
        after, laid = self._copy(), []
        for entry in entries:
            after.live = _without(after.live, entry)
            laid.append(after._forget(entry))
        # Stale entries that lie in the way are moved now, or each removal would pay for them.
        in_the_way = after.stale.bisect_left(max(laid))
        if in_the_way <= self.live.bisect_left(max(entries)):
            in_the_way = 0
        after.under = self.under.without([*laid, *after.stale[:in_the_way]])
        if in_the_way:
            after._lay(after._take_stale(in_the_way), None)
        return after

    def renewed(self, entry: Entry, key: Any) -> "Leased":
        """The layout with `entry` due at `key`. No inserts, unless that is sooner than it lies."""
        place, new = self.places[entry[1]], (key, *entry[1:])
        if key < place.laid[0][0]:
            return self.without([entry]).step([new], None, [place.id])
        after = self._copy()
        after.live = _without(self.live, entry) + [new]  # noqa: RUF005
        after.stale = _without(self.stale, place.laid) + [place.laid]  # noqa: RUF005
        after.places = self.places.set(entry[1], _Place(new, place.laid, place.id))
        return after

    def _forget(self, entry: Entry) -> Entry:
        _, laid, id = self.places[entry[1]]
        self.places = self.places.delete(entry[1])
        if id is not None:
            self.numbers = self.numbers.delete((id,))
            self.stale = _without(self.stale, laid)
        return laid

    def _take_stale(self, count: int) -> list[tuple[Entry, Hashable]]:
        if not count:
            return []
        places = [self.places[laid[0][1]] for laid in self.stale[:count]]
        self.stale = self.stale[count:]
        return [(place.entry, place.id) for place in places]

    def _lay(self, entries: list[tuple[Entry, Hashable]], bound: Bound | None) -> None:
        arrivals = []
        for entry, id in entries:
            arrivals.append(laid := (entry[:2], self.arrived, entry[2]))
            self.arrived += 1
            self.places = self.places.set(entry[1], _Place(entry, laid, id))
            if id is not None:
                self.numbers = self.numbers.set((id,), entry[1])
        self.under = self.under.step(arrivals, bound)
