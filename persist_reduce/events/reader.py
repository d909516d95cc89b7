"""The reader: any input to events in time order."""

import os
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

from persist_reduce.events.clock import Time
from persist_reduce.events.columns import Column, expected_names
from persist_reduce.events.delimited import open_delimited
from persist_reduce.events.frames import open_frame, open_parquet
from persist_reduce.events.options import OptionError, Options
from persist_reduce.events.records import json_style, open_records
from persist_reduce.events.rows import Block, Rows
from persist_reduce.events.source import Source
from persist_reduce.events.table import Table

_BLOCK = 4096


class Event(NamedTuple):
    """A row. `time` and `until` are ints, Decimals or datetimes; `adds` is False for a removal."""

    time: Any
    element: Any
    line: int
    until: Any = None
    adds: bool = True


class Extent(NamedTuple):
    events: int
    first: Time
    last: Time


def _open(
    source: Any, wanted: Sequence[Column], needs_time: bool, options: Options, note: Any
) -> Table:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "columns"):
            raise TypeError(f"expected a path or a data frame, not a {type(source).__name__}")
        return open_frame(source)
    file = Source(os.fspath(source), options, note)
    if file.is_parquet():
        return open_parquet(file.path)
    chunks, head = file.text(), ""
    while len(head) < 4096 and head.strip() in ("", "[", "{") and (more := next(chunks, "")):
        head += more
    text = chain([head], chunks)
    if options.delimiter is None and (style := json_style(head)):
        return open_records(file, text, style)
    return open_delimited(file, text, expected_names(wanted), needs_time)


class Events:
    """An input's events, from `read_events`. Iterating gives each as an `Event`.

    A file is checked whole when it is opened. If it is in time order it is then streamed;
    otherwise it is sorted in memory. A pipe gives its events once, as they come. `notes` lists
    what a person should know: rows that were skipped, and what was guessed.
    """

    def __init__(
        self,
        source: Any,
        fields: Sequence[Column],
        time: Column,
        end: Column | None,
        options: Options,
        on_note: Callable[[str], None] | None = None,
        fallback: Sequence[Column] = (),
    ) -> None:
        self.notes: list[str] = []
        self._on_note, self._end = on_note, end
        wanted = [*fields, time, *filter(None, [end])]
        table = _open(source, wanted, not time.optional, options, self._note)
        try:
            self._rows = Rows(table, fields, time, end, options, self._note)
        except OptionError as error:
            try:
                self._rows = Rows(table, fallback or fields, time, end, options, self._note)
            except OptionError:
                raise error from None
        self._extent: Extent | None = None
        self._sorted: Block | None = None
        if table.rereadable:
            self._survey()

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
            if self._on_note:
                self._on_note(note)

    def _read(self) -> Iterator[Block]:
        empty = True
        for block in self._rows.blocks():
            empty = False
            yield block
        noun = self._rows.table.row_noun
        for reason, skipped in self._rows.skipped.items():
            lines = ", ".join(map(str, skipped.lines))
            if skipped.count == 1:
                self._note(f"skipped 1 row that {reason} ({noun} {lines})")
            else:
                more = ", ..." * (skipped.count > len(skipped.lines))
                self._note(f"skipped {skipped.count} rows: each {reason} ({noun}s {lines}{more})")
        if empty:
            self._note("there are no events")

    def _survey(self) -> None:
        count, first, last, ordered = 0, None, None, True
        for block in self._read():
            times: list[Time] = [*([last] if count else []), *block.times]
            ordered = ordered and times == sorted(times)
            first, last = first if count else times[0], times[-1]
            count += len(block.times)
        if not ordered:
            rows = [row for block in self._read() for row in zip(*block, strict=True)]
            times = [row[1] for row in reversed(rows)]
            if times == sorted(times):
                self._note("the rows are newest first, so they were sorted into time order")
                rows.reverse()
            else:
                self._note("the rows are not in time order, so they were sorted")
                rows.sort(key=itemgetter(1))
            self._sorted = Block(*zip(*rows, strict=True))
            first, last = rows[0][1], rows[-1][1]
        self._extent = Extent(count, first, last)

    def _blocks(self) -> Iterator[Block]:
        if (whole := self._sorted) is None:
            return self._read()
        starts = range(0, len(whole.lines), _BLOCK)
        return (Block(*(field[at : at + _BLOCK] for field in whole)) for at in starts)

    def __iter__(self) -> Iterator[Event]:
        shown = self._rows.clock.shown
        for block in self._blocks():
            for line, time, element, end in zip(*block, strict=True):
                if end is None or isinstance(end, bool):
                    yield Event(shown(time), element, line, adds=end is not False)
                else:
                    yield Event(shown(time), element, line, until=shown(end))


def end_column(until: str | int | None, op: str | int | None) -> Column | None:
    if until is not None and op is not None:
        raise OptionError("give only one of --until and --op")
    if until is not None:
        return Column("until", "time", until)
    return None if op is None else Column("op", "op", op)


def read_events(
    source: Any,
    labels: Sequence[str | int] | None = None,
    numbers: Sequence[str | int] = (),
    *,
    time: str | int | None = None,
    until: str | int | None = None,
    op: str | int | None = None,
    **options: Any,
) -> Events:
    """Read a path, "-" for standard input, or a pandas or Polars frame, as the command line does.

    An element is the tuple of its `labels` (text) and then its `numbers`, or the bare value if
    there is only one. With neither, it is an edge from the usual columns. A column is a header
    name, or a position from 1. With no time column, times count the rows from 1. `options` are
    the command line's input options, as in `time_format="%d/%m/%Y"`. Raises `DataError`.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"from": ["a"], "to": ["b"], "km": [2.5], "time": [7]})
    >>> list(read_events(frame, ["from", "to"], ["km"]))
    [Event(time=7, element=('a', 'b', 2.5), line=1, until=None, adds=True)]
    """
    if labels is None and not numbers:
        fields = [Column("source", "label"), Column("target", "label")]
    else:
        labels, numbers = ([x] if isinstance(x, str | int) else x or [] for x in (labels, numbers))
        fields = [Column("labels", "label", name) for name in labels]
        fields += [Column("numbers", "number", name) for name in numbers]
    if not fields:
        raise OptionError("an element needs at least one column in labels or numbers")
    when = Column("time", "time", time, optional=until is None)
    return Events(source, fields, when, end_column(until, op), Options(**options))
