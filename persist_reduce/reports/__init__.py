"""What is live, and when to ask: events and an algorithm to a table of answers."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from persist_reduce.reports.features import rolling
    from persist_reduce.reports.runner import report

__all__ = ["report", "rolling"]
_HOMES = {"report": "runner", "rolling": "features"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """These bring NumPy and the reader with them, so each is loaded when it is first named."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
