import gc
import math
import random
import tracemalloc
import weakref

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from persist_reduce import Dynamic, Fold, Window
from persist_reduce.algorithms import Components
from tests.probes import ORDERS, Bag, lifetimes


def layout_of(handle):
    return handle._head[0][0]


def test_every_scheduler_agrees_with_a_plain_list(scheduler):
    keys, values = st.integers(0, 30), st.integers(0, 9)

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.ours, self.plain = Dynamic(Bag(), scheduler), []

        @rule(value=values, key=keys)
        def insert(self, value, key):
            self.ours.insert(value, expires=key)
            self.plain.append((key, value))

        @rule(batch=st.lists(st.tuples(keys, values), min_size=10, max_size=70))
        def extend(self, batch):
            self.ours.extend([value for _, value in batch], [key for key, _ in batch])
            self.plain += batch

        @rule()
        def pop(self):
            if self.plain:
                assert self.ours.pop() == self.plain.pop(0)[1]
            else:
                with pytest.raises(IndexError):
                    self.ours.pop()

        @rule(now=keys)
        def expire(self, now):
            assert self.ours.expire(now) == [value for key, value in self.plain if key <= now]
            self.plain = [pair for pair in self.plain if pair[0] > now]

        @rule(value=values)
        def remove(self, value):
            if equal := [pair for pair in self.plain if pair[1] == value]:
                self.plain.remove(equal[0])
                self.ours.remove(value)
            else:
                with pytest.raises(KeyError):
                    self.ours.remove(value)

        @invariant()
        def agree(self):
            self.plain.sort(key=lambda pair: pair[0])
            live = [value for _, value in self.plain]
            assert list(self.ours) == live and len(self.ours) == len(live)
            assert sorted(self.ours.state) == sorted(live)

    run_state_machine_as_test(Machine, settings=settings(max_examples=40))


