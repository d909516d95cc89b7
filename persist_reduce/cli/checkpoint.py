"""Resuming a run.

Rows go to OUTPUT.partial. The checkpoint says how many of them, and how many bytes, are surely on
disk. Resuming cuts the partial file back to there and reads the input again, inserting nothing
until it reaches the next row. So a checkpoint holds no state of any algorithm.
"""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO

from persist_reduce.cli.files import as_private_as, put_in_place, replacing
from persist_reduce.events import DataError

FORMAT = 1
_SECONDS_BETWEEN_SAVES = 0.5
_LARGEST = 1 << 24


def _seal(saved: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(saved, sort_keys=True).encode()).hexdigest()


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _take_in(digest: Any, file: BinaryIO, start: int, stop: int) -> None:
    file.seek(start)
    while start < stop and (chunk := file.read(min(stop - start, 1 << 20))):
        digest.update(chunk)
        start += len(chunk)


class Checkpoint:
    """`lines` of the output are written, header included; `extra` is what else was saved."""

    def __init__(
        self, path: str, sources: Sequence[str], output: str, options: dict[str, Any]
    ) -> None:
        self._path, self._output = path, os.path.realpath(output)
        self._partial = f"{self._output}.partial"
        # Options at their defaults are left out, so that a new option changes no checkpoint.
        given = {name: value for name, value in options.items() if value not in (None, ())}
        digests = "".join(map(_digest, sources))
        digests = hashlib.sha256(digests.encode()).hexdigest() if sources[1:] else digests
        self._identity = {"options": json.loads(json.dumps(given)), "input": digests}
        self._written = hashlib.sha256()
        self.lines = self._bytes = 0
        self.extra: Any = None
        self.finished = False
        if os.path.exists(path):
            self._resume(self._load())

    def _refusal(self, problem: str) -> DataError:
        return DataError(
            f"{self._path}: {problem}. It is left as it is; to start again, delete it or name "
            "another --checkpoint"
        )

    def _load(self) -> dict[str, Any]:
        try:
            with open(self._path, "rb") as file:
                saved: dict[str, Any] = json.loads(file.read(_LARGEST))
            newer = saved["format"] > FORMAT
            sound = newer or saved.pop("seal") == _seal(saved)
        except (ValueError, LookupError, TypeError, RecursionError):
            newer = sound = False
        if newer:
            raise self._refusal(f"format {saved['format']} is from a newer release; upgrade")
        if not sound:
            raise self._refusal("this checkpoint is damaged, or is not one")
        ours, theirs = self._identity["options"], saved["options"]
        theirs = {key: value for key, value in theirs.items() if (key, value) != ("comments", True)}
        if differing := sorted(key for key in ours | theirs if ours.get(key) != theirs.get(key)):
            raise self._refusal(f"this checkpoint is for other options ({', '.join(differing)})")
        if saved["input"] != self._identity["input"]:
            raise self._refusal("this checkpoint is for other input, or the input has changed")
        return saved

    def _resume(self, saved: dict[str, Any]) -> None:
        if saved["complete"] and not os.path.exists(self._partial):
            self.finished = (
                os.path.isfile(self._output) and _digest(self._output) == saved["output"]
            )
            self.extra = saved["extra"] if self.finished else None
            return
        if os.path.exists(self._partial):
            with open(self._partial, "rb") as file:
                _take_in(self._written, file, 0, saved["bytes"])
        if self._written.hexdigest() != saved["output"]:
            raise self._refusal(f"its rows so far, in {self._partial}, are missing or changed")
        self.lines, self._bytes, self.extra = saved["lines"], saved["bytes"], saved["extra"]

    def write(self, chunks: Iterable[tuple[int, bytes]], extra: Callable[[], Any]) -> None:
        """Write the chunks, each of so many lines, saving now and then and on any error."""
        progress = self.lines, self._bytes  # one value, so that Ctrl-C cannot come between them
        self._save(progress, extra(), False)
        with open(self._partial, "a+b", opener=as_private_as(self._output)) as file:
            file.truncate(self._bytes)

            def save(complete: bool) -> None:
                file.flush()
                os.fsync(file.fileno())
                written = self._written.copy()
                _take_in(written, file, self._bytes, progress[1])
                self._written, self._bytes = written, progress[1]
                self._save(progress, extra(), complete)

            due = time.monotonic() + _SECONDS_BETWEEN_SAVES
            try:
                for lines, chunk in chunks:
                    file.write(chunk)
                    progress = progress[0] + lines, progress[1] + len(chunk)
                    if time.monotonic() > due:
                        save(False)
                        due = time.monotonic() + _SECONDS_BETWEEN_SAVES
            except BaseException:
                save(False)
                raise
            save(True)
        put_in_place(self._partial, self._output)

    def _save(self, progress: tuple[int, int], extra: Any, complete: bool) -> None:
        saved = {
            "format": FORMAT,
            **self._identity,
            "lines": progress[0],
            "bytes": progress[1],
            "output": self._written.hexdigest(),
            "complete": complete,
            "extra": extra,
        }
        with replacing(self._path, like=self._output) as file:
            file.write(json.dumps({**saved, "seal": _seal(saved)}).encode())
