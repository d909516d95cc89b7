"""Dates as people write them. The order of day and month is settled once for a whole input."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from persist_reduce.events.numbers import CellError

_NUMERIC = re.compile(
    r"(?P<a>\d{1,4})(?P<sep>[-/.]) ?(?P<b>\d\d?)(?P=sep) ?(?P<c>\d{4}|\d\d?)\.?"
    r"(?:(?:T|,? +)(?P<hour>\d\d?)"
    r"(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s*[ap]))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>Z|UTC|GMT)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)|\d{8}T|\d{4}-W")
UNKNOWN = "as a time; give its form with --time-format"


def _day_first(cell: str) -> bool | None:
    match = _NUMERIC.fullmatch(cell)
    if match and len(match["a"]) <= 2 and (int(match["a"]) > 12) != (int(match["b"]) > 12):
        return int(match["a"]) > 12
    return None


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if offset is None and name is not None:
        raise CellError(f"as a time: the zone {name} is ambiguous; use --time-format, --timezone")
    return None if offset is None else timezone(timedelta(seconds=offset))


def _spelled_out(cell: str) -> datetime:
    from dateutil import parser

    # dateutil reads GMT+2 as POSIX does, two hours behind, and fills in what a date lacks.
    text = re.sub(r"(GMT|UTC)(?=[-+])", " ", cell)
    one, other = (
        parser.parse(text, default=default, tzinfos=_zone, dayfirst=not text[:4].isdigit())
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if one != other:
        raise CellError(UNKNOWN)
    return one


class Dates:
    """`ahead()` gives every time cell that can be seen, for when one alone is ambiguous."""

    def __init__(self, form: str | None, ahead: Callable[[], Iterable[str]]) -> None:
        self._form, self._ahead = form, ahead
        self._day_first: bool | None = None

    def one(self, cell: str) -> datetime:
        try:
            if self._form:
                return datetime.strptime(cell, self._form)
            if _ISO.match(cell):
                with suppress(ValueError):
                    return datetime.fromisoformat(cell)
            if match := _NUMERIC.fullmatch(cell):
                return self._numeric(match)
            if len(cell) < 80 and _MONTH.search(cell):
                return _spelled_out(cell)
        except CellError:
            raise
        except (ValueError, ArithmeticError, re.error):
            if self._form:
                raise CellError(f"as a time in the --time-format {self._form}") from None
        raise CellError(UNKNOWN)

    def _numeric(self, match: re.Match[str]) -> datetime:
        year, month, day = int(match["a"]), int(match["b"]), int(match["c"])
        if len(match["a"]) != 4:
            if len(match["a"]) == 3 or len(match["c"]) == 1:
                raise CellError(UNKNOWN)
            year, day = day, year
            if len(match["c"]) == 2:
                year += 1900 if year > 68 else 2000
            if day != month and not self._settled(match):
                day, month = month, day
        hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
        if match["half"]:
            if not 1 <= hour <= 12:
                raise CellError(UNKNOWN)
            hour = hour % 12 + 12 * (match["half"] in "pP")
        zone: tzinfo | None = UTC if match["utc"] else None
        if offset := match["offset"]:
            digits = offset[1:].replace(":", "")
            hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
            ahead = timedelta(hours=int(hours), minutes=int(minutes))
            zone = timezone(-ahead if offset[0] == "-" else ahead)
        microsecond = int((match["fraction"] or "")[:6].ljust(6, "0"))
        return datetime(year, month, day, hour, minute, second, microsecond, zone)

    def _settled(self, match: re.Match[str]) -> bool:
        """Whether the day comes first."""
        own = _day_first(match[0])
        if self._day_first is None:
            self._day_first = own
        if self._day_first is None:
            shown = (first for first in map(_day_first, self._ahead()) if first is not None)
            self._day_first = next(shown, True if match["sep"] == "." else None)
        if self._day_first is None:
            form = match["sep"].join(["%d", "%m", "%Y" if len(match["c"]) == 4 else "%y"])
            form += " %H:%M" * bool(match["minute"]) + ":%S" * bool(match["second"])
            raise CellError(
                "as a time: no row shows whether the day or the month comes first; "
                f"say which with --time-format, such as '{form}'"
            )
        if own not in (None, self._day_first):
            first = "day" if self._day_first else "month"
            raise CellError(f"as a time: other rows put the {first} first; see --time-format")
        return self._day_first
