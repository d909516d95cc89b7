"""What the formats with one row on each line share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

from persist_reduce.events.formats.sniff import COMMENT_MARKS
from persist_reduce.events.source import Source
from persist_reduce.events.table import Bad, Sheet, sheet_of


def first_row(source: Source) -> str:
    """The first line that is no comment."""
    marks = COMMENT_MARKS if source.options.comments else ()
    return next(source.first_lines(marks), (0, ""))[1]


def sheets(source: Source, cells: Callable[[str], Sequence[str] | None]) -> Iterator[Sheet]:
    """`cells` gives None for a line that is no row, and raises `ValueError` for a bad one."""
    for first, run in source.whole_lines(source.text()):
        lines, rows, bad = [], [], []
        for number, line in zip(count(first), run.split("\n")):
            try:
                if line.strip() and (row := cells(line)) is not None:
                    lines.append(number)
                    rows.append(row)
            except ValueError as error:
                bad.append(Bad(number, str(error)))
        yield sheet_of(lines, rows, bad)
