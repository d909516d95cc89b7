"""The options that all the analyses share."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import click

from persist_reduce.scheduler import SCHEDULERS

_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
_COUNT: dict[str, Any] = {"metavar": "N", "type": click.IntRange(min=1)}
_FILE: dict[str, Any] = {"metavar": "FILE", "type": click.Path(dir_okay=False)}

_SECTIONS: dict[str, list[tuple[str, str, dict[str, Any]]]] = {
    "What is live (give one), and when to report": [
        (
            "--window",
            "The last D: 90s, 15m, 1h, 7d, or a number in the file's unit.",
            {"metavar": "D"},
        ),
        ("--last", "The last N events.", _COUNT),
        ("--until", "Each row until its own end time.", _COLUMN),
        ("--op", "What a log of add and remove rows leaves.", _COLUMN),
        (
            "--step",
            "One row every S (with --last, every S events). Default: every event.",
            {"metavar": "S"},
        ),
    ],
    "Input (a COLUMN is a header name, or a position from 1)": [
        ("--time", "Default: the usual names, or the last column. A+B joins two.", _COLUMN),
        ("--time-format", "As for strptime, such as '%d/%m/%Y %H:%M'.", {"metavar": "FORMAT"}),
        ("--time-unit", "Of numeric times: ns, us, ms, s, m, h, d or w.", {"metavar": "UNIT"}),
        ("--timezone", "Of dates with no offset, such as Europe/Berlin.", {"metavar": "ZONE"}),
        ("--delimiter", "One character, or tab, or space.", {"metavar": "C"}),
        ("--decimal", "The decimal mark: . or ,", {"metavar": "C"}),
        ("--encoding", "Such as cp1252.", {"metavar": "NAME"}),
        ("--header/--no-header", "Whether there is a header.", {"default": None}),
        ("--comments/--no-comments", "Whether # and % start comments.", {"default": None}),
        ("--strict", "Stop at a row that would be skipped.", {"is_flag": True}),
    ],
    "Output": [
        (
            "--format",
            "Default: a table on a terminal, else csv.",
            {"type": click.Choice(["csv", "jsonl", "table"])},
        ),
        ("--output", "Write to a file, which is complete or absent.", _FILE),
        ("--plot", "Draw the results as .png or .svg.", _FILE),
    ],
    "Long runs": [
        (
            "--scheduler",
            "Default: adaptive.",
            {"type": click.Choice(list(SCHEDULERS)), "default": "adaptive"},
        ),
        ("--checkpoint", "Save progress on --output here, and resume from it.", _FILE),
        ("--jobs", "Use N processes.", _COUNT),
        ("--dask", "Use the Dask cluster whose scheduler is there.", {"metavar": "ADDRESS"}),
        ("--max-line", "Limit on a row's characters. Default: 4000000.", _COUNT),
        ("--max-depth", "Limit on JSON nesting. Default: 100.", _COUNT),
        ("--max-rows", "Limit on rows of results. Default: 100000000.", _COUNT),
    ],
}
_SHARED = {
    title: [click.Option([flag], help=text, **more) for flag, text, more in options]
    for title, options in _SECTIONS.items()
}
SHARED_NAMES = [str(option.name) for options in _SHARED.values() for option in options]


class Analysis(click.Command):
    """A command that takes a FILE and the shared options, and lists them by topic."""

    def __init__(self, *, params: list[click.Parameter], **kwargs: Any) -> None:
        file = click.Argument(
            ["file"], type=click.Path(exists=True, dir_okay=False, allow_dash=True)
        )
        self._own = [*params]
        shared = [option for options in _SHARED.values() for option in options]
        super().__init__(params=[*params, file, *shared], **kwargs)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let `--query a b` stand for `--query a --query b`, which Click cannot do."""
        spread: list[str] = []
        for word in args:
            is_name = all(part.isidentifier() for part in word.split("."))
            if is_name and spread[-2:-1] == ["--query"] and not os.path.exists(word):
                spread.append("--query")
            spread.append(word)
        return super().parse_args(ctx, spread)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, Sequence[click.Parameter]] = {"Options": self._own, **_SHARED}
        for title, options in sections.items():
            with formatter.section(title):
                formatter.write_dl([r for option in options if (r := option.get_help_record(ctx))])

    def format_arguments(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's own text says what its arguments are."""


def edge_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for role, place in (("target", "second"), ("source", "first")):
        text = f"Default: the usual names, or the {place} column."
        command = click.option(f"--{role}", help=text, **_COLUMN)(command)
    return command


weight_option = click.option(
    "--weight", help="Default: the usual names, the third of four columns, or 1.", **_COLUMN
)
as_text_option = click.option(
    "--as-text", is_flag=True, help="Read the values as text, even if some are numbers."
)
