"""Linear regression."""

import math
from collections.abc import Sequence

from attrs import field

from persist_reduce.algorithms.elements import number, whole
from persist_reduce.state import State


class LeastSquares(State):
    """The coefficients b that minimize the sum of (x · b - y)² over elements `(x, y)`.

    Each x has `features` numbers; for an intercept, make one of them 1. Givens rotations keep the
    triangular factor of a QR decomposition, which does not square the condition number as the
    normal equations would. Insert: O(features²).

    >>> line = LeastSquares(2).extend([((1, 0), 5), ((1, 1), 7), ((1, 2), 9)])
    >>> [round(b, 9) for b in line.coefficients()]
    [5.0, 2.0]
    """

    features: int = field(validator=lambda _, __, value: whole(value, "features"))
    count: int = field(default=0, init=False)
    _factor: tuple[tuple[float, ...], ...] = ()  # row i of [R | Q'y], from its diagonal on
    _finite: bool = True
    _scale: float = 1.0  # of all the rows, so that no length overflows or loses its digits

    def insert(self, observation: tuple[Sequence[float], float]) -> None:
        try:
            x, y = observation
            values = [*x, y]
        except (TypeError, ValueError):
            raise TypeError(f"expected (x, y), with x a sequence, not {observation!r}") from None
        if len(values) != self.features + 1:
            raise ValueError(f"x must have {self.features} features, unlike {x!r}")
        new = [float(number(value, "each of x and y")) for value in values]
        self.count += 1
        if not all(map(math.isfinite, new)):
            self._finite = False
            return
        if self._scale != 1 or not 1e-280 < max(map(abs, new)) < 1e280:
            self._rescale(max(map(abs, new)))
            scale = self._scale
            new = [value * scale for value in new]
        factor = []
        for i in range(self.features):
            row = self._factor[i] if self._factor else (0.0,) * len(new)
            if new[0]:
                length = math.hypot(row[0], new[0])
                cos, sin = row[0] / length, new[0] / length
                pairs = list(zip(row, new, strict=True))
                row = tuple([cos * a + sin * b for a, b in pairs])
                new = [cos * b - sin * a for a, b in pairs]
            factor.append(row)
            del new[0]
        self._factor = tuple(factor)

    def _rescale(self, largest: float) -> None:
        held = max((abs(value) for row in self._factor for value in row), default=0.0)
        largest = max(largest, held / self._scale)
        scale = 2.0**-100 if largest >= 1e280 else 2.0**200 if largest <= 1e-280 else 1.0
        change, self._scale = scale / self._scale, scale
        self._factor = tuple([tuple([value * change for value in row]) for row in self._factor])

    def coefficients(self) -> list[float]:
        """The best fit, or of several the shortest, as `numpy.linalg.lstsq` gives. O(features³).

        All are 0 with no elements, and NaN while an element holds a NaN or an infinity.
        """
        import numpy as np

        if not self._finite or not self._factor:
            return [0.0 if self._finite else math.nan] * self.features
        matrix = np.array([(0.0,) * i + row for i, row in enumerate(self._factor)])
        cutoff = np.finfo(float).eps * max(self.count, self.features)
        return [float(b) for b in np.linalg.lstsq(matrix[:, :-1], matrix[:, -1], cutoff)[0]]
