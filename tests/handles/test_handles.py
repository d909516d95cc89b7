import functools
import math
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pyrsistent import pvector

from persist_reduce import Dynamic, Window
from persist_reduce.algorithms import Components
from tests.probes import Bag


@pytest.mark.parametrize("origin", [0, 0.5, Decimal(0), datetime(2024, 1, 1)])
def test_a_timed_window_matches_a_filter(scheduler, origin):
    unit = timedelta(hours=1) if isinstance(origin, datetime) else 1
    rng = random.Random(3)
    window = Window(Bag(), duration=40 * unit, scheduler=scheduler)
    now, seen, late = 0, [(0, "first")], 0
    window.push("first", at=origin)
    for step in range(500):
        batch = []
        for i in range(rng.choice([0, 1, 1, 1, 8])):
            at = now + rng.choice([0, 1, 2, 1, -5, -39, -40, 30 * (step % 50 == 0)])
            now, late = max(now, at), late + (at <= now - 40)
            batch.append((at, (step, i)))
        if not batch:
            now += 3
            window.advance(origin + now * unit)
        elif len(batch) == 1:
            window.push(batch[0][1], at=origin + batch[0][0] * unit)
        else:
            window.extend((x for _, x in batch), at=(origin + at * unit for at, _ in batch))
        seen = sorted((pair for pair in seen + batch if pair[0] > now - 40), key=lambda p: p[0])
        assert list(window) == [x for _, x in seen] and set(window.state) == set(window)
        assert (window.late, window.now) == (late, origin + now * unit)


def test_a_counted_window_holds_the_last(scheduler):
    rng, window, n = random.Random(4), Window(pvector(), size=37, scheduler=scheduler), 0
    for _ in range(300):
        count = rng.choice([0, 1, 1, 1, 5, 36, 37, 38, 100])
        window.push(n) if count == 1 else window.extend(range(n, n + count))
        n += count
        assert list(window) == sorted(window.state) == list(range(n))[-37:]


def test_time_never_goes_back():
    window = Window(Bag(), duration=10)
    window.push("a", at=100)
    window.advance(50)
    assert (window.now, list(window)) == (100, ["a"])


@pytest.mark.parametrize(
    ("duration", "times"),
    [
        (5, np.array([1, 3, 7], dtype=np.uint8)),
        (np.timedelta64(5, "D"), np.array([1, 3, 7], dtype="M8[D]").astype("M8[ns]")),
        (pd.Timedelta(days=5), pd.to_datetime([1, 3, 7], unit="D", utc=True)),
        (timedelta(days=5), [date(2024, 1, day) for day in (1, 3, 7)]),
    ],
)
def test_times_from_other_libraries(duration, times):
    window = Window(Bag(), duration=duration)
    window.extend("abc", at=times)
    assert list(window) == ["b", "c"]


class OnlyLess:
    def __init__(self, value):
        self.value = value

    def __lt__(self, other):
        return self.value < other.value


@pytest.mark.parametrize("key", [OnlyLess, functools.cmp_to_key(lambda a, b: a - b), str])
def test_any_comparable_keys_with_ties_by_arrival(scheduler, key):
    dynamic = Dynamic(Bag(), scheduler)
    for i in range(90):
        dynamic.insert(i, expires=key(i % 3))
    assert dynamic.expire(key(0)) == list(range(0, 90, 3))
    assert [dynamic.pop() for _ in range(60)] == [*range(1, 90, 3), *range(2, 90, 3)]


def test_elements_that_hold_arrays_can_be_removed():
    dynamic = Dynamic(Bag())
    dynamic.extend([(np.array([1, i]), 0) for i in range(3)], range(3))
    dynamic.remove((np.array([1, 1]), 0))
    assert [x[1] for x, _ in dynamic] == [0, 2]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_failed_insert_leaves_window_unchanged(scheduler, error):
    fuse = [math.inf]

    class Fragile(Bag):
        def extend(self, elements):
            fuse[0] -= 1
            if fuse[0] < 0:
                raise error
            return super().extend(elements)

    window, failures = Window(Fragile(), duration=50, scheduler=scheduler, history=3), 0
    for t in range(200):
        before = window.version(), window.history
        for fuse[0] in range(100):
            try:
                window.push(t, at=t)
                break
            except error:
                failures += 1
                assert (window.version(), window.history) == before
        assert sorted(window.state) == list(range(t + 1))[-50:]
    assert failures > 250


