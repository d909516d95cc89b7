"""Connected components beside the peers."""

from collections.abc import Iterator
from functools import partial

from benchmarks import connectivity, streams
from benchmarks.measure import Contender, Run, race
from benchmarks.page import prose, standings
from benchmarks.variants import Journaled, PlainComponents, PlainJournaled
from persist_reduce.algorithms import Components


def _contenders(stream: streams.Stream, samples: int, dynamic_steps: int) -> dict[str, Contender]:
    ours = connectivity.ours
    return {
        "`Window(Components())`": partial(ours, Components, stream),
        "NetworKit, `DynConnectedComponents`": partial(
            connectivity.networkit, dynamic_steps, stream
        ),
        "NetworKit, searching a kept graph": partial(
            connectivity.networkit_static, samples, stream
        ),
        "SciPy, recomputing from arrays": partial(connectivity.scipy, samples, stream),
        "NetworkX, searching a kept graph": partial(connectivity.networkx, samples // 4, stream),
        "ours with an undo journal": partial(ours, Journaled, stream),
        "ours without `is_redundant`": partial(ours, PlainComponents, stream),
        "an undo journal without `is_redundant`": partial(ours, PlainJournaled, stream),
    }


def section(run: Run) -> Iterator[str]:
    yield "## Connected components"
    yield prose("""
        `Window`, which takes one call at a time and is never compiled.
        The answer is the number of components among the vertices that have a live edge. The peers
        get vertices as small integers, and parallel edges are counted outside their graphs. The
        undo journal is a mutable union-find on dictionaries under the same scheduler: the gap to
        it is the price of versions and of all-or-nothing calls. The row without
        [`is_redundant`](writing-an-algorithm.md#skip-redundant-elements) is what an algorithm
        gets that defines only `insert`.""")

    window = run.size(100_000, 1000)
    yield f"### {window:,} random edges on {window // 2:,} vertices, after every event"
    stream = streams.sliding(window, window // 2)
    yield standings(race(_contenders(stream, 100, 5000), run.size(3, 1)))

    name, rows = streams.messages()
    rows = rows[: run.size(len(rows), 1500)]
    yield f"### {name}, 7 days, after every event"
    yield prose(f"{len(rows):,} messages. The graph is small, and most edges repeat a live one.")
    stream = streams.weekly(rows)
    yield standings(race(_contenders(stream, 2000, len(rows)), run.size(9, 1)))

    yield f"### {name}, 7 days, every hour"
    stream = streams.weekly(rows, streams.HOUR)
    yield prose(f"{len(stream.steps):,} answers.")
    contenders = _contenders(stream, len(stream.steps), len(stream.steps))
    contenders["Raphtory, `rolling`"] = partial(connectivity.raphtory, stream)
    yield standings(race(contenders, run.size(3, 1)))
