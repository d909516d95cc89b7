import itertools
import math
import random
from statistics import fmean

import pytest
from hypothesis import strategies as st

from persist_reduce import Window
from persist_reduce.algorithms import (
    Coverage,
    FacilityLocation,
    GraphicMatroid,
    PartitionMatroid,
    Submodular,
    UniformMatroid,
)
from persist_reduce.algorithms.submodular.levels import Levels, constants
from persist_reduce.algorithms.submodular.problem import Problem
from tests.kit import run_kit


def record(seed, scale=1):
    rng = random.Random(seed)
    return {
        "items": rng.sample(range(14), rng.randrange(5)),
        "near": [scale * rng.random() ** 3 * rng.choice([0, 1, 1, 4]) for _ in range(5)],
        "group": rng.randrange(3),
        "edge": (rng.randrange(4), rng.randrange(4)),
    }


def covered(records):
    return sum(1.4**item for item in {item for r in records for item in r["items"]})


def served(records):
    return sum(max((r["near"][client] for r in records), default=0) for client in range(5))


# Each objective beside a plain definition of it.
OBJECTIVES = {
    "coverage": (Coverage(lambda r: r["items"], lambda item: 1.4**item), covered),
    "facility": (FacilityLocation(lambda r: r["near"]), served),
    "callable": (lambda records: 2 + covered(records) ** 0.8,) * 2,
}
MATROIDS = {
    "uniform": UniformMatroid(3),
    "partition": PartitionMatroid(lambda r: r["group"], {0: 2, 1: 1, 2: 0}),
    "graphic": GraphicMatroid(lambda r: r["edge"], 4),
}
CASES = [
    (objective, matroid, method)
    for objective, matroid in itertools.product(OBJECTIVES, MATROIDS)
    for method in ["levels", "swap", *["sieve"] * (matroid == "uniform")]
]


def optimum(value, matroid, live):
    subsets = (s for size in range(4) for s in itertools.combinations(live, size))
    return max(value(subset) for subset in subsets if matroid.independent(subset))


def ratio(state, live, value):
    solution, best = state.solution(), optimum(value, state.matroid, live)
    assert all(solution.count(r) <= live.count(r) for r in solution)
    assert state.matroid.independent(solution)
    assert state.value() == pytest.approx(value(solution))
    assert state.guarantee * best <= state.value() and best <= state.upper_bound() * (1 + 1e-9)
    return state.value() / best if best else 1


@pytest.mark.parametrize(("objective", "matroid", "method"), CASES)
def test_the_guarantee_holds_against_brute_force(objective, matroid, method):
    ours, plain = OBJECTIVES[objective]
    state = Submodular(ours, MATROIDS[matroid], method, epsilon=0.05)

    def check(state, live):
        ratio(state, live, plain)

    run_kit(state, st.integers(0, 40).map(record), check=check, max_live=8, examples=4)


def test_levels_is_near_the_optimum_on_average(scheduler):
    ratios = []
    for (ours, plain), matroid in itertools.product(OBJECTIVES.values(), MATROIDS.values()):
        window = Window(Submodular(ours, matroid), size=11, scheduler=scheduler)
        for seed in range(45):
            window.push(record(seed))
            if seed >= 10:
                ratios.append(ratio(window.state, list(window), plain))
    assert fmean(ratios) >= 0.95


@pytest.mark.parametrize(
    ("epsilon", "folds", "guarantee"),
    [(0.1, 1, 0.227), (0.05, 3, 0.276), (0.02, 7, 0.299), (0.01, 14, 0.308), (0.001, 134, 0.3168)],
)
def test_the_guarantee_is_the_one_that_holds(epsilon, folds, guarantee):
    def of(objective, method):
        return Submodular(objective, UniformMatroid(2), method, epsilon).guarantee

    assert constants(epsilon)[0] == folds
    assert 0.3178 - epsilon <= of(Coverage(set), "levels") == pytest.approx(guarantee, abs=1e-3)
    assert of(len, "levels") == of(len, "swap") == 0.25
    assert 0.5 - epsilon <= of(len, "sieve") < 0.5


