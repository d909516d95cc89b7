import math
import random
import threading

import datasketches
import pytest
from hypothesis import strategies as st
from river import stats, utils
from scipy.stats import skew

from persist_reduce import Copying, Window
from tests.kit import run_kit


def test_a_river_statistic_that_cannot_roll(scheduler):
    with pytest.raises(ValueError):
        utils.Rolling(stats.Skew, window_size=30)
    rng = random.Random(12)
    values = [rng.expovariate(1) for _ in range(200)]
    window = Window(Copying(stats.Skew(bias=True), stats.Skew.update), 30, scheduler=scheduler)
    window.extend(values[:30])
    for i in range(30, 200):
        window.push(values[i])
        assert window.state.value.get() == pytest.approx(skew(values[i - 29 : i + 1]))


def update(sketch, x):
    sketch.update(x)


def test_a_sketch_that_cannot_be_deep_copied():
    state = Copying(datasketches.update_theta_sketch(), update)  # exact below 4,096 values
    rng, window = random.Random(12), Window(state, size=80)
    for _ in range(500):
        window.push(rng.randrange(99))
        assert window.state.value.get_estimate() == len(set(window))


def test_a_copied_object_passes_the_kit():
    state = Copying(stats.Max(), stats.Max.update)
    run_kit(state, st.integers(0, 99), lambda s: s.value.get(), lambda x: max(x, default=-math.inf))


def test_a_sketch_that_needs_its_own_copy():
    def copy(sketch):
        return datasketches.hll_sketch.deserialize(sketch.serialize_updatable())

    window = Window(Copying(datasketches.hll_sketch(12), update, copy=copy), size=1000)
    for i in range(3000):
        window.push(i)
    assert window.state.value.get_estimate() == pytest.approx(1000, rel=0.05)


def test_the_given_object_is_never_shared():
    mine = [1]
    state = Copying(mine, list.append)
    mine.append(2)
    assert (state.extend([3]).value, state.value, mine) == ([1, 3], [1], [1, 2])
    with pytest.raises(TypeError, match="copy=f"):
        Copying(threading.Lock(), print)
