"""The four ways of saying what is live, each as a time or an event number at which it is due."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from math import inf
from typing import Any, NamedTuple

from persist_reduce.events import DataError, Events
from persist_reduce.events.rows import Block

_LEAST_LOOK_AHEAD = 20_000


class Run(NamedTuple):
    """Some events. `nows[i]` is the present once event i has come, in the same terms as dues."""

    lines: Sequence[int]
    times: Sequence[Any]  # these never go back, even if the events do
    nows: Sequence[Any]
    arrivals: list[tuple[Any, Any]]
    afresh: list[tuple[Any, Any]] | None = None  # all that was live before, with new dues


class Lifetimes:
    """Turns blocks into runs, and counts the events that come down a pipe out of order."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._latest: Any = None
        self._count = 0
        self.behind = self.late = 0

    def _times(self, block: Block) -> Sequence[Any]:
        if self._events._extent:
            return block.times
        start = block.times[0] if self._latest is None else self._latest
        times = list(accumulate(block.times, max, initial=start))[1:]
        self.behind += sum(own < time for own, time in zip(block.times, times, strict=True))
        self._latest = times[-1]
        return times

    def _numbers(self, count: int) -> range:
        self._count += count
        return range(self._count - count, self._count)

    def timed(self, blocks: Iterable[Block], window: Any) -> Iterator[Run]:
        """Each event lasts for `window`, or if that is None until its own end."""
        for block in blocks:
            times = self._times(block)
            dues = block.ends if window is None else [time + window for time in block.times]
            if times is not block.times:
                rows = zip(block.times, dues, times, strict=True)
                self.late += sum(own < now >= due for own, due, now in rows)
            yield Run(block.lines, times, times, list(zip(dues, block.elements, strict=True)))

    def counted(self, blocks: Iterable[Block], last: int) -> Iterator[Run]:
        """Each event lasts until `last` more have come."""
        for block in blocks:
            numbers = self._numbers(len(block.lines))
            dues = range(numbers.start + last, numbers.stop + last)
            arrivals = list(zip(dues, block.elements, strict=True))
            yield Run(block.lines, self._times(block), numbers, arrivals)

    def logged(self, blocks: Iterable[Block]) -> Iterator[Run]:
        """Each event lasts until a row removes it.

        Looking ahead through a stretch of the log gives the order of its removals, and what is
        live is laid again for each stretch. In a file a stretch is at least as long as the live
        set, so that adds O(1) a row. From a pipe it is whatever has arrived.
        """
        roles = self._events._rows.roles
        is_edge = roles[:2] == ["source", "target"]
        live: dict[int, Any] = {}
        numbers_of: dict[Any, dict[int, None]] = {}
        for block in self._stretches(iter(blocks), live):
            numbers, before, due = self._numbers(len(block.lines)), dict(live), {}
            rows = zip(numbers, block.lines, block.elements, block.ends, strict=True)
            for number, line, element, adds in rows:
                key = element[:2] if is_edge else element
                if adds:
                    live[number] = element
                    numbers_of.setdefault(key, {})[number] = None
                    continue
                weight = element[2:] if is_edge and element[2:] != (None,) else ()
                matches = (
                    (way, n)
                    for way in ([key, key[::-1]] if is_edge else [key])
                    for n in numbers_of.get(way, ())
                    if not weight or live[n][2:] == weight
                )
                key, added = next(matches, (None, -1))
                if added < 0:
                    place = self._events._rows.place(line)
                    raise DataError(f"{place}: cannot remove {element!r}, which is not live there")
                due[added] = due[number] = number
                del live[added], numbers_of[key][added]
                if not numbers_of[key]:
                    del numbers_of[key]
            arrivals = [(due.get(n, inf), e) for n, e in zip(numbers, block.elements, strict=True)]
            afresh = None
            if not due.keys().isdisjoint(before):
                afresh = [(due.get(n, inf), element) for n, element in before.items()]
            yield Run(block.lines, self._times(block), numbers, arrivals, afresh)

    def _stretches(self, blocks: Iterator[Block], live: dict[int, Any]) -> Iterator[Block]:
        for block in blocks:
            parts, size = [block], len(block.lines)
            wanted = max(len(live), _LEAST_LOOK_AHEAD) if self._events._extent else 0
            while size < wanted and (more := next(blocks, None)):
                parts.append(more)
                size += len(more.lines)
            yield Block(*(list(chain(*field)) for field in zip(*parts, strict=True)))