def extension(value, chances):
    """The multilinear extension, by enumeration."""
    total = 0
    for taken in itertools.product([0, 1], repeat=len(chances)):
        chance = math.prod(p if t else 1 - p for t, (_, p) in zip(taken, chances, strict=True))
        total += chance * value([r for r, _ in itertools.compress(chances, taken)])
    return total


@pytest.mark.parametrize("name", ["coverage", "facility"])
def test_gains_match_enumeration(name):
    (ours, plain), rng = OBJECTIVES[name], random.Random(13)
    for size in [*range(7)] * 4:
        chances = [(record(rng.random()), rng.choice([1, rng.random()])) for _ in range(size)]
        new = record(rng.random())
        point = ours._point([ours._profile(r) for r, _ in chances], [p for _, p in chances])
        before, after = extension(plain, chances), extension(plain, [*chances, (new, 1)])
        assert ours._extension(point) == pytest.approx(before)
        assert ours._gain(point, ours._profile(new)) == pytest.approx(after - before, abs=1e-9)


def folded_value(levels, value):
    sets = levels._fold()
    held = [(i.element, sum(i in s for s in sets) / levels.folds) for i in levels.pool()]
    return extension(value, [pair for pair in held if pair[1]])


def test_the_worked_trace():
    weights = {"w": 4, "x": 2, "y": 6, "z": 20}
    objective = Coverage(set, weights)
    problem = Problem.of(objective, UniformMatroid(2), 0)
    levels, gains, floors = Levels(problem, folds=2, ratio=2, slack=0.25), [], []
    for i, element in enumerate(["w", "wx", "y", "x", "z"]):
        item = problem.item(i, element)
        gains.append(problem.gain(levels._point or problem.point([], []), item))
        levels = levels.extend([item])
        floors.append(levels._floor)
    assert gains == pytest.approx([4, 2.25, 6, 2 / 3, 20]) and floors == [-1, 0, 0, 0, 2]
    records = [(item.number, *rest) for item, *rest in levels._records]
    assert records == [(0, 4, 2, 2), (2, 6, 2, 2), (4, 20, 3, 4)]
    assert [[item.number for item in items] for items in levels._fold()] == [[4, 0], [4]]
    assert folded_value(levels, objective) == 22
    assert problem.value(levels.solution()) == 24
    assert problem.value(problem.greedy(levels.pool())) == 26


@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
@pytest.mark.parametrize("matroid", [*MATROIDS.values(), GraphicMatroid(lambda r: r["edge"], 9)])
def test_the_invariants_of_levels(matroid, scale):
    problem = Problem.of(OBJECTIVES["facility"][0], matroid, 0)
    for run in range(6):
        levels, live = Levels(problem, *constants(0.05)), []
        m, c, slack = levels.folds, levels.ratio, 1 + 1e-9
        for i in range(10):
            live.append(record(100 * run + i, scale * 1.5 ** (i * (run % 3 - 1))))
            before, levels = levels, levels.extend([problem.item(i, live[-1])])
            if not levels._records:
                continue
            if (newest := levels._records[-1]).item.number == i:
                point = [(r.item.element, before._coordinate(r)) for r in before._records]
                gain = extension(served, [*point, (live[-1], 1)]) - extension(served, point)
                assert newest.gain == pytest.approx(gain, rel=1e-6, abs=0)
            floor, top = levels._floor, max(r.high for r in levels._records)
            assert top - floor < levels.depth and (before._floor is None or before._floor <= floor)
            sets = {level: levels._level(level) for level in range(floor, top + 1)}
            for level, items in sets.items():
                assert items and problem.allows(items)
                below = sets.get(level - 1, items)
                assert all(item in below or not problem.allows([*below, item]) for item in items)
            worth = sum(c**level * len(items) for level, items in sets.items()) / m
            tail = matroid.rank * c**floor / (m * (c - 1))
            assert levels._worth() == pytest.approx((worth, tail), rel=1e-9, abs=0)
            assert tail <= levels.slack * worth * slack
            folded = folded_value(levels, served)
            assert (1 - c**-m) * worth <= folded * slack
            assert folded <= problem.value(levels.solution()) * slack
            assert optimum(served, matroid, live) <= (1 + m * (c - 1)) * (worth + tail) * slack


