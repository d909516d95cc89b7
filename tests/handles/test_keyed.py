import pickle
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from persist_reduce import Keyed, Window
from persist_reduce.algorithms import Components, Distinct
from tests.probes import Bag, lines_run

pushes = st.lists(st.tuples(st.sampled_from("abcd"), st.integers(-12, 5)), max_size=50)


def contents(keyed):
    return {key: sorted(keyed[key]) for key in keyed}


@given(pushes=pushes, reloads=st.sets(st.integers(0, 50)))
def test_every_key_expires_on_the_one_clock(scheduler, pushes, reloads):
    keyed, seen, now, kept = Keyed(Bag(), duration=10, scheduler=scheduler), [], 0, []
    keyed.advance(now)
    for n, (key, offset) in enumerate(pushes):
        seen.append((key, n, at := now + offset))
        keyed.push(key, n, at=at)
        keyed.advance(now := max(now, at) + (n % 7 == 0))
        keyed = pickle.loads(pickle.dumps(keyed)) if n in reloads else keyed
        live = {k: [x for j, x, t in seen if j == k and t > now - 10] for k in "abcd"}
        kept.append((keyed.version(), {k: xs for k, xs in live.items() if xs}))
    for version, live in kept:
        assert contents(version) == contents(version.fork()) == live and len(version) == len(live)
        assert all((k in version) == (k in live) == bool([*version[k]]) for k in "abcd")


@given(pushes)
def test_a_size_counts_each_keys_own(pushes):
    keyed = Keyed(Bag(), size=3)
    for n, (key, _) in enumerate(pushes):
        keyed.push(key, n)
    live = {key: [n for n, (k, _) in enumerate(pushes) if k == key][-3:] for key, _ in pushes}
    assert contents(keyed) == contents(pickle.loads(pickle.dumps(keyed))) == live


def test_a_push_that_raises_expires_nothing():
    keyed = Keyed(Components(), duration=10)
    keyed.push("old", (1, 2), at=0)
    with pytest.raises(TypeError, match="an edge is"):
        keyed.push("new", "no edge", at=50)
    assert (list(keyed), keyed.now) == (["old"], 0)


def test_a_push_does_not_visit_the_other_keys():
    def work(keys):
        keyed = Keyed(Distinct(), duration=keys)
        for n in range(keys):
            keyed.push(n, "x", at=n)
        return sum(lines_run(keyed.push, n, "x", n)[1] for n in range(keys, 2 * keys)) / keys

    assert work(4096) < 2 * work(64)


def test_durations_may_be_written_out():
    start = datetime(2024, 1, 1)
    window, keyed = Window(Distinct(), duration="30d"), Keyed(Distinct(), duration="24h")
    for days in (0, 1, 30):
        window.push(days, at=start + timedelta(days))
        keyed.push(days, "x", at=start + timedelta(days))
    assert (list(window), list(keyed)) == ([1, 30], [30])
