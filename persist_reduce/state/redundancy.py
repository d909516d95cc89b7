"""Inserting only the elements that a state does not call redundant."""

from collections.abc import Sequence
from typing import Any

from persist_reduce.state.base import State
from persist_reduce.state.draft import extenders


def declares_redundancy(state: object) -> bool:
    """Whether `state` has an `is_redundant` of its own."""
    return isinstance(state, State) and type(state).is_redundant is not State.is_redundant


Work = tuple[Sequence[Any], int, int, int, list[Any], list[Any]]


def _insert_needed(draft: State, work: Work) -> None:
    entries, stop, start, further, needed, spare = work
    detach = draft._detach
    while stop > start:
        for entry in reversed(entries[start:stop]):
            if draft.is_redundant(entry[2]):
                spare.append(entry)
            else:
                draft.insert(entry[2])
                needed.append(entry)
                if detach:
                    detach()
        if len(needed) > len(spare):
            return
        stop, start = start, further


def sift(
    state: State, entries: Sequence[Any], stop: int, start: int, further: int
) -> tuple[State, list[Any], list[Any]]:
    """Insert the third item of each entry from `stop` down to `start`, but for those that are
    redundant. If at least half of them were, go on down to `further`.

    Return the new state, the entries that were inserted, and the others.
    """
    work: Work = entries, stop, start, further, [], []
    return extenders[type(state)](state, _insert_needed, work), work[4], work[5]
