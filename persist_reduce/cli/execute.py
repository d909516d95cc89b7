"""Running a job from the command line: reader, runner, output."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import attrs
import click

from persist_reduce.cli import formats
from persist_reduce.cli.checkpoint import Checkpoint
from persist_reduce.cli.files import replacing
from persist_reduce.cli.jobs import Job
from persist_reduce.cli.plot import Series, check_plot
from persist_reduce.cli.workers import workers
from persist_reduce.events import DataError, Events
from persist_reduce.events.columns import Column
from persist_reduce.events.options import OptionError, Options
from persist_reduce.events.reader import end_column
from persist_reduce.reports.runner import MAX_ROWS, Runner, check_lifetime

# These do not change what a row holds, so a run may resume with others.
_FREE = {"checkpoint", "output", "jobs", "dask", "max_line", "max_depth", "max_rows", "strict"}


def note(text: str) -> None:
    click.echo(f"note: {formats.printable(text)}", err=True)


@contextmanager
def plain_errors() -> Iterator[None]:
    """One line and an exit code, never a traceback."""
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    try:
        yield
    except OptionError as error:
        raise click.UsageError(formats.printable(str(error))) from None
    except BrokenPipeError:
        # Python would complain when it flushed standard output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (DataError, OSError) as error:
        raise click.ClickException(formats.printable(str(error))) from None
    except KeyboardInterrupt:
        click.echo("interrupted", err=True)
        sys.exit(130)
    finally:
        if in_main:
            signal.signal(signal.SIGTERM, handler)


def check_targets(file: str, targets: dict[str, str | None]) -> None:
    """Raise if a file to be written is in no folder, or would overwrite another in use."""
    taken = {os.path.realpath(file): "the input"}
    for name, path in targets.items():
        if path is not None:
            real = os.path.realpath(path)
            if real in taken:
                raise OptionError(f"--{name} would overwrite {taken[real]}, {path}")
            if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
                raise OptionError(f"--{name}: there is no folder for {path!r}")
            taken[real] = f"the --{name} file"
    if plot := targets.get("plot"):
        check_plot(plot)


def _checked_format(file: str, shared: dict[str, Any]) -> str:
    """Check all that needs no input, and return the output's format."""
    has_end = end_column(shared["until"], shared["op"]) is not None
    check_lifetime(shared["window"], shared["last"], has_end, shared["step"])
    check_targets(file, {name: shared[name] for name in ("output", "plot", "checkpoint")})
    if shared["jobs"] and shared["dask"]:
        raise OptionError("give only one of --jobs and --dask")
    output = shared["output"]
    if output is None:
        usual = "table" if sys.stdout.isatty() else "csv"
    else:
        usual = "jsonl" if output.endswith((".jsonl", ".ndjson")) else "csv"
    form: str = shared["format"] or usual
    if shared["checkpoint"]:
        if output is None or (os.path.exists(output) and not os.path.isfile(output)):
            raise OptionError("--checkpoint needs --output FILE: printed rows cannot be taken back")
        if form == "table":
            raise OptionError("--checkpoint needs --format csv or jsonl")
        if file == "-" or not os.path.isfile(file):
            raise OptionError("--checkpoint needs a file that it can read again, not a pipe")
    return form


def _read(job: Job, file: str, shared: dict[str, Any]) -> Events:
    given = {name: shared[name] for name in attrs.fields_dict(Options) if shared[name] is not None}
    untimed = shared["window"] is None and shared["until"] is None
    time = Column("time", "time", shared["time"], optional=untimed)
    end = end_column(shared["until"], shared["op"])
    events = Events(file, job.fields, time, end, Options(**given), note, job.fallback)
    roles = events._rows.roles
    if roles and "weight" not in roles and any(field.role == "weight" for field in job.fields):
        note("found no weights, so every edge weighs 1; name their column with --weight")
    return events


def _blamed(rows: Iterator[formats.Row], runner: Runner, events: Events) -> Iterator[formats.Row]:
    """Give an error in an algorithm the place in the input that led to it."""
    try:
        yield from rows
    except DataError:
        raise
    except Exception as error:
        raise DataError(
            f"{events._rows.place(runner.line)} or just before: {type(error).__name__}: {error}"
        ) from error


def _with_progress(rows: Iterable[formats.Row], done: int, total: int | None) -> Any:
    from tqdm import tqdm

    return tqdm(rows, initial=done, total=total, unit=" rows", delay=1, leave=False)


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    return (f"{line}\n".encode(errors="backslashreplace") for line in lines)


def _print(lines: Iterable[str], streaming: bool) -> None:
    if sys.stdout.isatty():
        for line in lines:
            click.echo(formats.printable(line))
        return
    for data in _encoded(lines):
        sys.stdout.buffer.write(data)
        if streaming:
            sys.stdout.buffer.flush()
    sys.stdout.buffer.flush()


def execute(job: Job, file: str, shared: dict[str, Any], own: dict[str, Any]) -> None:
    """Run `job` on `file`. `shared` and `own` are the options, common and the command's own."""
    with plain_errors():
        shared["output"] = output = None if shared["output"] == "-" else shared["output"]
        form, plot = _checked_format(file, shared), shared["plot"]
        checkpoint, series, done = None, Series(), 0
        if shared["checkpoint"]:
            kept = {name: value for name, value in shared.items() if name not in _FREE}
            kept |= {name: value or None for name, value in own.items()}
            kept |= {"format": form, "plot": bool(plot) or None}
            checkpoint = Checkpoint(shared["checkpoint"], file, str(output), kept)
            series, done = Series(**checkpoint.extra or {}), checkpoint.lines
        events = _read(job, file, shared)
        limits = (shared["window"], shared["last"], shared["step"], shared["max_rows"] or MAX_ROWS)
        runner = Runner(events, job.queries, *limits)
        skip = max(done - (form == "csv"), 0)
        if skip:
            note(f"resuming after row {skip:,}")

        if checkpoint and checkpoint.finished:
            note(f"{output} is already complete")
        else:
            with (
                workers(shared["jobs"], shared["dask"]) as executor,
                closing(runner.rows(job.state, shared["scheduler"], executor, skip)) as answers,
            ):
                rows: Iterable[formats.Row] = _blamed(answers, runner, events)
                if plot:
                    rows = series.recording(rows, skip)
                if sys.stderr.isatty() and (output or not sys.stdout.isatty()):
                    rows = _with_progress(rows, skip, runner.total)
                streaming = events._extent is None
                lines = formats.lines(form, runner.names, rows, not done, streaming)
                if checkpoint:
                    checkpoint.write(_encoded(lines), lambda: attrs.asdict(series, recurse=False))
                elif output:
                    with replacing(output) as target:
                        target.writelines(_encoded(lines))
                else:
                    _print(lines, streaming)
        if plot:
            title = f"{own['command']} of {os.path.basename(events._rows.table.name)}"
            for name in ("window", "last", "until", "op"):
                title += f", {name} {shared[name]}" * (shared[name] is not None)
            ends = [span[0] for span in series.spans[:1] + series.spans[-1:]]
            series.draw(plot, title, runner.names, events._rows.clock.unix_unit(ends))
