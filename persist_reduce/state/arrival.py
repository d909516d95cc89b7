"""Taking an element for our own, so that its sender may go on changing it."""

import copy
from array import array
from collections import deque
from typing import Any


def owned(element: Any) -> Any:
    """`element`, with every list, dict, set and array in it copied. Other objects are shared."""
    try:
        hash(element)  # what is hashable holds none of them
    except Exception:
        return _copied(element, {})
    return element


def _copied(value: Any, done: dict[int, Any]) -> Any:
    if type(value) in (int, float, str) or hasattr(value, "__del__"):  # it must not run twice
        return value
    if id(value) in done:
        return done[id(value)]
    if isinstance(value, tuple):
        parts = [_copied(part, done) for part in value]
        changed = any(new is not old for new, old in zip(parts, value, strict=True))
        return tuple.__new__(type(value), parts) if changed else value
    if isinstance(value, list | deque | dict):
        twin = done[id(value)] = copy.copy(value)
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if (new := _copied(item, done)) is not item:
                twin[key] = new
        return twin
    if isinstance(value, set | bytearray | array):
        return copy.copy(value)
    if hasattr(value, "__array__") and hasattr(value, "dtype"):
        return copy.deepcopy(value)
    return value
