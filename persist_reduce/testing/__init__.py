"""Test an algorithm for the faults that rewinding exposes. Needs the extra `testing`."""

try:
    import hypothesis as _hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError(
        "persist_reduce.testing needs Hypothesis: install the extra `testing`, or hypothesis itself"
    ) from error

from persist_reduce.testing.cost import Audit, audit
from persist_reduce.testing.engines import engines_agree
from persist_reduce.testing.machine import state_machine
from persist_reduce.testing.strategies import edges, lifetimes, weighted_edges

__all__ = [
    "Audit",
    "audit",
    "edges",
    "engines_agree",
    "lifetimes",
    "state_machine",
    "weighted_edges",
]
