"""An input's times as exact numbers: its own, or for dates microseconds from the Unix epoch."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from persist_reduce.events.dates import UNKNOWN, Dates
from persist_reduce.events.numbers import CellError, Numbers, is_number
from persist_reduce.events.options import SECONDS, DataError, OptionError, Options

Time = Any  # an int, or a Decimal
_MICROSECOND = timedelta(microseconds=1)
_EPOCHS = {False: datetime(1970, 1, 1), True: datetime(1970, 1, 1, tzinfo=UTC)}
_LARGEST = 10**22
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
_PART = re.compile(r"(\d{1,20}\.?\d{0,20}|\.\d{1,20}) *([a-z]+) *")
_UNIT_NAMES = {"sec": "s", "second": "s", "min": "m", "minute": "m", "hr": "h", "hour": "h"}
_UNIT_NAMES |= {"day": "d", "week": "w"}


def _exact(value: Fraction | Decimal) -> Time:
    numerator, denominator = value.as_integer_ratio()
    return numerator if denominator == 1 else Decimal(numerator) / denominator


def parse_duration(given: Any) -> tuple[Fraction, bool]:
    """Return a positive length, and whether it is in seconds and not in the input's own unit."""
    text = str(given).strip()
    if isinstance(given, timedelta):
        text = f"{given // _MICROSECOND}us"
    parts = [
        (Fraction(amount), SECONDS.get(_UNIT_NAMES.get(unit.removesuffix("s"), unit)))
        for amount, unit in _PART.findall(text.replace("D", "d").replace("H", "h"))
    ]
    length, in_seconds = Fraction(0), True
    if re.fullmatch(r"(\d{1,20}\.?\d{0,20}|\.\d{1,20})([eE][-+]?\d\d?)?", text):
        length, in_seconds = Fraction(text), False
    elif not _PART.sub("", text.lower()) and all(unit for _, unit in parts):
        length = sum((amount * (unit or 0) for amount, unit in parts), length)
    if not length or (in_seconds and re.search("[A-CE-GI-Z]", text)):
        raise OptionError(
            f"{given!r} is not a positive duration, such as 90s, 15m, 1h, 7d or a bare number"
        )
    return length, in_seconds


def _unit_of(time: Time) -> str:
    """By its size: as seconds, 10^11 is past the year 5000, and as milliseconds it is 1973."""
    return ("s", "ms", "us", "ns")[sum(abs(time) >= 10**power for power in (11, 14, 17))]


class Clock:
    """The first time read decides whether all are numbers, naive dates or aware ones."""

    def __init__(
        self,
        options: Options,
        numbers: Numbers,
        ahead: Callable[[], Iterable[str]],
        note: Callable[[str], None],
    ) -> None:
        self._options, self._numbers, self._ahead, self._note = options, numbers, ahead, note
        self._dates = Dates(options.time_format, ahead)
        self._zone = ZoneInfo(options.timezone) if options.timezone else None
        self._compact = False
        self._aware: bool | None = None
        self.dated: bool | None = None

    def _decide(self, cell: str) -> None:
        if self._options.time_format or self._options.time_unit:
            self.dated = not self._options.time_unit
        elif _COMPACT.fullmatch(cell) and all(map(_COMPACT.fullmatch, self._ahead())):
            self._note(f"times like {cell} are read as dates; for numbers, give --time-unit")
            self.dated = self._compact = True
        else:
            self.dated = not is_number(cell)

    def one(self, cell: str) -> Time:
        if self.dated is None:
            self._decide(cell)
        if not self.dated:
            if not is_number(cell):
                raise CellError("as a time: the other times are numbers")
            number = Decimal(self._numbers.bare(cell)) if len(cell) < 60 else Decimal("nan")
            if not (number.is_finite() and -30 < number.adjusted() < 22):
                raise CellError("as a time: it is NaN or out of range")
            return _exact(number)
        if self._compact:
            if not _COMPACT.fullmatch(cell):
                raise CellError(UNKNOWN)
            cell = f"{cell[:8]}T{cell[8:] or '00'}"
        moment = self._dates.one(cell)
        if self._zone and moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                self._note("some times fall where the clocks change; they get the earlier offset")
        aware = moment.tzinfo is not None
        if self._aware is None:
            self._aware = aware
        if aware != self._aware:
            raise CellError(
                "as a time: some rows have a UTC offset and others are naive, with none; "
                "give their zone with --timezone"
            )
        return (moment - _EPOCHS[aware]) // _MICROSECOND

    def many(self, cells: Sequence[str]) -> list[Time] | None:
        """The times, if they can be had with no loop in Python."""
        if self.dated is None:
            with suppress(CellError):
                self.one(cells[0])
        if self.dated is False and self._numbers.all_bare(cells):
            with suppress(ValueError):
                times = list(map(int, cells))
                return times if min(times) > -_LARGEST and max(times) < _LARGEST else None
        return None

    def shown(self, time: Time) -> Any:
        """The time in the input's kind: a number or a datetime."""
        if not self.dated:
            return time
        try:
            return _EPOCHS[bool(self._aware)] + time * _MICROSECOND
        except OverflowError:
            raise DataError("a row's time falls outside the years 1 to 9999") from None

    def length(self, duration: Any, first: Time, last: Time) -> Time:
        """A duration in the clock's own numbers, for times that run from `first` to `last`."""
        length, in_seconds = parse_duration(duration)
        if self.dated:
            if not in_seconds:
                raise OptionError(f"the times are dates, so {duration} needs a unit: s, m, h or d")
            if (length := length / SECONDS["us"]).denominator != 1:
                raise OptionError(f"dates are read to the microsecond, and {duration} is finer")
        elif in_seconds:
            unit = self._options.time_unit
            if unit is None:
                if (unit := _unit_of(first)) != _unit_of(last):
                    raise DataError(
                        f"the times run from {first} to {last}, which look like different units; "
                        "if they are not, give --time-unit"
                    )
                if 30_000 < first <= last < 60_000:
                    raise DataError(
                        f"a time like {first} may be a spreadsheet's day number, or seconds; "
                        "give --time-unit d or --time-unit s"
                    )
            length /= SECONDS[unit]
        return _exact(length)

    def unix_unit(self, times: Sequence[float]) -> float | None:
        """The seconds in 1, if these numbers look like Unix times, from 1973 to 2286."""
        if self.dated or not times:
            return None
        unit = float(SECONDS[self._options.time_unit or _unit_of(times[0])])
        plausible = all(1e8 < time * unit < 1e10 for time in times)
        return unit if plausible and unit <= 1 else None
