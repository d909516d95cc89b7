"""An insert that is cheap only when amortized costs about n a slide once it is rewound."""

from collections import Counter

from persist_reduce import State, Vector, Window
from persist_reduce.testing import audit

work: Counter[str] = Counter()


def written(value: int) -> int:
    work["cells"] += 1
    return value


class Steady(State):
    cells: Vector[int] = Vector()

    def insert(self, value: int) -> None:
        self.cells.append(written(value))


class Doubling(Steady):
    """Copies its cells whenever it is full, as a growing array does."""

    capacity: int = 1

    def insert(self, value: int) -> None:
        if len(self.cells) == self.capacity:
            self.cells = Vector(map(written, self.cells))
            self.capacity *= 2
        super().insert(value)


def cells_written(state: State, n: int) -> tuple[float, float]:
    """For each element while a window fills, and then for each slide."""
    window, costs = Window(state, size=n), []
    for _ in range(2):
        work.clear()
        for value in range(n):
            window.push(value)
        costs.append(work["cells"] / n)
    return costs[0], costs[1]


def main() -> None:
    print("                 Steady          Doubling")
    print("     n    filling  sliding  filling  sliding")
    for n in (65, 257, 1025):  # one past a power of two, so that each slide crosses it
        costs = *cells_written(Steady(), n), *cells_written(Doubling(), n)
        print(f"{n:6}  " + "".join(f"{cost:9.1f}" for cost in costs))
    for state in (Steady(), Doubling()):
        verdict = "amortized" if audit(state, range(1025)).amortized else "not amortized"
        print(f"The audit finds {type(state).__name__} {verdict}.")


if __name__ == "__main__":
    main()
