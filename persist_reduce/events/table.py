"""What every format is read into: columns of text."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple


class Sheet(NamedTuple):
    """Some rows: the line on which each starts, and a function from a position to its column."""

    lines: Sequence[int]
    column: Callable[[int], Sequence[str]]


class Table(NamedTuple):
    """`sheets()` starts from the first row, and may be called again if `rereadable`."""

    name: str
    header: list[str] | None
    width: int
    sheets: Callable[[], Iterator[Sheet]]
    rereadable: bool
    delimiter: str | None = None
    row_noun: str = "line"
