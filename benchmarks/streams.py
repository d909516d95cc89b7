"""Edge streams, and the windows at which they are asked for an answer."""

import random
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from tests.public_data import DATA

Edge = tuple[int, int]
Weighted = tuple[int, int, int]
HOUR, WEEK = 3600, 7 * 86400


class Stream(NamedTuple):
    """At step i, `edges[start:stop]` are live, where `start, stop = spans[i]`.

    Step 0 is the first window, which is not timed. With `times`, the window is the last `length`
    seconds before `clock[i]`; without, it is the last `length` edges.
    """

    edges: list[Edge]
    vertices: int
    length: int
    spans: list[tuple[int, int]]
    times: Sequence[int] = ()
    clock: Sequence[int] = ()

    @property
    def steps(self) -> range:
        return range(1, len(self.spans))


def random_edges(vertices: int, seed: int = 1) -> Iterator[Edge]:
    draw = random.Random(seed).randrange
    while True:
        u, v = draw(vertices), draw(vertices)
        if u != v:
            yield u, v


def weighted(edges: Sequence[Edge]) -> list[Weighted]:
    """The edges shuffled, with weights from 1 to 100."""
    rng = random.Random(5)
    return [(u, v, rng.randint(1, 100)) for u, v in rng.sample(edges, len(edges))]


def sliding(window: int, vertices: int, step: int = 1, slides: int = 0) -> Stream:
    """Random edges, for `slides` or else until the window has turned over."""
    spans = [(start, start + window) for start in range(0, (slides or window + 1) + step, step)]
    return Stream(list(islice(random_edges(vertices), spans[-1][1])), vertices, window, spans)


def messages() -> tuple[str, list[tuple[int, ...]]]:
    """A name, and `(source, target, time)` in time order."""
    if (path := DATA / "CollegeMsg.txt").exists():
        lines = path.read_text().splitlines()
        return "CollegeMsg", [tuple(map(int, line.split())) for line in lines]
    rng = random.Random(2)
    pairs = list(islice(random_edges(1900), 14_000))
    times = sorted(rng.randrange(28 * WEEK) for _ in range(60_000))
    return "A synthetic stand-in for CollegeMsg", [(*rng.choice(pairs), time) for time in times]


def weekly(rows: Sequence[tuple[int, ...]], step: int = 0) -> Stream:
    """The last seven days, at each multiple of `step` seconds or else after every event."""
    edges, times = [(u, v) for u, v, _ in rows], [time for _, _, time in rows]
    clock: Sequence[int] = times
    stops: Sequence[int] = range(1, len(rows) + 1)
    if step:
        clock = range(-(-times[0] // step) * step, times[-1] + step, step)
        stops = [bisect_right(times, now) for now in clock]
    spans = [
        (bisect_right(times, now - WEEK), stop) for now, stop in zip(clock, stops, strict=True)
    ]
    return Stream(edges, max(map(max, edges)) + 1, WEEK, [(0, 0), *spans], times, [0, *clock])
