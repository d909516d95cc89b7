"""Running `insert` on a draft: a writable twin of a state, frozen when the batch is done.

The quick way is compiled once for each class, and hands `insert` the hash trie's own mutation.
That cannot be iterated or replaced. States are immutable, so a batch that needs more is simply
run again the thorough way, and from then on its class is always run that way.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import immutables

from persist_reduce.state.collection import Collection, FrozenWriteError
from persist_reduce.state.fields import declared_collection, refuse_mutable
from persist_reduce.state.map import MapDraft

# extend(state, run, work) opens a draft of the state, calls run(draft, work), and freezes it.
Run = Callable[[Any, Any], object]
Extender = Callable[[Any, Run, Any], Any]

_Mutation: type = type(immutables.Map().mutate())
_ATOMS = frozenset({int, float, bool, str, tuple, type(None)})


class _OutgrownError(Exception):
    """The quick way cannot finish this batch."""


def _open(value: Any) -> Any:
    if isinstance(value, MapDraft):
        value = value._snapshot()
    if isinstance(value, immutables.Map):
        return MapDraft(value)  # type: ignore[abstract]
    return value._draft() if isinstance(value, Collection) else value


def _assign(draft: Any, name: str, value: Any) -> None:
    if value is not vars(draft).get(name):
        value = _open(value)
    object.__setattr__(draft, name, value)


def _draft_class(cls: Any, assign: Callable[..., None]) -> type:
    body = {
        "__module__": cls.__module__,
        "__qualname__": cls.__qualname__,
        "__slots__": (),
        "__setattr__": assign,
        "__delattr__": object.__delattr__,
        "_is_draft": True,
        "insert": getattr(cls.insert, "_unguarded", cls.insert),
        "insert_batch": getattr(cls.insert_batch, "_unguarded", cls.insert_batch),
    }
    for name in dir(cls):
        member = getattr(cls, name, None)
        if isinstance(member, cached_property):  # a draft goes on changing, so it caches nothing
            body[name] = property(member.func)
    return type(cls)(cls.__name__, (cls,), body)  # type: ignore[no-any-return]


def _thorough(cls: Any) -> Extender:
    draft_class = _draft_class(cls, _assign)
    names = [field.name for field in attrs.fields(cls)]

    def extend(state: Any, run: Run, work: Any) -> Any:
        draft: Any = object.__new__(draft_class)
        values = vars(draft)
        values.update((name, _open(getattr(state, name))) for name in names)
        try:
            run(draft, work)
        except (TypeError, AttributeError) as error:
            if "immutables._map.Map'" in str(error):
                error.add_note(
                    "Only a State's own field can be written. For a Map inside another "
                    "collection, store a new one: outer[a] = outer[a].set(b, value)."
                )
            raise
        for name, value in values.items():
            if name not in names:
                raise AttributeError(
                    f"{cls.__name__}.insert set {name!r}, which is not a field; "
                    f"declare it in the class, as in `{name}: int = 0`"
                )
            refuse_mutable(cls, name, value)
            if isinstance(value, MapDraft | Collection):
                values[name] = value._finish()
        object.__setattr__(draft, "__class__", cls)
        return draft

    return extend


def _quick(cls: Any) -> Extender:
    def check(name: str, value: Any) -> None:
        refuse_mutable(cls, name, value)
        if isinstance(value, _Mutation) or (isinstance(value, Collection) and value._writable):
            raise _OutgrownError

    def start_again(error: Exception, moved: bool, state: Any, run: Run, work: Any) -> Any:
        ours = isinstance(error, _OutgrownError | FrozenWriteError)
        if not (moved or ours or "immutables._map" in str(error) or "MapMutation" in str(error)):
            raise error
        thorough = _thorough(cls)
        try:
            after = thorough(state, run, work)
        except Exception as again:
            raise again from again.__cause__  # the first attempt is no part of the story
        extenders[cls] = thorough
        return after

    scope = {
        "Draft": _draft_class(cls, object.__setattr__),
        "Outgrown": _OutgrownError,
        "atoms": _ATOMS,
        "check": check,
        "cls": cls,
        "new": object.__new__,
        "start_again": start_again,
    }
    opening, checking, closing, moved = [], [], [], []
    fields = attrs.fields(cls)
    for i, field in enumerate(fields):
        name, kind = field.name, declared_collection(field)
        if kind is None:
            opening.append(f"draft.{name} = state.{name}")
            checking.append(f"if type(draft.{name}) not in atoms: check({name!r}, draft.{name})")
            continue
        begin, end = ("mutate", "finish") if kind is immutables.Map else ("_draft", "_finish")
        scope[f"kind{i}"] = kind
        opening += [
            f"if type(state.{name}) is not kind{i}:",
            "    return start_again(Outgrown(), True, state, run, work)",
            f"draft.{name} = open{i} = state.{name}.{begin}()",
        ]
        moved.append(f"draft.{name} is not open{i}")
        closing.append(f"draft.{name} = open{i}.{end}()")
    any_moved = " or ".join(moved) or "False"
    lines = [
        "draft = new(Draft)",
        *opening,
        "try:",
        "    run(draft, work)",
        f"    if {any_moved} or len(draft.__dict__) != {len(fields)}: raise Outgrown",
        *(f"    {line}" for line in checking),
        "except (TypeError, AttributeError, Outgrown) as error:",
        f"    return start_again(error, {any_moved}, state, run, work)",
        *closing,
        "draft.__class__ = cls",
        "return draft",
    ]
    source = "\n    ".join(["def extend(state, run, work):", *lines])
    exec(compile(source, f"<extend of {cls.__qualname__}>", "exec"), scope)
    extend: Extender = scope["extend"]
    return extend


class _Extenders(dict[type, Extender]):
    def __missing__(self, cls: Any) -> Extender:
        extend = self[cls] = _of_draft(cls.__base__) if cls._is_draft else _quick(cls)
        return extend


def _of_draft(cls: Any) -> Extender:
    """For an `insert` that calls `self.extend` to try something out."""
    thorough = _thorough(cls)

    def extend(draft: Any, run: Run, work: Any) -> Any:
        if vars(type(draft))["__setattr__"] is not _assign:
            raise _OutgrownError
        return thorough(draft, run, work)

    return extend


# Kept beside the classes and not in them, so that cloudpickle can send a class by value.
extenders = _Extenders()
