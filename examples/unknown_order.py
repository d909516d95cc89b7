"""Deleting at random costs about log n inserts if the order is known, and about n if it is not."""

import random
from collections import Counter

from persist_reduce import Dynamic, Fold

work: Counter[str] = Counter()


def counted_max(best: float, value: float) -> float:
    work["inserts"] += 1
    return max(best, value)


def inserts_an_update(n: int, known: bool) -> float:
    """Keep n elements live. Each is its own time of deletion, which `known` gives away."""
    rng, dynamic = random.Random(n), Dynamic(Fold(0.0, counted_max))
    live = [rng.expovariate(1) for _ in range(n)]
    dynamic.extend(live, expires=live if known else [0] * n)
    work.clear()
    for _ in range(n):
        now = min(live)
        live.remove(now)
        if known:
            dynamic.pop()
        else:
            dynamic.remove(now)
        live.append(due := now + rng.expovariate(1))
        dynamic.insert(due, expires=due if known else 0)
    return work["inserts"] / (2 * n)


def main() -> None:
    print("     n    known  unknown")
    for n in (64, 256, 1024):
        print(f"{n:6}{inserts_an_update(n, True):9.1f}{inserts_an_update(n, False):9.1f}")


if __name__ == "__main__":
    main()
