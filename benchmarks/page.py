"""Figures as Markdown."""

import math
import os
import platform
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PEERS = ["duckdb", "networkit", "networkx", "numba", "numpy", "pandas", "polars", "quixstreams"]
_PEERS += ["raphtory", "river", "scipy", "submodlib-py"]


def prose(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False)


def figure(value: float) -> str:
    """Three significant digits."""
    places = 2 - math.floor(math.log10(value)) if value else 0
    return f"{round(value, places):,.{max(places, 0)}f}"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def verdict(ours: float, theirs: float) -> str:
    """How our time compares. Losses are in bold."""
    if ours <= theirs:
        return f"{figure(theirs / ours)}x faster"
    return f"**{figure(ours / theirs)}x slower**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def standings(seconds: Mapping[str, float], unit: str = "an answer") -> str:
    """A table of a race, in which the first contender is ours."""
    (name, ours), *others = seconds.items()
    rows = [(other, duration(theirs), verdict(ours, theirs)) for other, theirs in others]
    return table(["", f"time for {unit}", "ours is"], [(name, duration(ours), ""), *rows])


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def introduction(sections: Sequence[str]) -> str:
    peers = []
    for name in _PEERS:
        with suppress(PackageNotFoundError):
            peers.append(f"{name} {version(name)}")
    titles = [section.partition("\n")[0].removeprefix("## ") for section in sections]
    links = [f"[{title}](#{title.lower().replace(' ', '-')})" for title in titles]
    method = f"""
        `make bench` writes this page, each section from one run: {_processor()}, {cores()} cores,
        {platform.system()}, Python {platform.python_version()}; {", ".join(peers)}. Trust the
        ratios more than the times, and on a shared machine neither to better than about a third.
        Losses are in bold."""
    fairness = """
        Contenders do the same work in interleaved rounds, and each keeps its best. The latency,
        submodular and distance figures, and those of the longest runs, are from one round. The run
        stops if answers differ. Unless a section says otherwise, loading and filling the first
        window are not timed, and the cyclic collector is on. Ours is timed until the whole window
        has turned over, so that its largest rewind is counted. A peer that recomputes costs about
        the same at every step, so it is timed on an evenly spaced sample of them. The real files
        are [listed and credited here](contributing.md#public-data)."""
    return "\n\n".join(["# Performance", prose(method), prose(fairness), " ·\n".join(links)])
