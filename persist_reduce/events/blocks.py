"""What the reader hands on: events, column by column."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import attrs

from persist_reduce.events.clock import Time

Values = Sequence[Any]
FILE_BITS = 40  # above these bits, a line's number has that of its file


@attrs.frozen
class Block:
    """`ends` holds each event's `until`, which may be None, or its `op` as True to add."""

    lines: Sequence[int]
    times: Sequence[Time]
    fields: tuple[Values, ...]
    ends: Values | None = None
    keys: Values | None = None
    arguments: tuple[Values, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def elements(self) -> Values:
        if not self.fields:
            return [()] * len(self)
        return self.fields[0] if len(self.fields) == 1 else [*zip(*self.fields, strict=True)]

    def _columns(self) -> list[Values]:
        more = [column for column in (self.ends, self.keys) if column is not None]
        return [self.lines, self.times, *self.fields, *more, *self.arguments]

    def _of(self, columns: Iterator[Values]) -> "Block":
        return Block(
            next(columns),
            next(columns),
            tuple(next(columns) for _ in self.fields),
            None if self.ends is None else next(columns),
            None if self.keys is None else next(columns),
            tuple(columns),
        )

    def __getitem__(self, rows: slice | Sequence[int]) -> "Block":
        if isinstance(rows, slice):
            return self._of(column[rows] for column in self._columns())
        return self._of([*map(column.__getitem__, rows)] for column in self._columns())

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        parts = zip(*(block._columns() for block in blocks), strict=True)
        return blocks[0] if len(blocks) == 1 else blocks[0]._of([*chain(*part)] for part in parts)

    def sorted(self) -> "Block":
        return self[sorted(range(len(self)), key=self.times.__getitem__)]


class Extent(NamedTuple):
    """Of a file. `whole` says that all its times are ints."""

    events: int
    first: Time
    last: Time
    whole: bool


def merged(files: Sequence[tuple[Extent, Callable[[], Iterator[Block]]]]) -> Iterator[Block]:
    """Files in time order as one. Ties go to the one that starts first, and each is opened only
    when its time comes."""
    waiting = sorted((file for file in files if file[0].events), key=lambda file: file[0].first)
    waiting.reverse()
    reading: list[tuple[Block, Iterator[Block]]] = []
    while reading or waiting:
        while waiting and all(waiting[-1][0].first < block.times[-1] for block, _ in reading):
            blocks = waiting.pop()[1]()
            reading.append((next(blocks), blocks))
        horizon, leader = min((block.times[-1], i) for i, (block, _) in enumerate(reading))
        parts, left = [], []
        for i, (block, blocks) in enumerate(reading):
            stop = (bisect_right if i <= leader else bisect_left)(block.times, horizon)
            parts.append(block[:stop])
            if rest := block[stop:] or next(blocks, None):
                left.append((rest, blocks))
        reading = left
        yield Block.joined(parts).sorted() if len(parts) > 1 else parts[0]