def test_ctrl_c_at_any_line_is_all_or_nothing(scheduler):
    start = Window(Components(), duration=20, scheduler=scheduler, history=2)
    start.extend([(i, i + 1) for i in range(20)], at=range(20))
    outcomes = set()

    def push_until(lines):
        window, left = start.fork(), [lines]

        def interrupt(frame, event, arg):
            left[0] -= 1
            if left[0] == 0:
                raise KeyboardInterrupt
            return interrupt

        sys.settrace(interrupt)
        try:
            window.push((0, 99), at=25)
            return True
        except KeyboardInterrupt:
            outcomes.add((len(window), window.now, window.state.count, window.history[-1].now))
        finally:
            sys.settrace(None)

    # In a thread, since raising from a tracer can leave a stale exception context behind.
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(any, map(push_until, range(1, 9000, 3))).result()
    assert (20, 19, 1, 19) in outcomes and outcomes <= {(20, 19, 1, 19), (15, 25, 2, 25)}


@pytest.mark.parametrize("edge", [None, 7, "ab", (1,), (1, 2, 3, 4), ([], 1), (1, math.nan)])
def test_a_malformed_element_is_refused_on_arrival(scheduler, edge):
    window = Window(Components(), size=50, scheduler=scheduler)
    window.extend((i, i + 1) for i in range(70))
    before = window.version()
    for call in (lambda: window.push(edge), lambda: window.extend([(1, 2), edge])):
        with pytest.raises((TypeError, ValueError), match=r"edge|vertex"):
            call()
    assert window.version() == before


NAIVE, AWARE = datetime(2024, 1, 1), datetime(2024, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        (1, "a", "cannot compare"),
        (1, None, "cannot compare"),
        (1.0, math.nan, "NaN"),
        ((1, 2), (math.nan, 1), "NaN"),
        (frozenset("a"), frozenset("b"), "cannot compare"),
        (NAIVE, AWARE, "naive"),
    ],
)
def test_a_bad_key_changes_nothing(scheduler, good, bad, cause):
    dynamic = Dynamic(Bag(), scheduler)
    dynamic.insert("kept", expires=good)
    for call in (lambda: dynamic.insert("x", expires=bad), lambda: dynamic.expire(bad)):
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
    assert list(dynamic) == ["kept"]


@pytest.mark.parametrize("key", [None, 1j, {}, object()])
def test_a_first_key_with_no_order_is_refused(key):
    with pytest.raises(TypeError, match="cannot compare"):
        Dynamic(Bag()).insert("x", expires=key)


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        (1, math.nan, "NaN"),
        (1, math.inf, "too large"),
        (1, None, "at="),
        (1, "2", "must be numbers"),
        (1, NAIVE, "must be numbers"),
        (NAIVE, 5, "must be datetimes"),
        (NAIVE, AWARE, "naive"),
        (AWARE, NAIVE, "naive"),
        (NAIVE, pd.NaT, "NaT"),
    ],
)
def test_a_bad_time_changes_nothing(good, bad, cause):
    window = Window(Bag(), duration=5 if good == 1 else timedelta(1))
    window.push("kept", at=good)
    before = window.version()
    for call in (
        lambda: window.push("x", at=bad),
        lambda: window.extend("xy", at=[good, bad]),
        lambda: window.advance(bad),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
    assert window.version() == before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Window(Bag()), "exactly one"),
        (lambda: Window(Bag(), size=1, duration=1), "exactly one"),
        (lambda: Window(Bag(), size=0), "size must be positive"),
        (lambda: Window(Bag(), size=2.5), "size must be a whole"),
        (lambda: Window(Bag(), duration=-1), "duration must be positive"),
        (lambda: Window(Bag(), duration=math.nan), "duration must be positive"),
        (lambda: Window(Bag(), duration=timedelta(0)), "duration must be positive"),
        (lambda: Window(Bag(), duration=[7]), "a number, a timedelta or text"),
        (lambda: Window(Bag(), duration="a week"), "such as 90s"),
        (lambda: Dynamic(Bag(), scheduler="fast"), "unknown scheduler 'fast'.*adaptive"),
        (lambda: Dynamic(Bag(), history=-1), "history"),
        (lambda: Window(Bag(), size=1).push(1, at=1), "no time"),
        (lambda: Window(Bag(), size=1).advance(1), "no time"),
        (lambda: Window(Bag(), duration=1).extend("ab", at=[1]), "2 elements but 1 times"),
    ],
)
def test_bad_settings_name_the_cause(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()