def churn(dynamic, order, n, seed=0, batches=False):
    """Fill to n, slide, drain and refill, yielding the live elements, in order, at each update."""
    rng = random.Random(seed)
    due, live, t = lifetimes(order, rng, n), [], 0
    for inserting, updates in [(1, n), (0.5, 3 * n), (0, n), (0.8, n), (0.1, 2 * n)]:
        for _ in range(updates):
            count = rng.choice([2, 3, 7, 20, n // 3]) if batches and rng.random() < 0.04 else 1
            if not live or (rng.random() < inserting and len(live) + count <= n):
                new = [(due(t + i), t + i) for i in range(count)]
                t += count
                dynamic.extend(new, new)
                live = sorted(live + new)
            elif count > 1:
                assert dynamic.expire(live[:count][-1]) == live[:count]
                del live[:count]
            elif batches and rng.random() < 0.03:
                dynamic.remove(live.pop(rng.randrange(len(live))))
            else:
                assert dynamic.pop() == live.pop(0)
            yield live


@pytest.mark.parametrize("order", ORDERS)
def test_the_state_holds_exactly_the_live_elements(scheduler, order):
    dynamic = Dynamic(Bag(), scheduler)
    for live in churn(dynamic, order, 400, batches=True):
        assert sorted(dynamic.state) == live


@pytest.mark.parametrize("size", [1, 2, 3, 10, 100, 1000, 1024, 3000])
def test_inserts_a_slide(scheduler, size):
    window = Window(Bag(), size=size, scheduler=scheduler)
    for i in range(size):
        window.push(i)
    window.state.spent()
    slides = 4 * size + 50
    for i in range(slides):
        window.push(i)
    log = math.log2(size)
    assert window.state.spent() / slides <= (log + 2 if scheduler == "adaptive" else 4 * log + 4)


@pytest.mark.parametrize("batch", [3, 10, 100, 1000, 4000])
def test_a_batch_is_laid_once(scheduler, batch):
    size = 4000
    window = Window(Bag(), size=size, scheduler=scheduler)
    window.extend(range(size))
    window.state.spent()
    steps = 4 * size // batch
    for _ in range(steps):
        window.extend(range(batch))
    factor = 1 if scheduler == "adaptive" else 3
    assert window.state.spent() / (steps * batch) <= factor * (math.log2(size / batch) + 2)


@pytest.mark.parametrize("order", ORDERS)
def test_adaptive_stays_shallow_and_cheap(order):
    dynamic, n = Dynamic(Bag()), 2000
    for _ in churn(dynamic, order, n):
        assert layout_of(dynamic).depth <= 2 * math.log2(n) + 14
    assert dynamic.state.spent() / (8 * n) <= math.log2(n)


@pytest.mark.parametrize("order", ORDERS)
def test_lemma_of_algorithm_1(order):
    dynamic = Dynamic(Bag(), "amortized")
    for t, live in enumerate(churn(dynamic, order, 500), 1):
        k = (t & -t).bit_length() - 1
        buckets = [[entry[2] for entry in held] for held, _ in layout_of(dynamic).buckets]
        assert sum(map(len, buckets[: k + 2])) <= 2 ** (k + 2) + 2**k
        for i in range(k + 1):
            assert set(live[: 2 ** (i + 1) - 1]) <= set().union(*buckets[: i + 1])
        assert len(buckets) <= math.log2(500) + 1


@pytest.mark.parametrize("order", ORDERS)
def test_lemma_of_algorithm_2(order):
    """Bucket j is what level j's version holds beyond the version that it was begun on."""
    dynamic, begun, checked = Dynamic(Bag(), "worst-case"), {}, 0
    for t, live in enumerate(churn(dynamic, order, 600), 1):
        levels = layout_of(dynamic).levels
        floors = [level.floor for level in levels]
        if floors:
            assert len(live) - floors[0].size <= 14
        for j, floor in enumerate(floors, 1):
            if t % 2 ** (j + 1) == 0:
                base = floors[j].size if j < len(floors) else 0
                bucket = (levels[j - 1].job.goal if levels[j - 1].job else floor).size - base
                first_of_thread = t % 2 ** (j + 2) == 0
                assert bucket <= (4 if first_of_thread else 3) * 2 ** (j + 1)
                begun[j] = t
                # Threads restart here, on a version that leaves out the 2^(j+1) next due.
                assert not set(live[: 2 ** (j + 1)]) & set(floor.state)
                checked += 1
    assert checked > 1000 and len(begun) >= 6


@pytest.mark.parametrize("batches", [False, True])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("n", [12, 100, 2100])
def test_worst_case_bounds_every_update(n, order, batches):
    dynamic, most, before = Dynamic(Bag(), "worst-case"), 1, []
    for live in churn(dynamic, order, n, batches=batches):
        most, spent = max(most, len(live)), dynamic.state.spent()
        if len(live) == len(before) + 1 or live == before[1:]:
            assert spent <= 8 * math.log2(most) + 16
        before = [*live]


def test_worst_case_bounds_a_whole_slide():
    window = Window(Bag(), size=5000, scheduler="worst-case")
    for i in range(25_000):
        window.push(i)
        assert window.state.spent() <= 8 * math.log2(len(window)) + 16


class Counted:
    comparisons = 0

    def __init__(self, value):
        self.value = value

    def __lt__(self, other):
        Counted.comparisons += 1
        return self.value < other.value

    def __eq__(self, other):
        Counted.comparisons += 1
        return self.value == other.value


@pytest.mark.parametrize("order", ORDERS)
def test_worst_case_never_compares_many_keys(order):
    def most_comparisons(scheduler, n=4096):
        dynamic, most = Dynamic(Bag(), scheduler), 0
        due = lifetimes(order, random.Random(2), n)
        for t in range(4 * n):
            Counted.comparisons = 0
            if t < n or (t < 3 * n and t % 2):
                dynamic.insert(t, expires=Counted(due(t)))
            else:
                dynamic.pop()
            most = max(most, Counted.comparisons)
        return most

    assert most_comparisons("worst-case") <= 3 * math.log2(4096) ** 2
    assert most_comparisons("amortized") > 4096


def test_worst_case_frees_versions_a_little_at_a_time():
    freed = [0]

    class Cell:
        __slots__ = ("rest",)

        def __init__(self, rest, element):
            self.rest = rest

        def __del__(self):
            freed[0] += 1

    window, most, total = Window(Fold(None, Cell), size=8000, scheduler="worst-case"), 0, 0
    for i in range(40_000):
        freed[0] = 0
        window.push(i)
        most, total = max(most, freed[0]), total + freed[0]
    assert most < 800 and total > 40_000
    assert len(layout_of(window).shredder._waiting) < 20


class Token:
    pass


def test_expired_elements_are_released(scheduler):
    window, alive = Window(Bag(), size=100, scheduler=scheduler), weakref.WeakSet()
    for _ in range(1000):
        alive.add(token := Token())
        window.push(token)
        assert len(alive) == len(window)


def test_a_window_needs_no_cyclic_collector(scheduler):
    window, rng = Window(Components(), size=600, scheduler=scheduler), random.Random(1)
    window.push((0, 1))
    gc.collect()
    gc.disable()
    try:
        for _ in range(2000):
            window.push((rng.randrange(300), rng.randrange(300)))
        assert gc.collect() == 0
    finally:
        gc.enable()


def test_memory_follows_the_live_elements(scheduler):
    window = Window(Components(), size=10, scheduler=scheduler)

    def memory_after(edges):
        for i in edges:
            window.push((2 * i, 2 * i + 1))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = memory_after(range(2000)), memory_after(range(2000, 12_000))
    finally:
        tracemalloc.stop()
    assert late < early + 8000


def test_cost_follows_a_window_that_has_shrunk(scheduler):
    dynamic = Dynamic(Bag(), scheduler)
    dynamic.extend(range(5000), range(5000))
    while len(dynamic) > 4:
        dynamic.pop()
    dynamic.state.spent()
    for t in range(5000, 9000):
        dynamic.insert(t, expires=t)
        dynamic.pop()
        assert dynamic.state.spent() <= 10
