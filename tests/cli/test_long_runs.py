import json
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.command import PROGRAM, invoke

OPTIONS = "--window 300 --output out.csv --checkpoint run.json"


@pytest.fixture
def log(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(rows):
        rng = random.Random(21)
        lines = (f"{rng.randrange(300)} {rng.randrange(300)} {t}\n" for t in range(rows))
        return write("".join(lines), "log.txt")

    return make


# Each row takes long enough that a run can be caught part-way on any machine.
SLOW = """
import os, time
from persist_reduce.algorithms import Components
class Slow(Components):
    def slowly(self):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        return self.count
"""


def saved_lines():
    path = Path("run.json")
    return json.loads(path.read_text())["lines"] if path.exists() else 0


@pytest.mark.parametrize("more", ["", "--format jsonl --jobs 2 --plot plot.svg"])
def test_killed_runs_lose_and_repeat_no_row(log, monkeypatch, more):
    log(2500)
    Path("slow.py").write_text(SLOW)
    command = [*PROGRAM, "run", "slow:Slow", "log.txt", "--query", "slowly", *more.split()]
    expected = subprocess.check_output([*command, "--window", "300"])
    monkeypatch.setenv("PAUSE", "0.005")
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        before = saved_lines()
        with subprocess.Popen([*command, *OPTIONS.split()], stderr=subprocess.PIPE) as process:
            while saved_lines() <= before and process.poll() is None:
                time.sleep(0.02)
            time.sleep(0.1)
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate()[1]
        assert process.returncode == (-9 if stop == signal.SIGKILL else 130)
        assert saved_lines() > before and not Path("out.csv").exists()
        with open("out.csv.partial", "ab") as partial:
            partial.write(b"half a ro")
    monkeypatch.delenv("PAUSE")
    done = subprocess.run([*command, *OPTIONS.split()], capture_output=True)
    assert b"resuming after row" in done.stderr and Path("out.csv").read_bytes() == expected
    assert not Path("out.csv.partial").exists()
    assert json.loads(Path("run.json").read_text())["extra"]["rows"] == (2500 if more else 0)


def test_a_finished_run_is_not_run_again(log):
    path = log(500)
    expected = invoke("components", path, "--window 300").stdout
    invoke("components", path, OPTIONS)
    assert "already complete" in invoke("components", path, OPTIONS).stderr
    for crash in (lambda: Path("out.csv").rename("out.csv.partial"), Path("out.csv").unlink):
        crash()
        assert invoke("components", path, OPTIONS).exit_code == 0
        assert Path("out.csv").read_text() == expected


@pytest.mark.parametrize(
    ("file", "change", "options", "message"),
    [
        ("run.json", lambda text: text[:-9], "", "damaged"),
        ("run.json", lambda text: "[]", "", "damaged"),
        ("run.json", lambda text: text.replace('"lines": 501', '"lines": 500'), "", "damaged"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 9'), "", "newer"),
        ("run.json", str, "--step 5", "other options (step)"),
        ("log.txt", lambda text: text + "1 2 999\n", "", "other input"),
        ("out.csv.partial", lambda text: text[1:], "", "missing or changed"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_alone(log, file, change, options, message):
    invoke("components", path := log(500), OPTIONS)
    Path("out.csv").rename("out.csv.partial")
    Path(file).write_text(change(Path(file).read_text()))
    before = {p: p.read_bytes() for p in Path().iterdir()}
    result = invoke("components", path, OPTIONS, options)
    assert result.exit_code == 1 and message in result.stderr
    assert before == {p: p.read_bytes() for p in Path().iterdir()}


def test_a_checkpoint_in_format_1_resumes(tmp_path, monkeypatch):
    shutil.copytree(
        Path(__file__).parents[1] / "samples" / "checkpoint-1", tmp_path, dirs_exist_ok=True
    )
    monkeypatch.chdir(tmp_path)
    assert "resuming after row 6" in invoke("components log.txt", OPTIONS).stderr
    assert Path("out.csv").read_text() == invoke("components log.txt --window 300").stdout


@pytest.mark.parametrize("options", ["--window 300", "--last 90 --step 7", "--op 1"])
def test_jobs_give_the_same_rows(log, options):
    path = log(3000)
    if "op" in options:
        rows = [line.split() for line in path.read_text().splitlines()]
        steps = zip(rows[100:], rows, strict=False)
        lines = [f"+ {u} {v} {t}\n" for u, v, t in rows[:100]]
        lines += [f"+ {u} {v} {t}\n- {a} {b} {t}\n" for (u, v, t), (a, b, _) in steps]
        path.write_text("".join(lines))
    alone = invoke("components", path, options)
    assert (
        alone.exit_code == 0
        and invoke("components", path, options, "--jobs 2").stdout == alone.stdout
    )


def test_a_dask_cluster_gives_the_same_rows(log, dask_cluster):
    arguments = "stats", log(2000), "--window 300 --step 10"
    spread = invoke(*arguments, f"--dask {dask_cluster.scheduler_address}")
    assert spread.exit_code == 0 and spread.stdout == invoke(*arguments).stdout
