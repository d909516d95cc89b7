"""Write only `insert`; get sliding windows, expiry and what-if versions."""

from persist_reduce.dynamic import Dynamic
from persist_reduce.replay import Delete, Insert, Query, replay
from persist_reduce.state import Copying, Fold, Incremental, Map, Set, SortedList, State, Vector
from persist_reduce.version import Version
from persist_reduce.window import Window

__all__ = [
    "Copying",
    "Delete",
    "Dynamic",
    "Fold",
    "Incremental",
    "Insert",
    "Map",
    "Query",
    "Set",
    "SortedList",
    "State",
    "Vector",
    "Version",
    "Window",
    "replay",
]
