"""What is live, and when to ask: events and an algorithm to a table of answers."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from persist_reduce.reports.runner import report

__all__ = ["report"]


def __getattr__(name: str) -> object:
    """`report` brings NumPy and the reader with it, so it is loaded when it is first named."""
    if name != "report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from persist_reduce.reports.runner import report

    return report
