"""Running the command line."""

import csv
import io
import sys

from click.testing import CliRunner

from persist_reduce.cli import main

PROGRAM = [sys.executable, "-m", "persist_reduce"]


def invoke(*arguments, stdin=None):
    """A string is split at spaces; a path or a list is passed as it is."""
    words = []
    for argument in arguments:
        if isinstance(argument, str | list):
            words += argument.split() if isinstance(argument, str) else argument
        else:
            words.append(str(argument))
    return CliRunner().invoke(main, words, input=stdin, catch_exceptions=False)


def table(*arguments, stdin=None):
    """The rows that a successful run prints."""
    result = invoke(*arguments, stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def column(name, *arguments, stdin=None):
    return [row[name] for row in table(*arguments, stdin=stdin)]
