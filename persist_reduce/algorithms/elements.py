"""Checking elements and settings on arrival, and putting labels in a reproducible order."""

import math
from collections.abc import Hashable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

Edge = Sequence[Any]  # (u, v) or (u, v, weight)
_NOT_EDGES = (str, bytes, dict, set, frozenset)


def endpoints(edge: Any) -> tuple[Hashable, Hashable]:
    """Return the two vertices of `edge`, or raise an error that says what is wrong with it."""
    if type(edge) is tuple and len(edge) == 2:
        u, v = edge
    elif isinstance(edge, _NOT_EDGES) or not hasattr(edge, "__len__"):
        raise TypeError(f"an edge is (u, v) or (u, v, weight), not {edge!r}")
    elif 2 <= len(edge) <= 3:
        u, v, *_ = edge
    else:
        raise ValueError(f"an edge is (u, v) or (u, v, weight), not {edge!r}")
    try:
        hash((u, v))
    except TypeError:
        raise TypeError(f"the vertices of an edge must be hashable, unlike {edge!r}") from None
    if u != u or v != v:
        raise ValueError(f"NaN cannot be a vertex, since it is not equal to itself: {edge!r}")
    return u, v


def number(value: Any, role: str) -> Any:
    """Return `value` as one of Python's own real numbers."""
    if type(value) in (int, float) or isinstance(value, Decimal):
        return value
    if type(value).__name__ == "timedelta64":  # NumPy calls it an integer
        raise TypeError(f"{role} must be a number, not {value!r}; divide it by a unit of time")
    if isinstance(value, Integral) or type(value).__name__ in ("bool", "bool_"):
        return int(value)
    if not isinstance(value, Real):
        raise TypeError(f"{role} must be a number, not {value!r}")
    return value if hasattr(value, "denominator") else float(value)


def is_number(value: object) -> bool:
    if isinstance(value, (int, float)):
        return True
    return isinstance(value, (Real, Decimal)) and type(value).__name__ != "timedelta64"


def comparable(value: Any) -> Any:
    """Return NumPy's numbers as Python's, which compare exactly with every other number."""
    if type(value) in (int, float, str) or not hasattr(value, "dtype"):
        return value
    return value.item() if not value.shape and value.dtype.kind in "biuf" else value


def weighted(edge: Any) -> tuple[Hashable, Hashable, Any]:
    """Return `(u, v, weight)`. An edge with no weight has weight 1."""
    u, v = endpoints(edge)
    weight = number(edge[2], "the weight of an edge") if len(edge) == 3 else 1
    if weight != weight or abs(weight) == math.inf:
        raise ValueError(f"the weight of an edge must be finite, and not NaN: {edge!r}")
    return u, v, weight


def whole(value: Any, role: str, least: int = 1) -> int:
    """Return `value` if it is a whole number, at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{role} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{role} must be at least {least}, not {value!r}")
    return int(value)


def label_order(label: object) -> tuple[Any, ...]:
    """A sort key for labels of any types, which does not depend on PYTHONHASHSEED."""
    if isinstance(label, str):
        return 1, label
    if is_number(label):
        return (0, comparable(label)) if label == label else (0, math.inf, "nan")
    if isinstance(label, tuple):
        return 2, [label_order(part) for part in label]
    if isinstance(label, frozenset):
        return 3, sorted(map(label_order, label))
    if isinstance(label, datetime | time):
        return 4, "clock", isinstance(label, time), label.utcoffset() is None, label
    for kind in (bytes, date, timedelta):
        if isinstance(label, kind):
            return 4, kind.__name__, label
    if type(label).__name__ in ("datetime64", "timedelta64"):
        return 4, type(label).__name__, label
    return 5, type(label).__qualname__, repr(label)


def precedes(one: Any, other: Any) -> bool:
    """Whether `one` is before `other` in `label_order`."""
    kind = type(one)
    if kind is type(other) and (kind is str or kind is int):
        return one < other  # type: ignore[no-any-return]
    return label_order(one) < label_order(other)
