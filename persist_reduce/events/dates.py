"""Dates as people write them. The order of day and month is settled once for a whole input."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any

from persist_reduce.events.numbers import CellError, UnsettledError
from persist_reduce.events.zones import named_zone

_NUMERIC = re.compile(
    r"(?P<a>\d{1,4})(?P<sep>[-/.]) ?(?P<b>\d\d?)(?P=sep) ?(?P<c>\d{4}|\d\d?)\.?"
    r"(?:(?:T|,? +)(?P<hour>\d\d?)"
    r"(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s*[ap]))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>Z|UTC|GMT)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)|\d{8}T|\d{4}-W")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_SHORT = re.compile(r"(?:[a-zA-Z]+,? )?(\d\d)([-/. ]) ?(\d\d?|[a-zA-Z]{3,9})\2 ?(\d\d)(?![\d:])")
_WEB = re.compile(r"\[?(\d\d)/([a-zA-Z]{3})/(\d{4}):(\d\d:\d\d:\d\d)(?: ([-+]\d{4}))?\]?")
_NAME = r"(?![AP]M\b)[A-Z]{2,5}"
# After the time of day: a name, an offset, or both. EST-5 is left alone, as POSIX turns its sign.
_ZONE = re.compile(
    r"(?P<rest>.*\d:\d\d(?:[.,]\d+)?(?: ?[AaPp]\.?[Mm]\.?)?) *"
    rf"(?:(?:(?:UTC|GMT|{_NAME}(?= *[-+]\d\d:?\d\d)) *)?(?P<offset>[-+]\d\d?(?::?\d\d)?)"
    rf"(?: *(?:{_NAME}|\([^()]*\)|\[[\w/+-]+\]))?|(?P<name>{_NAME}|[A-Z][a-z]+/[\w/+-]+))"
)
UNKNOWN = "as a time; give its form with --time-format"


def _day_first(cell: str) -> bool | None:
    match = _NUMERIC.fullmatch(cell)
    if match and len(match["a"]) <= 2 and (int(match["a"]) > 12) != (int(match["b"]) > 12):
        return int(match["a"]) > 12
    return None


def _century(year: int) -> int:
    """As POSIX has it, for every spelling: 69 is 1969, and 68 is 2068."""
    return year if year >= 100 else year + (1900 if year > 68 else 2000)


def _offset(text: str) -> tzinfo:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    ahead = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-ahead if text[0] == "-" else ahead)


def _month(text: str) -> int:
    return int(text) if text.isdecimal() else _MONTHS.split().index(text[:3].lower()) + 1


@cache
def _parser() -> Any:
    from dateutil import parser

    class Info(parser.parserinfo):
        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return year if century_specified else _century(year)

    return parser.parser(Info())


def _span(days: Iterable[tuple[int, int, int]]) -> timedelta:
    """The most there can be, if one of them is no date."""
    try:
        dates = [date(_century(year), month, day) for year, month, day in days]
    except ValueError:
        return timedelta.max
    return max(dates) - min(dates)


class Dates:
    """`ahead()` gives every time cell that can be seen, for when one alone is ambiguous."""

    def __init__(
        self,
        form: str | None,
        zone: tzinfo | None,
        ahead: Callable[[], Iterable[str]],
        note: Callable[[str], None],
    ) -> None:
        self._form, self._zone, self._ahead, self._note = form, zone, ahead, note
        self._day_first: bool | None = None
        self._year_first: dict[bool, bool] = {}  # for months as numbers, and as names

    def one(self, cell: str) -> datetime:
        try:
            if self._form:
                return self._formed(cell, self._form)
            if _ISO.match(cell):
                with suppress(ValueError):
                    return datetime.fromisoformat(cell)
            if len(cell) < 120:
                return self._zoned(cell)
        except CellError:
            raise
        except (ValueError, ArithmeticError, re.error):
            if self._form:
                raise CellError(f"as a time in the --time-format {self._form}") from None
        raise CellError(UNKNOWN)

    def _formed(self, cell: str, form: str) -> datetime:
        """`strptime` knows only the machine's own zone names, and then forgets them."""
        if "%Z" not in form:
            return datetime.strptime(cell, form)
        for name in re.findall(r"[A-Za-z][A-Za-z_/]*", cell)[:-5:-1]:
            try:
                moment = datetime.strptime(cell, form.replace("%Z", name))
            except ValueError:
                continue
            kept = moment.tzinfo or (self._zone is None and name.upper() in ("UTC", "GMT"))
            return moment if kept else named_zone(moment, name, self._zone)
        raise ValueError(cell)

    def _zoned(self, cell: str) -> datetime:
        if web := _WEB.fullmatch(cell):
            day, month, year, clock, offset = web.groups("")
            return datetime.fromisoformat(f"{year}-{_month(month):02}-{day}T{clock}{offset}")
        if not (match := _ZONE.fullmatch(cell)):
            return self._bare(cell)
        if (moment := self._bare(match["rest"])).tzinfo:
            return self._bare(cell)
        if match["offset"]:
            return moment.replace(tzinfo=_offset(match["offset"]))
        return named_zone(moment, match["name"], self._zone)

    def _bare(self, cell: str) -> datetime:
        if (short := _SHORT.match(cell)) and self._is_year_first(short):
            year, month, day = _century(int(short[1])), _month(short[3]), short[4]
            cell = f"{year}-{month}-{day}{cell[short.end() :]}"
        if match := _NUMERIC.fullmatch(cell):
            return self._numeric(match)
        if not _MONTH.search(cell):
            raise CellError(UNKNOWN)
        return self._spelled_out(cell)

    def _spelled_out(self, cell: str) -> datetime:
        names = []

        def zone(name: str | None, offset: int | None) -> tzinfo | None:
            names.extend([name] * (offset is None and name is not None))
            return None if offset is None else timezone(timedelta(seconds=offset))

        # dateutil reads GMT+2 as POSIX does, two hours behind, and fills in what a date lacks.
        text = re.sub(r"(GMT|UTC) *(?=[-+])", " ", cell)
        if re.search(rf"\d:\d\d.*\b{_NAME}[-+]\d", text):
            raise CellError(UNKNOWN)
        one, other = (
            _parser().parse(text, default=default, tzinfos=zone, dayfirst=not text[:4].isdigit())
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        if one != other:
            raise CellError(UNKNOWN)
        return named_zone(one, str(names[0]), self._zone) if names else one

    def _is_year_first(self, short: re.Match[str]) -> bool:
        """Whether that reading of a date like 24-03-01 gives the input the shortest span."""
        numeric = short[3].isdecimal()
        if numeric not in self._year_first:
            days = {(int(short[1]), _month(short[3]), int(short[4]))}
            for other in filter(None, map(_SHORT.match, self._ahead())):
                if other[3].isdecimal() == numeric and (numeric or _MONTH.match(other[3])):
                    days.add((int(other[1]), _month(other[3]), int(other[4])))
            spans = [_span(days), _span((c, b, a) for a, b, c in days)]
            spans += [_span((c, a, b) for a, b, c in days)] * numeric
            self._year_first[numeric] = first = spans[0] < min(spans[1:])
            if spans[0] != timedelta.max:
                self._note(
                    f"in dates like {short[0]} the year is taken to come "
                    f"{'first' if first else 'last'}; if that is wrong, give --time-format"
                )
        return self._year_first[numeric]

    def _numeric(self, match: re.Match[str]) -> datetime:
        year, month, day = int(match["a"]), int(match["b"]), int(match["c"])
        if len(match["a"]) != 4:
            if len(match["a"]) == 3 or len(match["c"]) == 1:
                raise CellError(UNKNOWN)
            year, day = day, year
            if len(match["c"]) == 2:
                year = _century(year)
            if day != month and not self._settled(match):
                day, month = month, day
        hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
        if match["half"]:
            if not 1 <= hour <= 12:
                raise CellError(UNKNOWN)
            hour = hour % 12 + 12 * (match["half"] in "pP")
        zone: tzinfo | None = UTC if match["utc"] else None
        zone = _offset(match["offset"]) if match["offset"] else zone
        microsecond = int((match["fraction"] or "")[:6].ljust(6, "0"))
        return datetime(year, month, day, hour, minute, second, microsecond, zone)

    def _settled(self, match: re.Match[str]) -> bool:
        """Whether the day comes first."""
        own = _day_first(match[0])
        if self._day_first is None:
            self._day_first = own
        if self._day_first is None:
            shown = (first for first in map(_day_first, self._ahead()) if first is not None)
            self._day_first = next(shown, None)
        if self._day_first is None and match["sep"] == ".":
            self._day_first = True
            self._note(f"in {match[0]} the day is taken to come first; if not, give --time-format")
        if self._day_first is None:
            form = match["sep"].join(["%d", "%m", "%Y" if len(match["c"]) == 4 else "%y"])
            form += " %H:%M" * bool(match["minute"]) + ":%S" * bool(match["second"])
            raise UnsettledError(
                "as a time: no row shows whether the day or the month comes first; "
                f"say which with --time-format, such as '{form}'"
            )
        if own not in (None, self._day_first):
            first = "day" if self._day_first else "month"
            raise CellError(f"as a time: other rows put the {first} first; see --time-format")
        return self._day_first
