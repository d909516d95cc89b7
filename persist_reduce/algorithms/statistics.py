"""Statistics of single values."""

import heapq
import math
from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import field

from persist_reduce.algorithms.elements import (
    comparable,
    is_number,
    label_order,
    number,
    precedes,
    whole,
)
from persist_reduce.algorithms.exact import quotient
from persist_reduce.state import Map, SortedList, State


class Moments(State):
    """The count, sum, mean, sample variance, least and greatest of numbers.

    Sums are kept exactly and rounded once, so no answer depends on the order of insertion. With
    no numbers, `count` and `sum` are 0 and the rest None. A NaN makes all but `count` NaN, as in
    NumPy. Insert: O(1) operations on integers as wide as the range of the values.

    >>> moments = Moments().extend([1e17, 1.0, -1e17, 3.0])
    >>> moments.sum, moments.mean, moments.max
    (4.0, 1.0, 1e+17)
    """

    count: int = field(default=0, init=False)
    min: Any = field(default=None, init=False)
    max: Any = field(default=None, init=False)
    _scale: int = 1  # every finite value is a whole multiple of 1 / scale
    _sum: int = 0  # in those units
    _squares: int = 0
    _not_finite: float = 0.0  # the sum of the other values
    _all_ints: bool = True

    def insert(self, value: float) -> None:
        value = number(value, "an element of Moments")
        self.count += 1
        if value != value or self.min != self.min:
            self.min = self.max = self._not_finite = math.nan
            self._all_ints = False
            return
        if self.min is None or value < self.min:
            self.min = value
        if self.max is None or value > self.max:
            self.max = value
        self._all_ints &= type(value) is int
        try:
            numerator, denominator = value.as_integer_ratio()
        except OverflowError:
            self._not_finite += float(value)
            return
        if self._scale % denominator:
            finer = denominator // math.gcd(self._scale, denominator)
            self._scale *= finer
            self._sum *= finer
            self._squares *= finer * finer
        units = numerator * (self._scale // denominator)
        self._sum += units
        self._squares += units * units

    @property
    def sum(self) -> float:
        """The sum: an int if every value is one."""
        if self._all_ints:
            return self._sum
        return self._not_finite or quotient(self._sum, self._scale)

    @property
    def mean(self) -> float | None:
        """The mean."""
        if not self.count:
            return None
        return self._not_finite or quotient(self._sum, self._scale * self.count)

    @property
    def variance(self) -> float | None:
        """The sample variance: None with fewer than two numbers, and NaN with an infinite one."""
        n = self.count
        if n < 2 and self.min == self.min:
            return None
        if self._not_finite:
            return math.nan
        return quotient(n * self._squares - self._sum**2, n * (n - 1) * self._scale**2)


def _has_arithmetic(value: object) -> bool:
    return hasattr(value, "__sub__") and hasattr(value, "__add__") and not isinstance(value, str)


def _between(low: Any, high: Any, share: float) -> Any:
    if low == -math.inf or high == math.inf:
        return low if high != math.inf else high if low != -math.inf else math.nan
    if isinstance(low, Decimal) or isinstance(high, Decimal):
        low, high = (
            Decimal(x.numerator) / x.denominator if isinstance(x, Fraction) else Decimal(x)
            for x in (low, high)
        )
        return low + (high - low) * Decimal(share)
    if max(abs(low), abs(high)) < 1e307:
        return low + (high - low) * share
    exact = Fraction(low) + (Fraction(high) - Fraction(low)) * Fraction(share)
    return quotient(*exact.as_integer_ratio())


class Quantiles(State):
    """Exact quantiles of comparable values.

    With no values a quantile is None, and with a NaN it is NaN. Insert and query: O(log n) worst
    case.

    >>> quantiles = Quantiles().extend([10, 40, 20, 30])
    >>> quantiles.median, quantiles.quantile(1)
    (25.0, 40)
    """

    _values: SortedList[Any] = SortedList()
    _nans: int = 0

    def insert(self, value: Any) -> None:
        value = comparable(value)
        if value != value:
            self._nans += 1
            return
        try:
            value < value  # noqa: B015  (the first value meets no other)
            self._values.add(value)
        except TypeError as error:
            raise TypeError(f"Quantiles cannot put {value!r} in order: {error}") from None

    def quantile(self, q: float) -> Any:
        """The value a share `q` of the way up, interpolated linearly as in NumPy's default.

        Between two values that have no arithmetic, such as strings, it is the lower.
        """
        if not 0 <= q <= 1:
            raise ValueError(f"q must be between 0 and 1, not {q!r}")
        if self._nans or not self._values:
            return math.nan if self._nans else None
        rank, share = divmod(q * (len(self._values) - 1), 1)
        low = self._values[int(rank)]
        if not share or low == (high := self._values[int(rank) + 1]):
            return low
        try:
            low, high = number(low, "a value"), number(high, "a value")
        except TypeError:
            return low + (high - low) * share if _has_arithmetic(high) else low
        return _between(low, high, share)

    @property
    def median(self) -> Any:
        """`quantile(0.5)`."""
        return self.quantile(0.5)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(median={self.median!r})"


class Distinct(State, compiled=True):
    """How many different values there are, and how often each occurs.

    All NaNs count as one value. Insert: O(log n) worst case.

    >>> letters = Distinct().extend("banana")
    >>> letters.count, letters.mode, letters.most_common(2)
    (3, 'a', [('a', 3), ('n', 2)])
    """

    _counts: Map[Hashable, int] = Map()
    # The trie folds a hash to 32 bits, where numbers like u << 32 | v collide. A tuple's is mixed.
    _wide: Map[tuple[Hashable], int] = Map()
    _nans: int = 0
    _mode: Hashable = None
    _most: int = 0

    def insert(self, value: Any) -> None:
        count = self._counts.get(value, 0) + 1
        if count > 1 or type(value) is str or (type(value) is int and -(2**32) < value < 2**32):
            self._counts[value] = count
        elif value != value:
            self._nans = count = self._nans + 1
        elif is_number(value) and not -(2**32) < comparable(value) < 2**32:
            self._wide[value,] = count = self._wide.get((value,), 0) + 1
        else:
            self._counts[value] = 1
        if count >= self._most and (count > self._most or precedes(value, self._mode)):
            self._mode, self._most = value, count

    @property
    def count(self) -> int:
        """The number of different values. O(1)."""
        return len(self._counts) + len(self._wide) + (self._nans > 0)

    @property
    def mode(self) -> Any:
        """The least of the commonest values, or None. O(1)."""
        return self._mode

    def most_common(self, n: int | None = None) -> list[tuple[Hashable, int]]:
        """The `n` commonest `(value, count)`, or all; ties go by value. O(distinct · log n)."""
        pairs = [*self._counts.items(), *[(math.nan, self._nans)] * (self._nans > 0)]
        pairs += [(value, count) for (value,), count in self._wide.items()]
        most = len(pairs) if n is None else whole(n, "n", 0)
        return heapq.nsmallest(most, pairs, key=lambda pair: (-pair[1], label_order(pair[0])))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(count={self.count})"

    def __setstate__(self, saved: tuple[int, dict[str, Any]]) -> None:
        super().__setstate__(saved)
        if self.count and not self._most:  # format 1 has no mode
            vars(self)["_mode"], vars(self)["_most"] = self.most_common(1)[0]
