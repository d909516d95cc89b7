"""The immutable values behind handles and versions, and how they are saved."""

import math
from collections.abc import Iterable
from typing import Any

import attrs

from persist_reduce.handles.keys import checked_key, checked_time, unwrapped
from persist_reduce.scheduler import Entry, Layout, empty_layout

FORMAT = 1

# All that changes: (layout, the next arrival number, a window's time or None, its late count).
# A plain tuple, since one is made by every update.
Moment = tuple[Layout, int, Any, int]


@attrs.frozen
class Settings:
    """All that does not change. A `Dynamic` has neither a size nor a duration."""

    initial: Any
    scheduler: str
    history: int
    size: int | None = None
    duration: Any = None

    def start(self) -> Moment:
        return empty_layout(self.scheduler, self.initial), 0, None, 0


def expired(settings: Settings, layout: Layout, now: Any, at: Any) -> Layout:
    """Return `layout` without what is due by `at`, a key or a window's time."""
    if settings.size is not None:
        raise TypeError("a window by size has no time; `at` needs a duration")
    if settings.duration is not None:
        key = checked_time(at, now, settings.duration) - settings.duration
    else:
        key = checked_key(at, layout.next_due and layout.next_due[0])
    return layout.step((), (key, math.inf))


def same(one: Any, other: Any) -> bool:
    """`==` for elements, which may hold arrays."""
    try:
        return one is other or bool(one == other)
    except ValueError:
        sized = hasattr(one, "__len__") and hasattr(other, "__len__")
        return sized and len(one) == len(other) and all(map(same, one, other))


def removed(layout: Layout, elements: Iterable[Any]) -> Layout:
    """Return `layout` without the soonest-due equal of each element, or raise `KeyError`."""
    wanted = list(elements)
    if not wanted:
        return layout
    found: list[Entry] = []
    for entry in layout:
        for i, element in enumerate(wanted):
            if same(element, entry[2]):
                found.append(entry)
                del wanted[i]
                if not wanted:
                    return layout.without(found)
                break
    raise KeyError(wanted[0])


def save(settings: Settings, moment: Moment) -> dict[str, Any]:
    """Return what to pickle: flat lists, and nothing of a scheduler's insides."""
    layout, _, now, late = moment
    entries = list(layout)
    return {
        "format": FORMAT,
        **attrs.asdict(settings, recurse=False),
        "now": now,
        "late": late,
        "keys": [unwrapped(entry[0]) for entry in entries],
        "elements": [entry[2] for entry in entries],
    }


def load(saved: dict[str, Any]) -> tuple[Settings, Moment]:
    """Undo `save`, by laying the live elements again."""
    if saved["format"] > FORMAT:
        raise ValueError(
            f"this was saved in format {saved['format']}, newer than format {FORMAT} that this "
            "release reads; upgrade persist_reduce"
        )
    settings = Settings(*(saved[name] for name in attrs.fields_dict(Settings)))
    elements = saved["elements"]
    numbers = range(len(elements))
    keys = numbers if settings.size else [checked_key(key, None) for key in saved["keys"]]
    layout = settings.start()[0].step(list(zip(keys, numbers, elements, strict=True)), None)
    return settings, (layout, len(elements), saved["now"], saved["late"])
