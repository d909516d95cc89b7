import math
import random
import statistics
from collections import Counter
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import strategies as st

from persist_reduce import Window
from persist_reduce.algorithms import Distinct, Largest, LeastSquares, Moments, Quantiles
from persist_reduce.testing import audit
from tests.kit import run_kit


def test_moments_are_correctly_rounded():
    def reference(live):
        if not live:
            return 0, 0, None, None, None, None
        variance = statistics.variance(live) if len(live) > 1 else None
        return len(live), math.fsum(live), statistics.mean(live), variance, min(live), max(live)

    def query(s):
        return s.count, s.sum, s.mean, s.variance, s.min, s.max

    run_kit(Moments(), st.floats(-1e100, 1e100), query, reference)


def test_moments_of_other_numbers():
    state = Moments().extend([np.int8(100), np.float32(0.5), Decimal("0.1"), Fraction(2, 5), True])
    assert state.sum == 102 and Moments().extend([10**30, 1]).sum == 10**30 + 1
    assert Moments().extend([1e308, 1e308]).sum == Moments().extend([math.inf, 1]).mean == math.inf
    assert math.isnan(Moments().extend([math.inf, -math.inf]).sum)
    with pytest.raises(TypeError, match="must be a number"):
        state.extend(["1"])


def test_quantiles():
    shares = [0, 0.1, 0.5, 0.75, 1]
    run_kit(
        Quantiles(),
        st.integers(-5, 5) | st.floats(-1e3, 1e3),
        lambda s: [*map(s.quantile, shares), s.median],
        lambda live: np.quantile(live, [*shares, 0.5]) if live else [None] * 6,
        tolerance=1e-9,
    )


def test_quantiles_of_other_comparables():
    assert Quantiles().extend("dbca").median == "b"
    assert Quantiles().extend([datetime(2024, 1, 1), datetime(2024, 1, 3)]).median.day == 2
    assert Quantiles().extend([Decimal("0.1"), Decimal("0.2")]).median == Decimal("0.15")
    for values in ([None], [1, "a"]):
        with pytest.raises(TypeError, match="in order"):
            Quantiles().extend(values)
    with pytest.raises(ValueError, match="between 0 and 1"):
        Quantiles().quantile(50)


def test_distinct():
    def reference(live):
        ranked = sorted(Counter(live).items(), key=lambda p: (-p[1], p[0]))
        return len(set(live)), ranked[:3], min(statistics.multimode(live), default=None)

    def query(s):
        return s.count, s.most_common(3), s.mode

    run_kit(Distinct(), st.text("abc", max_size=2), query, reference)


def test_least_squares():
    def reference(live):
        x = np.array([x for x, _ in live], float).reshape(-1, 3)
        return np.linalg.lstsq(x, np.array([y for _, y in live], float), rcond=None)[0]

    small = st.integers(-4, 4)
    observations = st.tuples(st.tuples(small, small, small), small)
    run_kit(LeastSquares(3), observations, lambda s: s.coefficients(), reference, tolerance=1e-7)


def test_least_squares_survives_what_the_normal_equations_do_not():
    state = LeastSquares(2).extend(((1, 1e6 + t), 3 + 2 * t) for t in range(20))
    assert state.coefficients() == pytest.approx([3 - 2e6, 2], rel=1e-8)
    for bad in (((1,), 2), (1, 2), ((1, "a"), 2)):
        with pytest.raises((TypeError, ValueError), match=r"\bx\b"):
            state.extend([bad])
    with pytest.raises(ValueError, match="features"):
        LeastSquares(0)


@pytest.mark.parametrize(
    ("state", "query", "during", "after"),
    [
        (Moments(), lambda s: (s.mean, s.min, s.max), (math.nan,) * 3, (2.5, 2, 3)),
        (Quantiles(), lambda s: s.median, math.nan, 2.5),
        (Distinct(), lambda s: s.count, 2, 2),
        (LeastSquares(1), lambda s: s.coefficients(), [math.nan], [2.5]),
    ],
)
def test_nan_does_not_outlive_its_window(scheduler, state, query, during, after):
    window, seen = Window(state, size=2, scheduler=scheduler), []
    for x in (1, float("nan"), 2, 3):
        window.push(((1,), x) if isinstance(state, LeastSquares) else x)
        seen.append(query(window.state))
    assert seen[1:] == [*[pytest.approx(during, nan_ok=True)] * 2, pytest.approx(after)]


def test_moments_of_one_nan_are_all_nan_but_the_count():
    state = Moments().extend([math.nan])
    assert state.count == 1
    assert all(map(math.isnan, [state.sum, state.mean, state.variance, state.min, state.max]))


@pytest.mark.parametrize("size", [1e308, 1e-308])
def test_least_squares_at_the_ends_of_the_floats(size):
    assert LeastSquares(1).extend([((size,), size)] * 5).coefficients() == pytest.approx([1])


def test_a_median_keeps_its_type():
    median = Quantiles().extend(np.array([1, 3], "timedelta64[s]")).median
    assert isinstance(median, np.timedelta64) and median == np.timedelta64(2, "s")
    assert Quantiles().extend([Decimal("-inf"), 1]).median == Decimal("-inf")


def test_largest():
    run_kit(Largest(4), st.integers(0, 30), Largest.values, lambda live: sorted(live)[::-1][:4])


def test_numbers_whose_hashes_fold_together_are_not_compared_with_each_other():
    class Counted(int):
        comparisons = 0
        __hash__ = int.__hash__

        def __eq__(self, other):
            Counted.comparisons += 1
            return int(self) == int(other)

    assert Distinct().extend(Counted(u << 32 | u) for u in range(1, 2001)).count == 2000
    assert Counted.comparisons < 20_000


def test_statistics_pass_the_audit():
    rng = random.Random(11)
    values = [rng.gauss(0, 100) for _ in range(2048)]
    for state in (Moments(), Quantiles(), Distinct(), Largest(500)):
        assert audit(state, values)
    assert audit(LeastSquares(2), [((1, x), -x) for x in values])
