"""Offline replay in one process and in two."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any

from benchmarks.measure import Answers, Run, Stopwatch, race
from benchmarks.page import prose, standings
from benchmarks.streams import random_edges
from persist_reduce import Delete, Insert, Query, replay
from persist_reduce.algorithms import Components


def _replay(log: list[Any], executor: Executor | None, watch: Stopwatch) -> Answers:
    with watch:
        return dict(enumerate(replay(Components(), log, executor=executor)))


def section(run: Run) -> Iterator[str]:
    count, live = run.size((400_000, 10_000), (2000, 100))
    edges, ask = list(islice(random_edges(live // 2), count)), Query(attrgetter("count"))
    log: list[Any] = []
    for i, edge in enumerate(edges):
        log += [Insert(edge), *[Delete(edges[i - live])] * (i >= live), ask]

    yield "## Replay on two processes"
    yield prose(f"""
        `replay(Components(), log)` on {len(log):,} operations: {count:,} random edges, {live:,}
        live at a time, and a query after each. Checking the log and cutting it into slices are
        timed, and stay in the calling process.""")
    with ProcessPoolExecutor(2) as pool:
        contenders = {
            "`ProcessPoolExecutor(2)`": partial(_replay, log, pool),
            "one process": partial(_replay, log, None),
        }
        yield standings(race(contenders, run.size(3, 1)))
