"""A plan with a step for each row of a frame: key by key, and in order of time within each."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from persist_reduce.engines.grouping import numbered
from persist_reduce.engines.plan import Arrivals, Column, Plan, is_sorted, stable_order
from persist_reduce.reports.frames import Values
from persist_reduce.reports.schedule import Ends

_LARGEST = (1 << 63) - 1


class Rows:
    """`order` has the frame's row for each step. Those with no time or no key get no step.

    Dues are steps too, so all of a key's elements are gone when the next key's turn comes.
    """

    def __init__(self, count: int, time: Values | None, keys: Sequence[Values], ends: Ends) -> None:
        self._ends = ends
        absent = np.zeros(count, bool)
        for column in [*keys, *filter(None, [time])]:
            absent |= column.absent
        self.order: Column | slice = np.flatnonzero(~absent) if absent.any() else slice(None)
        self._times = (time.values if time else np.arange(count))[self.order]
        if not is_sorted(self._times):
            self._times = self._times[self._reorder(stable_order(self._times))]
        self._steps = np.arange(size := len(self._times))
        self._by_time: Column | slice = slice(None)  # for each step, its place in order of time
        self._bases: Column | None = None
        if keys:
            groups = numbered(keys[0].values[self.order])
            for key in keys[1:]:
                groups = numbered(groups << 31 | numbered(key.values[self.order]))
            self._by_time = self._reorder(stable_order(groups))
            self._bases = groups[self._by_time] * (size + 1)
            self._places = self._bases + self._by_time

    def _reorder(self, order: Column) -> Column:
        self.order = order if isinstance(self.order, slice) else self.order[order]
        return order

    def __len__(self) -> int:
        return len(self._steps)

    def _from_place(self, places: Column | int) -> Column:
        """For each step, the first of its key that is at or after a place in order of time."""
        if self._bases is None:
            return np.broadcast_to(places, len(self))
        return np.searchsorted(self._places, self._bases + places)

    def _first_at(self, times: Column, after: bool) -> Column:
        """The same for a time, which is given for each row in order of time."""
        return self._from_place(
            np.searchsorted(self._times, times, "right" if after else "left")[self._by_time]
        )

    def dues_after(self, length: Fraction) -> Column:
        times, oldest = self._times, self._ends.oldest
        if times.dtype == np.int64:
            whole = math.floor(length) + 1 if oldest else math.ceil(length)
            fits = whole <= _LARGEST and int(times[-1]) + whole <= _LARGEST
            return self._first_at((times if fits else times.astype(object)) + whole, False)
        if times.dtype == object:
            exact = [Fraction(t) + length if isinstance(t, Decimal) else t + length for t in times]
            return self._first_at(np.array(exact, object), oldest)
        dues = self._first_at(times + float(length), oldest)
        return np.maximum(dues, self._first_at(times, True))  # a length may be lost in rounding

    def dues_at(self, ends: Values) -> Column:
        places = np.searchsorted(
            self._times, ends.values[self.order], "right" if self._ends.oldest else "left"
        )
        return self._from_place(np.where(ends.absent[self.order], len(self), places))

    def dues_by_count(self, last: int) -> Column:
        dues = self._steps + min(self._ends.count(last), len(self))
        if not self._ends.newest:
            dues = np.searchsorted(self._first_at(self._times, False), dues, "right")
        return dues if self._bases is None else np.minimum(dues, self._from_place(len(self)))

    def plan(self, dues: Column, fields: Sequence[Values], arguments: Sequence[Values]) -> Plan:
        steps = self._steps if self._ends.newest else self._first_at(self._times, True)
        arrivals = Arrivals(tuple(field.values[self.order] for field in fields), dues)
        coming = (steps < dues) & (steps < len(self))
        for field in fields:
            coming &= ~field.absent[self.order]
        if not coming.all():
            arrivals, steps = arrivals[coming], steps[coming]
        stops = np.cumsum(np.bincount(steps, minlength=len(self)))
        return Plan(
            arrivals, stops, self._steps, tuple(a.with_nones(self.order) for a in arguments)
        )
