"""Where the slices of a long run go."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    from multiprocessing import parent_process

    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _pool(jobs: int) -> Iterator["Executor"]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    with ProcessPoolExecutor(jobs, get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in active_children():
                worker.terminate()
            raise


@contextmanager
def _cluster(address: str) -> Iterator["Executor"]:
    try:
        from distributed import Client
    except ImportError:
        raise click.UsageError("--dask needs Dask: install the extra `dask`") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise click.ClickException(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor()


@contextmanager
def workers(jobs: int | None, dask: str | None) -> Iterator["Executor | None"]:
    """The executor that --jobs or --dask asks for, if any."""
    if not dask and (jobs or 1) == 1:
        yield None
        return
    with _cluster(dask) if dask else _pool(jobs or 1) as executor:
        yield executor
