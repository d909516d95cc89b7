"""Run the benchmarks, and write their page."""

import argparse
import multiprocessing
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import page
from benchmarks.measure import Run

SECTIONS = [
    "engines",
    "frames",
    "components",
    "sweeps",
    "memory",
    "latency",
    "versions",
    "scenarios",
    "maps",
    "parallel",
    "rolling",
    "submodular",
    "dfs",
    "distances",
    "command_line",
    "kafka",
]
DOCS = Path(__file__).parents[1] / "docs"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use tiny sizes, and only print")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="run these, and only print")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        run, texts = Run(options.quick, Path(folder)), []
        for name in options.only or SECTIONS:
            started = time.perf_counter()
            # A process for each, so that no section's heap is another's work for the collector.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                texts.append(process.submit(run.section, name).result())
            print(texts[-1], end="\n\n", flush=True)
            print(f"{name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
        text = "\n\n".join([page.introduction(texts), *texts]) + "\n"
        if not (options.quick or options.only):
            shutil.copytree(folder, DOCS / "images", dirs_exist_ok=True, copy_function=shutil.copy)
            (DOCS / "performance.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
