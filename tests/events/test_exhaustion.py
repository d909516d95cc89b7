"""Small files that could take the whole machine. Each runs under a cap on memory and processor."""

import bz2
import json
import os
import subprocess
import sys

import pytest

from tests.command import PROGRAM, invoke

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")


def weights():
    adds = [f"add,a,b,{w},{w}\n" for w in range(20_000)]
    removals = [f"remove,a,b,{19_999 - n},{20_000 + n}\n" for n in range(20_000)]
    return "op,source,target,weight,time\n" + "".join(adds + removals)


def wide_header():
    names = ",".join(f"column{n}" for n in range(30_000))
    return f"source,target,time,{names}\n" + "a,b,1\n" * 20_000


def long_key():
    children = {"k" * 100_000: {f"c{n}": 1 for n in range(20_000)}}
    return json.dumps({"source": "a", "target": "b", "time": 1, **children}) + "\n"


LAST = "components --last 9 --step 1000000"
CASES = {
    "a wide header": (wide_header, LAST, "1,9,2,1,2"),
    "a long key": (long_key, LAST, "1,1,2,1,2"),
    "comments": (lambda: "#\n" * 1_000_000 + "a b 1\n", LAST, "1,1,2,1,2"),
    "columns": (lambda: ("1," * 999_999 + "1\n") * 3, LAST, "1,3,1,1,1"),
    "weights": (weights, "forest --op op --step 30000 --engine python", "60000,0,0,0"),
    "a bomb": (lambda: bz2.compress(b"\n" * 10**7) * 1000, LAST, "--max-unpack"),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_read_or_refused_within_bounds(write, name):
    content, arguments, ending = CASES[name]
    capped = ["sh", "-c", 'ulimit -v 1500000 && ulimit -t 60 && exec "$@"', "sh"]
    result = subprocess.run(
        [*capped, *PROGRAM, *arguments.split(), write(content())],
        capture_output=True,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    assert (result.stderr if result.returncode else result.stdout).endswith(ending + "\n")


def test_the_nesting_error_gives_the_limit(write):
    result = invoke("components", write('{"a":' * 101 + "1" + "}" * 101), "--last 1")
    assert "100" in result.stderr and "101" not in result.stderr
