"""Text tables: commas, tabs, semicolons or runs of spaces."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain

from persist_reduce.events.sniff import COMMENT_MARKS, SPACES, Shape, sniff, split
from persist_reduce.events.source import Source
from persist_reduce.events.table import Sheet, Table

_SAMPLE = 200


def open_delimited(
    source: Source, text: Iterator[str], names: Collection[str], needs_time: bool
) -> Table:
    """Read enough of `text` to know its shape. From a pipe, that is only up to the first row."""
    runs, seen, lines = source.whole_lines(text), [], list[str]()
    shape = sniff(lines, source.options, names)
    for run in runs:
        seen.append(run)
        lines += run[1].split("\n")[:-1]
        shape = sniff(lines, source.options, names)
        enough = shape.has_value or not needs_time if not source.rereadable else False
        if shape.has_row and (enough or len(lines) >= shape.start + _SAMPLE):
            break

    def sheets() -> Iterator[Sheet]:
        again = source.whole_lines(source.text()) if source.rereadable else chain(seen, runs)
        return _Splitter(source, shape).sheets(again)

    if shape.empty_last:
        source.note("the last column is empty, so it is not counted")
    if not shape.width and any(line.strip()[:1] not in ("", *COMMENT_MARKS) for line in lines):
        list(sheets())  # nothing made a row, and this says why
    return Table(source.name, shape.header, shape.width, sheets, source.rereadable, shape.delimiter)


class _Splitter:
    def __init__(self, source: Source, shape: Shape) -> None:
        self.source, self.shape = source, shape
        self.marks = COMMENT_MARKS if source.options.comments else ()
        self.open_row: list[str] = []  # the lines so far of a row with a line break in quotes
        self.open_size = self.open_line = 0
        self.noted_comment = False

    def sheets(self, runs: Iterable[tuple[int, str]]) -> Iterator[Sheet]:
        for first, text in runs:
            if first < self.shape.start:
                *skipped, text = text.split("\n", self.shape.start - first)
                first += len(skipped)
            sheet = self._all_at_once(first, text) or self._line_by_line(first, text)
            if sheet.lines:
                yield sheet
        if self.open_row:
            raise self.source.error(self.open_line, "a quote is never closed")

    def _all_at_once(self, first: int, text: str) -> Sheet | None:
        """Split a run of plain, full rows with no loop in Python."""
        delimiter, header, width = self.shape[:3]
        awkward = ['"', *self.marks, *(":" * (delimiter == SPACES))]
        if self.open_row or not width or any(mark in text for mark in awkward):
            return None
        count = text.count("\n")
        marked = text.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split() if delimiter == SPACES else marked.split(delimiter)[:-1]
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
            return None
        columns = [cells[i :: width + 1] for i in range(width)]
        if delimiter != SPACES:
            columns = [list(map(str.strip, column)) for column in columns]
        if "" in columns[0] or (header and header[0] in columns[0]):
            return None  # perhaps an empty row, or the header again
        return Sheet(range(first, first + count), columns.__getitem__)

    def _line_by_line(self, first: int, text: str) -> Sheet:
        delimiter, header, width = self.shape[:3]
        lines, rows = [], []
        for number, line in enumerate(text.split("\n")[:-1], first):
            if not self.open_row and line.lstrip().startswith(self.marks):
                self._comment(number, line)
                continue
            cells = self._row(number, line)
            if cells is None or not any(cells) or cells == header:
                continue
            if any(cells[width:]):
                raise self.source.error(
                    self.open_line,
                    f"{len(cells)} cells where the others have {width}; put quotes around text "
                    "that holds the delimiter, or give --delimiter",
                )
            if delimiter == SPACES and len(cells) < width:
                cells = []  # there is no telling which cell is missing
            lines.append(self.open_line)
            rows.append(cells[:width] + [""] * (width - len(cells)))
        return Sheet(lines, lambda at: [row[at] for row in rows])

    def _row(self, number: int, line: str) -> list[str] | None:
        if not self.open_row:
            self.open_line, self.open_size = number, 0
        self.open_row.append(line)
        self.open_size += len(line) + 1
        if self.open_size > self.source.options.max_line + 1:
            raise self.source.too_long(self.open_line)
        if number > self.open_line and '"' not in line.replace('""', ""):
            return None
        try:
            cells = split("\n".join(self.open_row), self.shape.delimiter)
        except csv.Error as error:
            if "end of data" in str(error):
                return None
            raise self.source.error(
                self.open_line, 'text follows a closing quote; inside quotes, write " as ""'
            ) from None
        self.open_row.clear()
        return [cell.strip() for cell in cells]

    def _comment(self, number: int, line: str) -> None:
        """A label such as a hashtag looks like a comment, so say when one might have been lost."""
        delimiter = None if self.shape.delimiter == SPACES else self.shape.delimiter
        like_a_row = re.match(r"[#%]\w", line) and len(line.split(delimiter)) == self.shape.width
        if like_a_row and not self.noted_comment:
            self.noted_comment = True
            self.source.note(
                f"line {number} is taken for a comment, but looks like a row; "
                f"if labels start with {line[0]}, give --no-comments"
            )
