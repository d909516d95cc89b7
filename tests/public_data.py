"""Where the tests and benchmarks look for the public files that docs/contributing.md lists."""

import os
from pathlib import Path

DATA = Path(os.environ.get("PERSIST_REDUCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
