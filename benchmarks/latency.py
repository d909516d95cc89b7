"""The spread of the time of one slide, for each scheduler."""

import gc
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from benchmarks.measure import DisagreementError, Run
from benchmarks.page import duration, figure, prose, table
from benchmarks.streams import random_edges
from benchmarks.variants import PlainComponents
from persist_reduce import Window
from persist_reduce.algorithms import Components


def _slides(state: Any, scheduler: str, size: int, collecting: bool) -> tuple[Any, Any]:
    """The seconds that each slide took, and its answer."""
    edges = random_edges(size // 2)
    window = Window(state, size=size, scheduler=scheduler)
    window.extend(islice(edges, size))
    count = 1 << size.bit_length()  # long enough for the paper's largest bucket to fall due
    seconds, answers = np.zeros(count), np.zeros(count)
    gc.collect()
    if not collecting:
        gc.disable()
    for i, edge in enumerate(islice(edges, count)):
        started = time.thread_time()
        window.push(edge)
        seconds[i] = time.thread_time() - started
        answers[i] = window.state.count
    gc.enable()
    return seconds, answers


def section(run: Run) -> Iterator[str]:
    size = run.size(100_000, 500)
    yield "## Latency of the schedulers"
    yield prose(f"""
        Each of {1 << size.bit_length():,} slides of `Window(Components(), size={size:_})` is timed
        once, in CPU time, so that being descheduled does not count as a pause. Only the adaptive
        scheduler uses `is_redundant`, so it is also shown without. See
        [choosing a scheduler](schedulers.md) for what to set.""")
    cases = {
        "adaptive": (Components(), "adaptive"),
        "adaptive, without `is_redundant`": (PlainComponents(), "adaptive"),
        "amortized": (Components(), "amortized"),
        "worst-case": (Components(), "worst-case"),
    }
    expected = None
    for collecting in (True, False):
        rows, times = [], {}
        for name, case in cases.items():
            times[name], answers = _slides(*case, size, collecting)
            expected = answers if expected is None else expected
            if not np.array_equal(answers, expected):
                raise DisagreementError(f"{name} gives other answers")
            figures = [times[name].mean(), *np.percentile(times[name], [50, 99, 99.9, 100])]
            rows.append([name, *map(duration, figures)])
        title = "collector on" if collecting else "`gc.disable()`"
        yield table([title, "mean", "p50", "p99", "p99.9", "slowest"], rows)
        steady, default = times["worst-case"], times["adaptive"]
        yield prose(f"""
            The adaptive scheduler's slowest slide takes {figure(default.max() / steady.max())}
            times as long as the worst-case scheduler's, whose mean is
            {figure(steady.mean() / default.mean())} times as high.""")
