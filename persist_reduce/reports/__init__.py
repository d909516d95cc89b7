"""The runner: events and an algorithm to a table of results."""

from persist_reduce.reports.runner import report

__all__ = ["report"]
