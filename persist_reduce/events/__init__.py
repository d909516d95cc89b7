"""Files, pipes and data frames to events."""

from persist_reduce.events.options import DataError
from persist_reduce.events.reader import Event, Events, read_events

__all__ = ["DataError", "Event", "Events", "read_events"]
