"""The command line."""

from persist_reduce.cli.commands import main

__all__ = ["main"]
