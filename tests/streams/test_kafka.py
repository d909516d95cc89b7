"""Jobs in processes of their own, which are killed."""

import json
import random
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest

from persist_reduce import Window
from persist_reduce.algorithms import Components
from tests import broker
from tests.streams import worker


class Jobs:
    def __init__(self, address, folder, stack):
        self.address, self.folder, self.stack, self.name = address, folder, stack, folder.name
        self.app = broker.application(address, folder / "sender", "sender")
        self.topic = broker.topic(self.app, self.name, worker.PARTITIONS)
        self.rng, self.expected, self.outputs = random.Random(16), [], []
        self.windows = defaultdict(lambda: Window(Components(), duration=worker.WINDOW))

    def send(self, count):
        messages = []
        for n in range(len(self.expected), len(self.expected) + count):
            key, time = f"bank{self.rng.randrange(12)}", 10_000 + n - self.rng.randrange(500)
            u, v = self.rng.sample(range(25), 2)
            self.windows[key].push((u, v), at=time)
            state, message = self.windows[key].state, {"n": n, "src": u, "dst": v}
            self.expected.append({**message, "ring": state.size_of(u), "groups": state.count})
            messages.append((key, time, message))
        broker.send(self.app, self.topic, messages)

    def start(self):
        """A worker with an empty state folder."""
        self.outputs.append(output := self.folder / f"{len(self.outputs)}.jsonl")
        output.touch()
        arguments = [self.address, self.name, output.with_suffix(""), output]
        command = [sys.executable, "-m", worker.__name__, *arguments]
        job = self.stack.enter_context(subprocess.Popen(command, cwd=Path(__file__).parents[2]))
        self.stack.callback(job.kill)
        return job

    def answers(self, *workers):
        texts = [self.outputs[i].read_text() for i in workers or range(len(self.outputs))]
        return [json.loads(line) for text in texts for line in text.split("\n")[:-1]]

    def finish(self):
        everything = len(self.expected)
        broker.wait_for(lambda: len({a["n"] for a in self.answers()}) == everything, "all answers")
        assert [a for a in self.answers() if a != self.expected[a["n"]]] == []


@pytest.fixture
def jobs(address, tmp_path):
    with ExitStack() as stack:
        yield Jobs(address, tmp_path, stack)


def test_a_killed_job_goes_on_from_the_changelog(jobs):
    jobs.send(600)
    first = jobs.start()
    broker.wait_for(lambda: len(jobs.answers()) > 300, "the first answers")
    first.kill()
    jobs.send(600)
    jobs.start()
    jobs.finish()
    assert len(jobs.answers(1)) < 1000, "the second job began again from the start"


def test_one_of_two_workers_takes_over_from_the_other(jobs):
    workers = jobs.start(), jobs.start()

    def both_are_working():
        before = [len(jobs.answers(i)) for i in (0, 1)]
        jobs.send(100)
        jobs.finish()
        return all(len(jobs.answers(i)) > before[i] for i in (0, 1))

    broker.wait_for(both_are_working, "the partitions to be shared")
    jobs.send(500)
    workers[0].kill()
    jobs.send(300)
    jobs.finish()
