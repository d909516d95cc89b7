"""Write only `insert`; get sliding windows, expiry and what-if versions."""

from persist_reduce import _moved
from persist_reduce.handles.dynamic import Dynamic
from persist_reduce.handles.keyed import Keyed
from persist_reduce.handles.version import Version
from persist_reduce.handles.window import Window
from persist_reduce.reports.replay import Delete, Insert, Query, replay
from persist_reduce.state import Copying, Fold, Incremental, Map, Set, SortedList, State, Vector

__all__ = [
    "Copying",
    "Delete",
    "Dynamic",
    "Fold",
    "Incremental",
    "Insert",
    "Keyed",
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

_moved.register()
