"""What a cell or a column looks like, for when nothing names it."""

import re
from collections.abc import Sequence
from enum import IntEnum

_VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d[\d\s.,:/'TZeE+-]*([AaPp][Mm]|UTC|GMT)?|.*\b\d\d?:\d\d.*"
    r"|(?i:(\d\d?\W+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d[\d\s,]+)"
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}($|[T ,])|.*[a-zA-Z]{3}.*\d\d|.*\d\d\W+[a-zA-Z]{3}"
)
_ADDRESS = re.compile(r"((25[0-5]|2[0-4]\d|[01]?\d?\d)(\.(?!$)|$)){4}")
_LOOKED_AT = 500  # cells at each end of a row


class Timelike(IntEnum):
    NO = 0
    NUMBERS = 1
    ORDERED = 2
    UNIX = 3
    ORDERED_UNIX = 4
    DATES = 5


def is_value(cell: str) -> bool:
    """Whether it is a number or a date, and so no name."""
    return len(cell) < 80 and bool(_VALUE.fullmatch(cell))


def is_address(cell: str) -> bool:
    return bool(_ADDRESS.fullmatch(cell))


def ends(width: int) -> list[int]:
    """The positions that are worth a look in a row of any width."""
    return [*range(min(width, _LOOKED_AT)), *range(max(width - _LOOKED_AT, _LOOKED_AT), width)]


def values(cells: Sequence[str]) -> set[int]:
    return {i for i in ends(len(cells)) if is_value(cells[i])}


def timelike(rows: Sequence[Sequence[str]], at: int) -> Timelike:
    cells = [row[at] for row in rows if at < len(row) and row[at]]
    found = [cell for cell in cells if is_value(cell) and not is_address(cell)]
    if 2 * len(found) < len(cells) or not found:
        return Timelike.NO
    if all(map(_DATE.match, found)):
        return Timelike.DATES
    try:
        numbers = [float(cell.replace(",", ".")) for cell in found]
    except ValueError:
        return Timelike.NUMBERS
    ordered = sorted(numbers) in (numbers, numbers[::-1])
    unix = any(all(6e8 < n / unit < 2.5e9 for n in numbers) for unit in (1, 1e3, 1e6, 1e9))
    return Timelike(1 + ordered + 2 * unix)
