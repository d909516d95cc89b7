"""From the time on a wall to a moment. An autumn hour comes twice, and the rows may say which."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from persist_reduce.events.numbers import UnsettledError


def named_zone(moment: datetime, name: str, zone: tzinfo | None) -> datetime:
    """A name such as CST stands for several offsets, so it must be one of `zone`'s own."""
    if name.upper() in ("UTC", "GMT", "Z", "UT"):
        return moment.replace(tzinfo=UTC)
    if "/" in name:
        with suppress(LookupError, ValueError, OSError):
            return moment.replace(tzinfo=ZoneInfo(name))
    for days in (0, 183, -183) if zone else ():  # some write EST all the year round
        for fold in (0, 1):
            near = (moment + timedelta(days=days)).replace(tzinfo=zone, fold=fold)
            if near.tzname() == name.upper():
                return (moment - (near.utcoffset() or timedelta())).replace(tzinfo=UTC)
    if zone:
        raise UnsettledError(f"as a time: the zone {name} is not one of --timezone {zone}")
    raise UnsettledError(f"as a time: the zone {name} is ambiguous; give --timezone")


def _repeat(moment: datetime) -> timedelta:
    """How far the clocks go back at this time. It is negative if they skip it."""
    earlier, later = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return earlier - later


class _Order(NamedTuple):
    """How the rows run: 1 or -1, or 0 if in no order. It turns back once on each of `days`."""

    way: int
    days: frozenset[date] = frozenset()
    hourly: bool = False  # no two rows share a time, so one that comes again is a turn


class WallClock:
    """`moments()` gives all of a file's start times in the order of its rows. A pipe has none."""

    def __init__(
        self,
        zone: tzinfo,
        moments: Callable[[], Iterable[datetime]] | None,
        note: Callable[[str], None],
    ) -> None:
        self._zone, self._moments, self._note = zone, moments, note
        self._order: _Order | None = None
        self.restart()

    def restart(self) -> None:
        self._before: datetime | None = None
        self._turned: set[date] = set()

    def _surveyed(self, moments: Iterable[datetime]) -> _Order:
        turns = {way: Counter[date | None]() for way in (1, -1, 0)}
        hourly = True
        for a, b in pairwise(m.replace(tzinfo=self._zone) for m in moments if not m.tzinfo):
            repeated = abs(b - a) < _repeat(a) and _repeat(b) > timedelta()
            turns[(a > b) - (a < b)][b.date() if repeated else None] += 1
            hourly &= abs(b - a) >= timedelta(hours=1) or (repeated and a == b)
        if hourly:
            turns[1], turns[-1] = turns[1] + turns[0], turns[-1] + turns[0]
        ways = [way for way in (1, -1) if None not in turns[way] and {*turns[way].values()} <= {1}]
        if len(ways) != 1 and not (ways and turns[1] == turns[-1] and hourly):
            return _Order(0)
        return _Order(ways[0], frozenset(filter(None, turns[ways[0]])), hourly)

    def _unsettled(self, moment: datetime) -> datetime:
        self._note("some times fall where the clocks change; they get the earlier offset")
        return moment

    def start(self, naive: datetime) -> datetime:
        """Call this for each row in turn."""
        before, moment = self._before, naive.replace(tzinfo=self._zone)
        self._before, day = moment, moment.date()
        if moment.utcoffset() == moment.replace(fold=1).utcoffset():
            return moment
        if (repeat := _repeat(moment)) < timedelta():
            return self._unsettled(moment)
        back = before - moment if before and _repeat(before) else timedelta.max
        if self._moments is None:  # in a pipe, a row that is a little late is no turn
            self._turned.update([day] * (repeat / 2 < back < repeat))
            return moment.replace(fold=1) if day in self._turned else self._unsettled(moment)
        self._order = order = self._order or self._surveyed(self._moments())
        if day not in order.days:
            return self._unsettled(moment)
        if abs(back) < repeat and (back * order.way > timedelta() or (order.hourly and not back)):
            self._turned.add(day)
        self._note("the clocks go back an hour, and the order of the rows says which is meant")
        return moment.replace(fold=(day in self._turned) == (order.way > 0))

    def end(self, naive: datetime, start: datetime) -> datetime:
        """The first reading that is not before `start`."""
        if not _repeat(moment := naive.replace(tzinfo=self._zone)):
            return moment
        return moment.replace(fold=1) if moment < start else self._unsettled(moment)
