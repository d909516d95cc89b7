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
from persist_reduce.algorithms import Distinct, LeastSquares, Moments, Quantiles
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
        return len(set(live)), sorted(Counter(live).items(), key=lambda p: (-p[1], p[0]))[:3]

    run_kit(
        Distinct(), st.text("abc", max_size=2), lambda s: (s.count, s.most_common(3)), reference
    )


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
    assert seen[1] == seen[2] or math.isnan(np.max(seen[1]))
    assert (seen[2], seen[3]) == (pytest.approx(during, nan_ok=True), pytest.approx(after))


def test_statistics_pass_the_audit():
    rng = random.Random(11)
    values = [rng.gauss(0, 100) for _ in range(2048)]
    for state in (Moments(), Quantiles(), Distinct()):
        assert audit(state, values)
    assert audit(LeastSquares(2), [((1, x), -x) for x in values])
