"""Sheets of text to blocks of events."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import ge
from typing import Any, NamedTuple

from persist_reduce.events.clock import Clock, Time
from persist_reduce.events.columns import Column, locate
from persist_reduce.events.numbers import CellError, Numbers, is_number
from persist_reduce.events.options import DataError, Options, quoted
from persist_reduce.events.table import Sheet, Table

_ABSENT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "NaT", "\\N", "-"})
_ADDS = dict.fromkeys(["add", "insert", "link", "+", "+1", "1", "a", "i", "true"], True)
_ADDS |= dict.fromkeys(["remove", "delete", "del", "cut", "-", "-1", "0", "r", "d", "false"], False)
_NUMERIC = ("number", "weight", "length", "value")
_LINES_SHOWN = 5


class Block(NamedTuple):
    """Some events, field by field. `ends` holds each one's `until`, or its `op` as True to add."""

    lines: Sequence[int]
    times: Sequence[Time]
    elements: Sequence[Any]
    ends: Sequence[Any]


class Skipped:
    """The rows left out for one reason."""

    def __init__(self) -> None:
        self.count = 0
        self.lines: list[int] = []


class Rows:
    """Reads `fields` as the element, `time`, and `end` if there is one."""

    def __init__(
        self,
        table: Table,
        fields: Sequence[Column],
        time: Column,
        end: Column | None,
        options: Options,
        note: Callable[[str], None],
    ) -> None:
        self.table, self._strict, self._note = table, options.strict, note
        wanted = [*fields, time, *filter(None, [end])]
        places = locate(table, wanted) if table.width else [()] * len(wanted)
        self._columns = [pair for pair in zip(wanted, places, strict=True) if pair[1]]
        self.roles = [column.role for column, _ in self._columns]
        self._fields = sum(map(bool, places[: len(fields)]))
        self.timed, self._end = bool(places[len(fields)]), end
        self._sheet = Sheet([], lambda _: [])
        self._numbers = Numbers(
            options.decimal, table.delimiter == ";", lambda: self._ahead(*_NUMERIC, "time")
        )
        self.clock = Clock(options, self._numbers, lambda: self._ahead("time"), note)
        self.skipped: dict[str, Skipped] = {}

    def _cells(self, sheet: Sheet, places: tuple[int, ...]) -> Sequence[str]:
        if len(places) == 1:
            return sheet.column(places[0])
        parts = zip(*map(sheet.column, places), strict=True)
        return [" ".join(part) if all(part) else "" for part in parts]

    def _ahead(self, *kinds: str) -> Iterator[str]:
        """All the cells of these kinds: in a file, or in what has just come down a pipe."""
        for sheet in self.table.sheets() if self.table.rereadable else [self._sheet]:
            for column, places in self._columns:
                if column.kind in kinds:
                    yield from (cell for cell in self._cells(sheet, places) if cell not in _ABSENT)

    def _name(self, places: tuple[int, ...]) -> str:
        header = self.table.header
        return "+".join(quoted(header[at]) if header else str(at + 1) for at in places)

    def place(self, line: int) -> str:
        return f"{self.table.name}, {self.table.row_noun} {line}"

    def blocks(self) -> Iterator[Block]:
        """The events in the order of the input. With no time column, times count from 1."""
        self.skipped, count = {}, 0
        for sheet in self.table.sheets():
            self._sheet = sheet
            lines, cells = self._complete(sheet)
            if not lines:
                continue
            values = [self._values(i, lines, column) for i, column in enumerate(cells)]
            fields = values[: self._fields]
            block = Block(
                lines,
                values[self._fields] if self.timed else range(count + 1, count + 1 + len(lines)),
                fields[0] if len(fields) == 1 else list(zip(*fields, strict=True)),
                values[-1] if self._end else [None] * len(lines),
            )
            if self._end and self._end.kind == "time":
                keep = list(map(ge, block.ends, block.times))
                for line, kept in zip(lines, keep, strict=True):
                    if not kept:
                        self._skip(line, "ends before it starts")
                block = Block(*(list(compress(field, keep)) for field in block))
            count += len(block.lines)
            if block.lines:
                yield block

    def _skip(self, line: int, reason: str) -> None:
        if self._strict:
            raise DataError(f"{self.place(line)}: the row {reason}; without --strict it is skipped")
        skipped = self.skipped.setdefault(reason, Skipped())
        skipped.count += 1
        if len(skipped.lines) < _LINES_SHOWN:
            skipped.lines.append(line)

    def _complete(self, sheet: Sheet) -> tuple[Sequence[int], list[Sequence[str]]]:
        """The sheet's wanted columns, without the rows that lack a value."""
        cells = [self._cells(sheet, places) for _, places in self._columns]
        lacking: dict[int, str] = {}
        for i, ((column, places), texts) in enumerate(zip(self._columns, cells, strict=True)):
            if column.kind == "value" and (present := set(texts) - _ABSENT):
                column = self._settle_value(i, present)
            is_text = column.kind in ("label", "op")
            if "" in texts if is_text else not _ABSENT.isdisjoint(texts):
                # A row that removes an edge need not repeat its weight.
                excusable = column.kind in ("weight", "length") and "op" in self.roles
                for row, text in enumerate(texts):
                    excused = excusable and _ADDS.get(cells[-1][row].lower()) is False
                    if (not text if is_text else text in _ABSENT) and not excused:
                        lacking.setdefault(row, f"lacks a value in column {self._name(places)}")
        if not lacking:
            return sheet.lines, cells
        for row in sorted(lacking):
            self._skip(sheet.lines[row], lacking[row])
        keep = [row not in lacking for row in range(len(sheet.lines))]
        return list(compress(sheet.lines, keep)), [list(compress(c, keep)) for c in cells]

    def _settle_value(self, i: int, present: set[str]) -> Column:
        column, places = self._columns[i]
        numeric = any(map(is_number, present))
        if not numeric:
            self._note(f"column {self._name(places)} does not hold numbers, so it is read as text")
        column = column._replace(kind="number" if numeric else "label")
        self._columns[i] = column, places
        return column

    def _values(self, i: int, lines: Sequence[int], cells: Sequence[str]) -> Sequence[Any]:
        column, places = self._columns[i]
        if column.kind == "label":
            return cells
        quick: list[Any] | None = None
        if column.kind == "time":
            quick = self.clock.many(cells)
        elif column.kind != "op":
            quick = self._numbers.many(cells)
            if quick and column.kind != "number":
                negative = column.kind == "length" and min(quick) < 0
                quick = None if negative or not all(map(math.isfinite, quick)) else quick
        if quick:
            return quick
        values = []
        for line, cell in zip(lines, cells, strict=True):
            try:
                values.append(self._value(column, cell))
            except CellError as error:
                where = f"{self.place(line)}, column {self._name(places)}"
                mixed = column.role == "value" and not is_number(cell)
                hint = ", as other rows hold; to read all as text, give --as-text" * mixed
                raise DataError(f"{where}: cannot read {quoted(cell)} {error}{hint}") from None
        return values

    def _value(self, column: Column, cell: str) -> Any:
        if column.kind == "time":
            return self.clock.one(cell)
        if column.kind == "op":
            if (adds := _ADDS.get(cell.lower())) is None:
                raise CellError("as an operation; use add and remove, or + and -")
            return adds
        if cell in _ABSENT:
            return None
        number = self._numbers.one(cell)
        if column.kind != "number" and not math.isfinite(number):
            raise CellError("as a weight: it must be finite")
        if column.kind == "length" and number < 0:
            raise CellError("as a length: a shortest path cannot have a negative weight")
        return number
