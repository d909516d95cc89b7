"""The files that a path, a folder or a pattern stands for."""

import errno
import glob
import os
from collections.abc import Iterable, Iterator

from persist_reduce.events.options import OptionError


def is_clutter(path: str) -> bool:
    """Whether it is hidden, or what a tool leaves beside its data, such as _SUCCESS."""
    return any(part.startswith((".", "_")) and part != "." for part in path.split("/"))


def _within(folder: str) -> Iterator[str]:
    for place, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        yield from (os.path.join(place, name) for name in sorted(files) if not is_clutter(name))


def expanded(given: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Each file once, in order. A name that exists is never taken for a pattern."""
    found: dict[str, str] = {}
    for name in (os.fspath(path) for path in given):
        plain = name == "-" or os.path.exists(name)
        matches = [name] if plain else sorted(glob.glob(name, recursive=True))
        paths = [p for m in matches for p in (_within(m) if m != "-" and os.path.isdir(m) else [m])]
        if not paths:
            problem = "This folder holds no file" if matches else os.strerror(errno.ENOENT)
            raise FileNotFoundError(errno.ENOENT, problem, name)
        for path in paths:
            found.setdefault(os.path.realpath(path), path)
    if not found:
        raise OptionError("there is no file to read")
    if len(found) > 1 and not all(p != "-" and os.path.isfile(p) for p in found.values()):
        raise OptionError("a pipe cannot be merged with other inputs; give it alone")
    return list(found.values())
