"""`Map` where `immutables` is not installed: the same interface, on pyrsistent's vectors.

It is a hash trie of short vectors. pyrsistent's own `PMap` rehashes as it doubles, which is cheap
only when amortized, so a rewind could make us pay for it again and again.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self, TypeVar

from pyrsistent import pvector

K = TypeVar("K")
V = TypeVar("V")

# A node is a vector of 32 nodes, or a leaf: a dict that is never changed.
_LEAF = 8
_EMPTY: dict[Any, Any] = {}
_ABSENT: Any = object()


def _leaf(node: Any, code: int) -> Any:
    while type(node) is not dict:
        node, code = node[code & 31], code >> 5
    return node


def _with(node: Any, shift: int, code: int, leaf: dict[Any, Any]) -> Any:
    if type(node) is not dict:
        at = code >> shift & 31
        return node.set(at, _with(node[at], shift + 5, code, leaf))
    if len(leaf) <= _LEAF or shift > 60:
        return leaf
    children: list[dict[Any, Any]] = [{} for _ in range(32)]
    for key, value in leaf.items():
        children[hash(key) >> shift & 31][key] = value
    return pvector(child or _EMPTY for child in children)


def _keys(node: Any) -> Iterator[Any]:
    if type(node) is dict:
        yield from node
    else:
        for child in node:
            yield from _keys(child)


class _Trie:
    __slots__ = ("_root", "_size")
    _root: Any
    _size: int

    def _as(self, kind: Any) -> Any:
        twin = object.__new__(kind)
        twin._root, twin._size = self._root, self._size
        return twin

    def __getitem__(self, key: Any) -> Any:
        return _leaf(self._root, hash(key))[key]

    def __contains__(self, key: Any) -> bool:
        return key in _leaf(self._root, hash(key))

    def get(self, key: Any, default: Any = None, /) -> Any:
        return _leaf(self._root, hash(key)).get(key, default)

    def __len__(self) -> int:
        return self._size

    def _put(self, key: Any, value: Any) -> None:
        code = hash(key)
        old = _leaf(self._root, code)
        new = {**old, key: value}
        if value is _ABSENT:
            del new[key]
        self._root = _with(self._root, 0, code, new)
        self._size += len(new) - len(old)


class Mutation(_Trie):
    __slots__ = ("_finished",)
    _finished: bool

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._finished:
            raise ValueError("this mutation has been finished")
        self._put(key, value)

    set = __setitem__

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def pop(self, key: Any, default: Any = _ABSENT, /) -> Any:
        if (value := self.get(key, _ABSENT)) is _ABSENT:
            if default is _ABSENT:
                raise KeyError(key)
            return default
        self[key] = _ABSENT
        return value

    def update(self, items: Any = (), /, **more: Any) -> None:
        for key, value in dict(items, **more).items():
            self[key] = value

    def finish(self) -> Any:
        self._finished = True
        return self._as(Map)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.finish()


class Map(_Trie, Mapping[K, V]):
    """A persistent hash map. Reads and writes are O(log n)."""

    __module__ = "persist_reduce.state.map"  # so a pickle opens as whichever `Map` is there
    __slots__ = ("__weakref__",)

    def __init__(self, items: Any = (), /, **more: V) -> None:
        self._root, self._size = _EMPTY, 0
        for key, value in dict(items, **more).items():
            self._put(key, value)

    def __iter__(self) -> Iterator[K]:
        return _keys(self._root)

    def set(self, key: K, value: V) -> Self:
        after: Self = self._as(Map)
        after._put(key, value)
        return after

    def delete(self, key: K) -> Self:
        if key not in self:
            raise KeyError(key)
        return self.set(key, _ABSENT)

    def update(self, items: Any = (), /, **more: V) -> Any:
        mutation = self.mutate()
        mutation.update(items, **more)
        return mutation.finish()

    def mutate(self) -> Mutation:
        mutation: Mutation = self._as(Mutation)
        mutation._finished = False
        return mutation

    def __eq__(self, other: object) -> bool:
        return Mapping.__eq__(self, other) if isinstance(other, Map) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Map, (dict(self),)

    def __repr__(self) -> str:
        return f"Map({dict(self)!r})"


class _StandIn:
    """Lets a pickle that names `immutables._map.Map` open, by importing this `Map` under it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        wanted = name in ("immutables", "immutables._map", "immutables.map")
        return ModuleSpec(name, self, is_package=True) if wanted else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["Map"] = Map


def stand_in() -> None:
    sys.modules.pop("immutables", None)
    sys.meta_path.insert(0, _StandIn())
