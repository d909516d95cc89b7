"""Swap rounding: from the average of several independent sets to one that is worth as much."""

from collections import Counter

from persist_reduce.algorithms.submodular.objectives import Exact
from persist_reduce.algorithms.submodular.problem import Item, Problem, not_a_matroid


def pad(problem: Problem, sets: list[list[Item]], pool: list[Item]) -> list[list[Item]]:
    """Fill each set from the pool until nothing fits. In a matroid they end up equally large."""
    padded = [list(items) for items in sets]
    for items in padded:
        for item in pool:
            if len(items) == problem.matroid.rank:
                break
            if item not in items and problem.allows([*items, item]):
                items.append(item)
    if len(sizes := sorted({len(items) for items in padded})) > 1:
        raise not_a_matroid(f"a set of {sizes[0]} can take nothing from a set of {sizes[-1]}")
    return padded


def _swapped(items: list[Item], old: Item, new: Item) -> list[Item]:
    return [new if item is old else item for item in items]


def _exchange(problem: Problem, one: list[Item], other: list[Item], mine: Item) -> Item:
    for theirs in other:
        if (
            theirs not in one
            and problem.allows(_swapped(one, mine, theirs))
            and problem.allows(_swapped(other, theirs, mine))
        ):
            return theirs
    raise not_a_matroid("two of its largest sets have no pair of elements to exchange")


def swap_round(problem: Problem, bases: list[list[Item]]) -> list[Item]:
    """Merge the bases one by one, settling each difference in favour of one side or the other.

    The extension F is convex along such a move, so the better end loses nothing. Without an
    exact F, a weighted coin loses nothing on average.
    """
    objective, coins = problem.objective, problem.coins(-1)
    counts = Counter(item for base in bases for item in base)

    def moved(winner: Item, loser: Item, weight: int) -> Counter[Item]:
        return counts + Counter({winner: weight}) - Counter({loser: weight})

    def extension(exact: Exact, held: Counter[Item]) -> float:
        return exact._extension(problem.point(list(held), [n / len(bases) for n in held.values()]))

    merged = bases[0]
    for weight, base in enumerate(bases[1:], 1):
        for mine in [item for item in merged if item not in base]:
            theirs = _exchange(problem, merged, base, mine)
            keeping, yielding = moved(mine, theirs, 1), moved(theirs, mine, weight)
            if isinstance(objective, Exact):
                keep = extension(objective, keeping) >= extension(objective, yielding)
            else:
                keep = coins.random() * (weight + 1) < weight
            if keep:
                base, counts = _swapped(base, theirs, mine), keeping
            else:
                merged, counts = _swapped(merged, mine, theirs), yielding
    return merged
