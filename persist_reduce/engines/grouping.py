"""Many keys as one window: the steps of each key in turn, with all its elements gone by the end."""

from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np

from persist_reduce.engines.plan import Arrivals, Column, Plan, is_sorted, stable_order


def numbered(values: Column) -> Column:
    """Small whole numbers that are equal where the values are."""
    if values.dtype == np.int64 and len(values):
        least = values.min()
        if int(values.max()) - int(least) < 1 << 31:
            shifted: Column = values - least
            return shifted
    if values.dtype != object:
        return np.unique(values, return_inverse=True)[1].astype(np.int64)
    numbers: dict[Any, int] = defaultdict(count().__next__)
    return np.fromiter(map(numbers.__getitem__, values.tolist()), np.int64, len(values))


def places(order: Column) -> Column:
    """The inverse of a permutation."""
    inverse = np.empty(len(order), np.int64)
    inverse[order] = np.arange(len(order))
    return inverse


def ungrouped(plan: Plan) -> tuple[Plan, Column]:
    """For a plan with keys that stands alone: one with none, and where each step is in that."""
    assert plan.keys is not None
    groups, steps = numbered(plan.keys), plan.steps()
    order = stable_order(groups)
    place = places(order)
    # With each time replaced by its rank, one number can hold a key and a time.
    times = plan.nows if is_sorted(plan.nows) else np.sort(plan.nows)
    groups = groups * (len(plan) + 1)
    nows = (groups + np.searchsorted(times, plan.nows))[order]
    dues = groups[steps] + np.searchsorted(times, plan.arrivals.dues)
    rows = stable_order(place[steps])
    fields = tuple(field[rows] for field in plan.arrivals.fields)
    arrivals = Arrivals(fields, np.searchsorted(nows, dues[rows]))
    stops = np.cumsum(np.diff(plan.stops, prepend=0)[order])
    arguments = tuple(column[order] for column in plan.arguments)
    return Plan(arrivals, stops, np.arange(len(plan)), arguments, afresh=True), place