@pytest.mark.parametrize(
    ("method", "values", "tests"),
    [
        ("levels", 2 * 16 + 2, 1 + (1 + 6) + (2 + 3)),  # samples, with swapping beside them
        ("swap", 2, 1 + 2 + 3),
        ("sieve", math.log(2 * 5, 1.02) + 3, 1),
    ],
)
def test_oracle_calls_do_not_grow_with_the_elements(method, values, tests):
    calls = {"value": 0, "independent": 0}

    class Counting(UniformMatroid):
        def independent(self, elements):
            calls["independent"] += 1
            return super().independent(elements)

    def objective(elements):
        calls["value"] += 1
        return sum(elements) ** 0.9

    state = Submodular(objective, Counting(5), method).extend([1])
    for i in range(1500):
        calls.update(value=0, independent=0)
        state = state.extend([1.02**i if i % 3 else 1])
        assert calls["value"] <= values and calls["independent"] <= tests


def test_equal_elements_count_separately():
    for method in ("levels", "swap", "sieve"):
        assert Submodular(sum, UniformMatroid(3), method).extend([5] * 4).solution() == [5, 5, 5]


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("method", ["levels", "swap", "sieve"])
@pytest.mark.parametrize(
    "objective", [sum, FacilityLocation(lambda x: [x]), Coverage(lambda x: [x], lambda x: x)]
)
def test_a_gain_that_is_not_finite_changes_nothing(objective, method, bad):
    window = Window(Submodular(objective, UniformMatroid(1), method), size=3)
    window.push(2)
    with pytest.raises(ValueError, match="finite"):
        window.push(bad)
    assert list(window) == window.state.solution() == [2]


class OneOrTwo:
    """Allows "a" alone, or any two others: not a matroid."""

    rank = 2

    def independent(self, elements):
        return len(elements) <= (1 if "a" in elements else 2)


@pytest.mark.parametrize("method", ["levels", "swap"])
def test_an_oracle_that_is_no_matroid_is_named(method):
    window = Window(Submodular(Coverage(set, {"a": 3, "b": 1, "c": 1}), OneOrTwo(), method), 9)
    window.push("b")
    window.push("c")
    with pytest.raises(ValueError, match="not a matroid"):
        window.push("a")
        window.state.solution()
    assert list(window)[:2] == ["b", "c"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: UniformMatroid(0), "rank"),
        (lambda: GraphicMatroid(tuple, 1), "rank"),
        (lambda: PartitionMatroid(len, {1: 0}), "rank"),
        (lambda: PartitionMatroid(len, 3), "total="),
        (lambda: Submodular(len, PartitionMatroid(len, {1: 1})).extend(["ab"]), "not in limits"),
        (lambda: Submodular(len, GraphicMatroid(list, 2)).extend(["ab", "bc"]), "rank is 1"),
        (lambda: Submodular(len, 3), "UniformMatroid"),
        (lambda: Submodular(len, UniformMatroid(1), "best"), "unknown method"),
        (lambda: Submodular(len, UniformMatroid(1), epsilon=0), "epsilon"),
        (lambda: Submodular(len, UniformMatroid(1), epsilon=0.32), "epsilon"),
        (lambda: Submodular(len, UniformMatroid(1), epsilon=math.nan), "epsilon"),
        (lambda: Submodular(len, MATROIDS["graphic"], "sieve"), "needs a UniformMatroid"),
        (
            lambda: Submodular(FacilityLocation(list), UniformMatroid(2)).extend([[1], [1, 2]]),
            "clients",
        ),
    ],
)
def test_bad_settings_name_the_cause(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()
