"""Faults that users of rolling windows report against other tools."""

import math
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from persist_reduce import Window
from persist_reduce.algorithms import Components, Distinct, Moments, Quantiles


@pytest.fixture
def last(scheduler):
    def states(size, state, elements):
        window = Window(state, size=size, scheduler=scheduler)
        return [window.push(element) or window.state for element in elements]

    return states


@pytest.fixture
def timed(scheduler):
    return lambda duration, state: Window(state, duration=duration, scheduler=scheduler)


def test_a_spare_edge_is_remembered(last):
    states = last(3, Components(), map(tuple, ["ab", "bc", "ac", "cd", "ef"]))
    assert [state.connected("a", "b") for state in states] == [True] * 4 + [False]


def test_a_repeat_is_refreshed(timed):
    window = timed(10, Components())
    for t in (0, 8):
        window.push(("a", "b"), at=t)
    window.advance(12)
    assert window.state.connected("a", "b")
    window.advance(18)
    assert not window.state.connected("a", "b")


def test_sums_do_not_drift(last):
    assert last(2, Moments(), [1e17, 1, 1, 1])[-1].sum == 2


def test_nan_leaves_with_its_window(last):
    assert [state.sum for state in last(2, Moments(), [1, math.nan, 2, 3, 4])[-2:]] == [5, 7]


def test_an_outlier_does_not_stick(last):
    moments, quantiles = (last(3, s, [1000, 1, 2, 3])[-1] for s in (Moments(), Quantiles()))
    assert (moments.min, quantiles.median, moments.max) == (1, 2, 3)


def test_values_need_not_be_numbers(last):
    assert [state.count for state in last(3, Distinct(), "abacc")] == [1, 2, 2, 3, 2]


def test_an_expired_late_event_does_not_count(timed):
    window = timed(10, Moments())
    sums = [window.push(x, at=t) or window.state.sum for t, x in [(100, 1), (50, 10), (101, 100)]]
    assert (sums, window.late) == ([1, 1, 101], 1)


def test_the_old_boundary_is_out(timed):
    window = timed(10, Moments())
    window.extend([1, 2, 4], at=[0, 10, 10])
    assert (window.state.sum, len(window)) == (6, 2)


def test_a_gap_empties_the_window(timed):
    window = timed(10, Moments())
    window.push(7, at=5)
    assert [window.advance(t) or window.state.max for t in (10, 20, 30)] == [7, None, None]


def test_clocks_change(timed):
    window, berlin = timed(timedelta(minutes=30), Distinct()), ZoneInfo("Europe/Berlin")
    window.push("a", at=datetime(2024, 3, 31, 1, 50, tzinfo=berlin))
    window.push("b", at=datetime(2024, 3, 31, 3, 10, tzinfo=berlin))
    assert len(window) == 2


def test_decimal_times_are_exact(timed):
    window = timed(Decimal("0.1"), Distinct())
    window.extend("ab", at=[Decimal("0.2"), Decimal("0.3")])
    assert list(window) == ["b"]
