"""What the formats that must be sought in share."""

import importlib
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from types import ModuleType
from typing import IO

from persist_reduce.events.options import OptionError
from persist_reduce.events.source import Source
from persist_reduce.events.unpacking import headed


def needed(source: Source, module: str, what: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise OptionError(
            f"{source.name}: reading {what} needs {library}; "
            f"install the extra `{extra}`, or {library} itself"
        ) from None


def start_of(source: Source) -> bytes:
    """The first bytes, unpacked."""
    with closing(source.chunks()) as chunks:
        return headed(chunks)[0]


@contextmanager
def seekable(source: Source, packed: bool) -> Iterator[IO[bytes]]:
    """The file, or a temporary one of what it unpacks to."""
    with tempfile.TemporaryFile() if packed else open(source.path, "rb") as file:
        if packed:
            file.writelines(source.chunks())
            file.seek(0)
        yield file
