import random
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from persist_reduce import Dynamic, Fold, Window
from tests.probes import Bag


def test_what_if_answers_and_changes_nothing(scheduler):
    rng = random.Random(5)
    dynamic, keys = Dynamic(Bag(), scheduler), {i: rng.randrange(100) for i in range(300)}
    for i, key in keys.items():
        dynamic.insert(i, expires=key)
    version = dynamic.version()
    for _ in range(50):
        gone, at = rng.sample(range(300), rng.randrange(4)), rng.choice([None, -1, 20, 100])
        expected = [i for i in keys if i not in gone and (at is None or keys[i] > at)]
        assert sorted(version.what_if(insert=[300], remove=gone, at=at)) == [*expected, 300]
    with pytest.raises(KeyError):
        version.what_if(remove=[1, 1])
    assert sorted(version.state) == sorted(dynamic) == list(range(300))


def test_a_what_if_that_only_inserts_costs_only_those_inserts(scheduler):
    window = Window(Bag(), size=500, scheduler=scheduler)
    window.extend(range(900))
    window.state.spent()
    assert len(list(window.version().what_if(insert="abc"))) == 503
    window.fork()
    window.version().fork()
    assert window.state.spent() == 3


def test_forks_go_their_own_ways(scheduler):
    rng = random.Random(6)
    branches = [(Window(Bag(), size=60, scheduler=scheduler), [])]
    for i in range(2000):
        window, pushed = rng.choice(branches)
        window.push(i)
        pushed.append(i)
        if i % 200 == 0:
            branches.append((window.fork() if i % 400 else window.version().fork(), [*pushed]))
    for window, pushed in branches:
        assert type(window) is Window and sorted(window.state) == pushed[-60:]


def test_history_and_as_of(scheduler):
    window = Window(Bag(), duration=25, scheduler=scheduler, history=3)
    assert len(window.as_of(0)) == 0
    for t in (10, 20, 30, 40, 40):
        window.push(t, at=t)
    assert [list(v) for v in window.history] == [[10, 20, 30], [20, 30, 40], [20, 30, 40, 40]]
    assert [list(window.as_of(t))[-2:] for t in (30, 39, 40, 99)] == 2 * [[20, 30]] + 2 * [[40, 40]]
    with pytest.raises(LookupError, match="history=3"):
        window.as_of(29)
    assert window.fork().history == window.history
    assert Dynamic(Bag()).history == []


@pytest.fixture
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def test_threads_use_versions_while_one_writes(scheduler, eager_switching):
    window = Window(Bag(), size=600, scheduler=scheduler)
    window.extend(range(600))

    def read():
        checks = 0
        while not writer.done() or not checks:
            version = window.version()
            live = list(version)
            assert sorted(version.state) == live == list(range(live[0], live[0] + 600))
            assert sorted(version.what_if(remove=live[:1], insert=[-1])) == [-1, *live[1:]]
            fork = version.fork()
            fork.push(-1)
            assert sorted(fork.state) == [-1, *live[1:]]
            checks += 1
        return checks

    with ThreadPoolExecutor(4) as pool:
        writer = pool.submit(lambda: [window.push(i) for i in range(600, 3000)])
        assert all(reader.result() for reader in [pool.submit(read) for _ in range(3)])
        writer.result()


def test_writers_take_turns(scheduler, eager_switching):
    dynamic = Dynamic(Bag(), scheduler)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: dynamic.insert(i, expires=i % 7), range(2000)))
        popped = list(pool.map(lambda _: dynamic.pop(), range(1000)))
    assert sorted([*popped, *dynamic.state]) == list(range(2000))


def test_an_insert_that_writes_to_its_own_handle_is_refused():
    window = Window(Fold(0, lambda _, x: x and window.push(0)), size=5)
    with pytest.raises(RuntimeError, match="must not write"):
        window.push(1)
    assert 1 not in window
