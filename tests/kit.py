"""Running the testing kit from a plain test."""

from hypothesis import settings
from hypothesis.stateful import run_state_machine_as_test

from persist_reduce.testing import state_machine


def run_kit(*args, examples=20, **kwargs):
    machine = state_machine(*args, **kwargs)
    chosen = settings(machine.TestCase.settings, max_examples=examples)
    run_state_machine_as_test(machine, settings=chosen)
