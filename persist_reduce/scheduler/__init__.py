"""When to insert what. Private: users name a scheduler, and never hold a layout."""

from collections.abc import Callable
from typing import Any

from persist_reduce.scheduler import due_queue
from persist_reduce.scheduler.adaptive import Adaptive
from persist_reduce.scheduler.amortized import Amortized
from persist_reduce.scheduler.layout import Bound, Entry, Layout
from persist_reduce.scheduler.leases import Leased
from persist_reduce.scheduler.sifting import Sifting
from persist_reduce.scheduler.worst_case import WorstCase
from persist_reduce.state.redundancy import declares_redundancy

__all__ = ["SCHEDULERS", "Bound", "Entry", "Layout", "Leased", "due_queue", "empty_layout"]


def _adaptive(initial: Any) -> Layout:
    return Sifting.empty(initial) if declares_redundancy(initial) else Adaptive.empty(initial)


SCHEDULERS: dict[str, Callable[[Any], Layout]] = {
    "adaptive": _adaptive,
    "amortized": Amortized.empty,
    "worst-case": WorstCase.empty,
}


def empty_layout(scheduler: str, initial: Any) -> Layout:
    """Return the named scheduler's layout of no entries over the state `initial`."""
    if not isinstance(scheduler, str) or scheduler not in SCHEDULERS:
        names = ", ".join(map(repr, SCHEDULERS))
        raise ValueError(f"unknown scheduler {scheduler!r}; choose one of {names}")
    return SCHEDULERS[scheduler](initial)
