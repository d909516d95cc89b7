"""Inserting only the elements that a state does not call redundant."""

from collections.abc import Sequence
from typing import Any

from persist_reduce.state.base import State
from persist_reduce.state.draft import extenders


def declares_redundancy(state: object) -> bool:
    """Whether `state` has an `is_redundant` of its own."""
    return isinstance(state, State) and type(state).is_redundant is not State.is_redundant


def _insert_needed(draft: State, work: tuple[Sequence[Any], list[Any], list[Any]]) -> None:
    entries, needed, spare = work
    needed.clear()  # a draft may run its work twice
    spare.clear()
    for entry in entries:
        if draft.is_redundant(entry[2]):
            spare.append(entry)
        else:
            draft.insert(entry[2])
            needed.append(entry)


def sift(state: State, entries: Sequence[Any]) -> tuple[State, list[Any], list[Any]]:
    """Insert in order the third item of each entry, passing over those that are redundant.

    Return the new state, the entries that were inserted, and the others.
    """
    work: tuple[Sequence[Any], list[Any], list[Any]] = entries, [], []
    return extenders[type(state)](state, _insert_needed, work), work[1], work[2]
