"""Drawing results over time."""

import importlib.util
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import click

from persist_reduce.cli.files import replacing
from persist_reduce.cli.formats import Row, printable

_MOST_SPANS = 4000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def check_plot(path: str) -> None:
    """Raise now, and not after a long run, if there can be no plot."""
    if os.path.splitext(path)[1].lower() not in (".png", ".svg"):
        raise click.UsageError(f"--plot writes .png or .svg, not {path!r}")
    if importlib.util.find_spec("matplotlib") is None:
        raise click.UsageError("--plot needs Matplotlib: install the extra `plot`, or matplotlib")


def _height(value: Any) -> float | None:
    if isinstance(value, int | float | Real | Decimal) and abs(float(value)) < 1e300:
        return float(value)
    return None


def _joined(one: list[Any], other: list[Any]) -> list[Any]:
    return [
        one[0],
        *(
            [*sorted(a + b)[:1], *sorted(a + b)[-1:]]
            for a, b in zip(one[1:], other[1:], strict=True)
        ),
    ]


@attrs.define
class Series:
    """Rows thinned to a bounded number of spans, which keep each column's least and greatest."""

    # Each span is [its first time, then for each column a list of 0 to 2 heights].
    spans: list[list[Any]] = attrs.Factory(list)
    rows: int = 0
    rows_a_span: int = 1
    zone: str | None = None  # for dates, what to say of their zone

    def recording(self, rows: Iterable[Row], start: int) -> Iterator[Row]:
        """Pass on the rows, which count from `start`, and record those that are new."""
        for index, row in enumerate(rows, start):
            if index >= self.rows:
                self._add(row)
            yield row

    def _add(self, row: Row) -> None:
        time = row[0]
        if isinstance(time, datetime):
            self.zone = " (UTC)" if time.tzinfo else ""
            time = (time.replace(tzinfo=UTC) - _EPOCH).total_seconds()
        span = [float(time), *([] if (h := _height(x)) is None else [h] for x in row[1:])]
        if self.rows % self.rows_a_span:
            self.spans[-1] = _joined(self.spans[-1], span)
        else:
            if len(self.spans) >= _MOST_SPANS:
                self.spans = list(map(_joined, self.spans[::2], self.spans[1::2]))
                self.rows_a_span *= 2
            self.spans.append(span)
        self.rows += 1

    def draw(self, path: str, title: str, names: Sequence[str], unit: float | None) -> None:
        """One panel for each numeric column. `unit` is the seconds in 1, for Unix times."""
        import matplotlib
        from matplotlib import dates, ticker
        from matplotlib.figure import Figure

        zone, scale = (self.zone, 1.0) if self.zone is not None else (unit and " (UTC)", unit or 1)
        times: list[Any] = [span[0] for span in self.spans]
        if zone is not None:
            times = [_EPOCH + timedelta(seconds=time * scale) for time in times]
        shown = [i for i in range(1, len(names)) if i == 1 or any(span[i] for span in self.spans)]
        # With parse_math off, a $ in a file's name stays a $.
        with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
            figure = Figure(figsize=(9, 1 + 1.4 * len(shown)), layout="constrained")
            panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
            for panel, i in zip(panels, shown, strict=True):
                low, high = ([(s[i] or [math.nan])[end] for s in self.spans] for end in (0, -1))
                color, marker = f"C{i - 1}", "." if len(times) < 40 else ""
                panel.plot(times, high, color=color, drawstyle="steps-post", lw=1.2, marker=marker)
                panel.fill_between(times, low, high, color=color, step="post", lw=0)
                panel.set_ylabel("live events" if i == 1 else printable(names[i]))
                if all(height % 1 == 0 for span in self.spans for height in span[i]):
                    panel.yaxis.set_major_locator(
                        ticker.MaxNLocator(4, integer=True, min_n_ticks=1)
                    )
                panel.grid(alpha=0.3)
                panel.spines[["top", "right"]].set_visible(False)
            if zone is not None:
                locator: Any = dates.AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
                formatter: Any = dates.ConciseDateFormatter(locator, tz=UTC)  # type: ignore[no-untyped-call]
                panels[-1].xaxis.set(major_locator=locator, major_formatter=formatter)
            panels[-1].set_xlabel(f"time{zone or ''}")
            figure.suptitle(printable(title))
            figure.align_ylabels()
            with replacing(path) as file, warnings.catch_warnings(action="ignore"):
                figure.savefig(file, format=path[-3:].lower(), dpi=110)
