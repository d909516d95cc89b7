"""Counts of calls where lifetimes change, and where a state can call elements redundant."""

import math
import random

import pytest

from persist_reduce import Dynamic, Window
from tests.probes import Bag, metered_components


@pytest.mark.parametrize("size", [100, 1000, 4000])
def test_a_path_with_nothing_redundant_costs_little_more(size):
    state, meter = metered_components()
    window = Window(state, size=size)
    for n in range(4 * size):
        window.push((n, n + 1))
        if n == size - 1:
            meter.spent()
    inserts, tests = meter.spent()
    assert tests >= inserts and inserts / (3 * size) <= math.log2(size) + 4


@pytest.mark.parametrize("eta", [1, 16, 64])
@pytest.mark.parametrize("shape", ["path", "random", "dense"])
@pytest.mark.parametrize("ids", [False, True])
def test_taking_out_one_of_the_next_due_costs_eta_and_a_logarithm(eta, shape, ids):
    state, meter = metered_components()
    rng, n, handle, live = random.Random(eta), 1024, Dynamic(state), []
    for t in range(3 * n):
        edge = (t, t + 1)
        if shape != "path":
            edge = (*rng.sample(range(n if shape == "random" else n // 8), 2), t)
        handle.insert(edge, expires=t, id=t if ids else None)
        live.append((t, edge))
        if t == n:
            meter.spent()
        if t >= n:
            id, gone = live.pop(rng.randrange(eta))
            handle.cancel(id) if ids else handle.remove(gone)
    inserts, tests = meter.spent()
    assert tests >= inserts and (inserts + tests) / (2 * n) <= 2 * eta + 4 * math.log2(n)


def test_removing_what_was_never_needed_rewinds_nothing():
    state, meter = metered_components()
    handle = Dynamic(state)
    handle.extend([(n, n + 1) for n in range(200)], expires=range(100, 300))
    handle.insert((3, 150), expires=50)
    handle.insert((4, 150), expires=500)
    assert meter.spent() == (200, 202)
    handle.remove((3, 150), (4, 150))
    assert meter.spent() == (0, 0) and len(handle) == 200


def test_renewing_to_a_later_time_costs_a_logarithm(scheduler):
    rng, n, handle = random.Random(2), 1024, Dynamic(Bag(), scheduler)
    for id in range(n):
        handle.insert(id, expires=n + id, id=id)
    handle.state.spent()
    for now in range(n, 5 * n):
        for id in handle.expire(now):
            handle.insert(id, expires=now + n, id=id)
        handle.renew(rng.randrange(n), expires=now + n + 1)
    most = {"adaptive": 3, "amortized": 4, "worst-case": 8}[scheduler]
    assert handle.state.spent() / (4 * n) <= most * math.log2(n)


def test_short_lived_singles_under_a_long_lived_batch_cost_twice_the_logarithm():
    handle, n = Dynamic(Bag()), 4096
    handle.extend(range(n), expires=[10**9] * n)
    handle.state.spent()
    for t in range(5000):
        handle.insert(t, expires=t + 40)
        handle.expire(t)
    assert handle.state.spent() / 5000 <= 2 * math.log2(n)


def test_renewed_entries_in_the_way_are_paid_for_once():
    handle, n = Dynamic(Bag()), 2048
    handle.extend(range(2 * n), expires=[1] + [3] * (2 * n - 1))
    for id in range(n):
        handle.insert(id, expires=2, id=id)
        handle.renew(id, expires=9)
    handle.state.spent()
    for element in range(1, n):
        handle.remove(element)
    assert handle.state.spent() / n <= 4 * math.log2(n)
