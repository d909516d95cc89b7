"""The command line, as whole processes."""

import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import streams
from benchmarks.measure import Run, Stopwatch
from benchmarks.page import duration, figure, prose, table
from persist_reduce.events import read_events

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak * (1 if sys.platform == "darwin" else 1024))
"""


def _process(arguments: Sequence[str], cache: str) -> tuple[float, ...]:
    """Seconds and peak bytes, with bytecode cached as it is in any installed package."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "persist_reduce", *arguments]
    return tuple(map(float, subprocess.check_output(command, env=environment).split()))


def _reading(path: Path) -> float:
    """Both passes that the command makes: one to settle the file's form, and one for its rows."""
    watch = Stopwatch()
    with watch:
        deque(read_events(path)._blocks(), maxlen=0)
    return watch.seconds


def section(run: Run) -> Iterator[str]:
    name, rows = streams.messages()
    rows = rows[: run.size(len(rows), 1000)]
    span = rows[-1][2] - rows[0][2] + streams.WEEK
    with tempfile.TemporaryDirectory() as folder:
        jobs, paths = [["--help"]], [Path(folder, "once.txt"), Path(folder, "tenfold.txt")]
        for path, copies in zip(paths, (1, 10), strict=True):
            lines = (f"{u} {v} {time + i * span}\n" for i in range(copies) for u, v, time in rows)
            path.write_text("".join(lines))
            jobs.append(["components", str(path), "--window", "7d", "--step", "1h"])
        rounds = [
            [*(_process(job, folder) for job in jobs), (_reading(paths[0]), 0)]
            for _ in range(run.size(7, 1))
        ]
    best = [min(column) for column in zip(*rounds, strict=True)]
    _, once, tenfold, reading = best

    yield "## Command line"
    yield prose(f"""
        `persist-reduce components FILE --window 7d --step 1h`, from the start of the process to its
        end. {name} is run once, and repeated ten times end to end.""")
    names = ["`--help`", f"{len(rows):,} rows", f"{10 * len(rows):,} rows"]
    yield table(
        ["", "time", "peak memory"],
        [(n, duration(s), f"{figure(b / 1e6)} MB") for n, (s, b) in zip(names, best, strict=False)],
    )
    yield prose(f"""
        Ten times the rows take {figure(tenfold[0] / once[0])} times as long and
        {figure(tenfold[1] / once[1])} times the memory. Reading the shorter file takes
        {duration(reading[0])}, which is {reading[0] / once[0]:.0%} of its run.""")
