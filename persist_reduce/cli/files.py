"""Files that are complete or absent, and names that stand for an open stream."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_MOST_LINKS = 40


def descriptor_of(path: str) -> int | None:
    """The descriptor that a name such as /dev/stdout, /dev/fd/3 or a link to one stands for."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(os.path.abspath(path))
        folder = os.path.realpath(folder)
        if name.isdecimal() and re.fullmatch(
            rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", folder
        ):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def _copy_access(target: str, temporary: str) -> None:
    """Where the target's group cannot be given too, that group's rights go to no other."""
    with suppress(OSError):
        status = os.stat(target)
        mode = stat.S_IMODE(status.st_mode)
        try:
            os.chown(temporary, -1, status.st_gid)
        except (OSError, AttributeError):
            mode &= ~0o070 if os.name == "posix" else mode
        os.chmod(temporary, mode)


def as_private_as(target: str) -> Callable[[str, int], int]:
    """An opener for a file that will become `target`, and is at no time more readable than it."""

    def opener(path: str, flags: int) -> int:
        replaces = os.path.exists(target)
        descriptor = os.open(path, flags, 0o600 if replaces else 0o666)
        if replaces and os.name == "posix":
            os.fchmod(descriptor, 0o600)  # it may be left from before
        return descriptor

    return opener


def put_in_place(temporary: str, path: str) -> None:
    _copy_access(path, temporary)
    os.replace(temporary, path)


@contextmanager
def replacing(path: str, like: str | None = None) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is all on disk.

    A stream, a device or a pipe is written to directly. A new file is as private as `like`.
    """
    descriptor = descriptor_of(path)
    if descriptor is not None or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path if descriptor is None else os.dup(descriptor), "wb") as file:
            yield file
        return
    path = os.path.realpath(path)
    temporary = f"{path}.{os.urandom(4).hex()}.tmp"
    opener = as_private_as(like if like and not os.path.exists(path) else path)
    try:
        with open(temporary, "xb", opener=opener) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        put_in_place(temporary, path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(temporary)
