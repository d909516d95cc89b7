"""States that show what a scheduler did."""

import sys

from persist_reduce import State
from persist_reduce.algorithms import Components


class Bag:
    """Holds its elements. All versions of one bag add to one count of inserts."""

    def __init__(self, batch=(), before=None, meter=None):
        self.batch, self.before, self.meter = batch, before, meter or [0]

    def extend(self, elements):
        batch = tuple(elements)
        self.meter[0] += len(batch)
        return type(self)(batch, self, self.meter)

    def __iter__(self):
        while self is not None:
            yield from self.batch
            self = self.before

    def spent(self):
        """The inserts since this was last called."""
        inserts, self.meter[0] = self.meter[0], 0
        return inserts


class Meter:
    """Counts of `insert` and `is_redundant`, shared by all versions of a state."""

    inserts = tests = 0

    def spent(self):
        """The inserts and the tests since this was last called."""
        counts, self.inserts, self.tests = (self.inserts, self.tests), 0, 0
        return counts


def metered_components(sifting=True):
    """An empty `Components` and its meter. Unless `sifting`, it has no `is_redundant`."""
    meter = Meter()

    class Plain(Components):
        is_redundant = State.is_redundant

        def insert(self, edge):
            meter.inserts += 1
            super().insert(edge)

    class Sifting(Plain):
        def is_redundant(self, edge):
            meter.tests += 1
            return Components.is_redundant(self, edge)

    return (Sifting if sifting else Plain)(), meter


def lifetimes(kind, rng, n):
    """A function from the time of arrival to the time due, for about n live."""
    return {
        "fifo": lambda t: t,
        "lifo": lambda t: -t,
        "random": lambda t: t + rng.random() * 2 * n,
        "heavy-tailed": lambda t: t + n * rng.paretovariate(1.1) / 8,
    }[kind]


ORDERS = ["fifo", "lifo", "random", "heavy-tailed"]


def lines_run(function, *arguments, within=""):
    """The function's result, and the lines of Python that it ran in matching files."""
    lines = 0

    def count(frame, event, arg):
        nonlocal lines
        lines += event == "line"
        return count if within in frame.f_code.co_filename else None

    sys.settrace(count)
    try:
        return function(*arguments), lines
    finally:
        sys.settrace(None)
