"""The options that say what is live and when to ask, checked before any input is read."""

from typing import Any

import attrs

from persist_reduce.events.options import OptionError
from persist_reduce.handles.durations import parse_duration
from persist_reduce.handles.keys import checked_count
from persist_reduce.reports.grid import months_in

MAX_ROWS = 100_000_000
CLOSED = ("right", "left", "both", "neither")


@attrs.frozen
class Ends:
    """Whether a window holds what is just as old as its length, and what comes at its own time."""

    oldest: bool
    newest: bool

    @staticmethod
    def of(closed: str, error: type[Exception] = ValueError) -> "Ends":
        if closed not in CLOSED:
            raise error(f"closed must be one of {', '.join(map(repr, CLOSED))}, not {closed!r}")
        return Ends(closed in ("left", "both"), closed in ("right", "both"))

    def count(self, last: int) -> int:
        """How many rows a window of the `last` so many holds, as in pandas."""
        return last + self.oldest + self.newest - 1


@attrs.frozen(kw_only=True)
class Schedule:
    window: Any = None
    last: int | None = None
    step: Any = None
    origin: Any = None
    closed: str = "right"
    max_rows: int = MAX_ROWS
    wall: bool = False
    max_jump: Any = None

    @property
    def ends(self) -> Ends:
        return Ends.of(self.closed, OptionError)

    def check(self, has_end: bool) -> None:
        """Raise unless exactly one thing says what is live, and the rest suit it."""
        if (self.window is not None) + (self.last is not None) + has_end != 1:
            raise OptionError(
                "say what is live with exactly one of --window, --last, --until and --op"
            )
        Ends.of(self.closed, OptionError)
        for duration in (self.window, None if months_in(self.step) else self.step, self.max_jump):
            if duration is not None:
                parse_duration(duration, OptionError)
        if self.last is not None:
            checked_count("last", self.last, 1)
            if self.step is not None and not str(self.step).isdecimal():
                raise OptionError(
                    f"with --last, --step counts events, and {self.step} is no whole number"
                )
        if self.origin is not None and (self.step is None or self.last is not None):
            raise OptionError(
                "--origin says where steps of time start, so it needs --step, and not --last"
            )

    def check_rows(self, rows: int) -> None:
        if rows > self.max_rows:
            raise OptionError(
                f"this would make {rows:,} rows, over the limit of {self.max_rows:,}; "
                "use a longer --step, or raise --max-rows"
            )
