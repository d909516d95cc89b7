"""Exact sums of weights, one for each key, so that no total depends on the order of insertion.

A sum is a rational and a few floats that do not overlap, as in Shewchuk's expansions and
`math.fsum`. Ints and floats need no `Fraction`, so they compile.
"""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from persist_reduce.state import Map

Rationals = Map[Hashable, int | Fraction]
Partials = Map[tuple[Hashable, int], float]  # by key and place, smallest first, and none is 0


def quotient(numerator: int, denominator: int) -> float:
    """The correctly rounded quotient, which is infinite if it is too large for a float."""
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf


def add(rationals: Rationals, partials: Partials, key: Hashable, weight: Any) -> None:
    """Add a finite weight to the key's sum, in drafts of the two maps."""
    if type(weight) is not float or abs(weight) > 1e290:  # partials must not overflow
        exact = weight if type(weight) is int else Fraction(weight)
        rationals[key] = rationals.get(key, 0) + exact
        return
    read = kept = 0
    while (other := partials.pop((key, read), None)) is not None:
        if abs(weight) < abs(other):
            weight, other = other, weight
        rounded = weight + other
        if lost := other - (rounded - weight):
            partials[key, kept] = lost
            kept += 1
        weight = rounded
        read += 1
    if weight:
        partials[key, kept] = weight


def move(rationals: Rationals, partials: Partials, source: Hashable, target: Hashable) -> None:
    """Add one key's sum to another's, and forget the first."""
    rationals[target] = rationals.get(target, 0) + rationals.pop(source, 0)
    place = 0
    while (partial := partials.pop((source, place), None)) is not None:
        add(rationals, partials, target, partial)
        place += 1


def total(rationals: Rationals, partials: Partials, key: Hashable) -> float:
    """The key's sum: an int if it is whole, and otherwise correctly rounded."""
    exact = rationals.get(key, 0)
    floats: list[float] = []
    while (partial := partials.get((key, len(floats)))) is not None:
        floats.append(partial)
    if type(exact) is int:
        if not floats or floats[0].is_integer():
            return exact + sum(map(int, floats))
        if abs(exact) <= 2**53:
            return math.fsum([*floats, float(exact)])
    numerator, denominator = sum(map(Fraction, floats), Fraction(exact)).as_integer_ratio()
    return numerator if denominator == 1 else quotient(numerator, denominator)
