"""Bytes to text: files and pipes, gzip, encodings and line endings."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

from persist_reduce.events.options import DataError, Options

_CHUNK = 1 << 16
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_UNREADABLE = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zX": "compressed with xz; pipe it through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; pipe it through zstdcat",
    b"BZh9": "compressed with bzip2; pipe it through bzcat",
    b"PAR1": "Parquet, which cannot be streamed; give it as a plain file",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030"]


class _Resumed(io.RawIOBase):
    """A stream of chunks as a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""

    def readinto(self, buffer: Any) -> int:
        data = self._rest or next(self._chunks, b"")
        size = min(len(data), len(buffer))
        buffer[:size], self._rest = data[:size], data[size:]
        return size


def _headed(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first chunk, long enough to show a magic number, and all the chunks."""
    head = b""
    while len(head) < 4 and not head.endswith(b"\n") and (more := next(chunks, b"")):
        head += more
    return head, chain([head], chunks)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 8 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with a stray byte, which a code page would turn into nonsense."""
    text = data.decode(errors="replace")
    return 2 * text.count("\ufffd") < sum(not character.isascii() for character in text)


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
    matches = from_bytes(telling, cp_isolation=_CODE_PAGES)
    # On a few accented words many code pages look equally good, and the Western is the commonest.
    if (best := matches.best()) is None or any(
        "cp1252" in match.could_be_from_charset and match.chaos <= best.chaos + 0.1
        for match in matches
    ):
        return "cp1252" if not set(data) & {0x81, 0x8D, 0x8F, 0x90, 0x9D} else "latin-1"
    return best.encoding


class Source:
    """A path, or "-" for standard input. Only a regular file can be read twice."""

    def __init__(self, path: str, options: Options, note: Callable[[str], None]) -> None:
        self.path, self.options, self.note = path, options, note
        self.name = "standard input" if path == "-" else path
        self.rereadable = path != "-" and os.path.isfile(path)

    def error(self, line: int, problem: str) -> DataError:
        return DataError(f"{self.name}, line {line}: {problem}")

    def too_long(self, line: int) -> DataError:
        return self.error(
            line,
            f"a row is longer than {self.options.max_line:,} characters; look for an unclosed "
            "quote, or raise --max-line",
        )

    def is_parquet(self) -> bool:
        if not self.rereadable:
            return False
        with open(self.path, "rb") as file:
            return file.read(5) in (b"PAR1\x15", b"PAR1\x00")

    def _bytes(self) -> Iterator[bytes]:
        """Chunks as they arrive: `read1` never waits for more than the first byte."""
        with ExitStack() as stack:
            file: Any = (
                sys.stdin.buffer if self.path == "-" else stack.enter_context(open(self.path, "rb"))
            )
            head, chunks = _headed(iter(lambda: file.read1(_CHUNK), b""))
            if head.startswith(b"\x1f\x8b"):
                unzipped = gzip.GzipFile(fileobj=_Resumed(chunks))
                chunks = iter(lambda: unzipped.read1(_CHUNK), b"")
            try:
                yield from chunks
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise DataError(f"{self.name}: the gzip data is damaged: {error}") from None

    def text(self) -> Iterator[str]:
        """Chunks of text, with every line ending made a line feed."""
        head, chunks = _headed(self._bytes())
        if kind := _UNREADABLE.get(head[:4]):
            raise DataError(f"{self.name}: this is {kind}")
        chosen = self.options.encoding or _marked_encoding(head)
        decoder = codecs.getincrementaldecoder(chosen or "utf-8")()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        line = 1
        for chunk in chain(filter(None, chunks), [b""]):
            held = decoder.getstate()[0]
            try:
                try:
                    text = decoder.decode(chunk, final=not chunk)
                except UnicodeError:
                    if chosen or _mostly_utf8(held + chunk):
                        raise
                    # All so far was ASCII, which reads the same in every code page.
                    chosen = _code_page(held + chunk)
                    self.note(f"not UTF-8, so read as {chosen}; if that is wrong, give --encoding")
                    decoder = codecs.getincrementaldecoder(chosen)()
                    text = decoder.decode(held + chunk, final=not chunk)
            except UnicodeError as error:
                line += (held + chunk)[: getattr(error, "start", 0)].count(b"\n")
                raise self.error(
                    line, f"a byte here is not {chosen or 'utf-8'}; mend it, or give --encoding"
                ) from None
            if not text.isascii():
                chosen = chosen or "utf-8"
                text = text.replace("\ufeff", "")  # joined files have a mark in the middle too
            text = newlines.decode(text, final=not chunk)
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                raise self.error(line, "a NUL byte: this is not text, or else give --encoding")
            line += text.count("\n")
            if text:
                yield text

    def whole_lines(self, chunks: Iterable[str]) -> Iterator[tuple[int, str]]:
        """Runs of lines that each end in a line feed, with the number of the first."""
        line, rest, limit = 1, "", self.options.max_line
        for chunk in chunks:
            text = rest + chunk
            if len(text) > limit:
                for offset, part in enumerate(text.split("\n")):
                    if len(part) > limit:
                        raise self.too_long(line + offset)
            end = text.rfind("\n") + 1
            text, rest = text[:end], text[end:]
            if text:
                yield line, text
                line += text.count("\n")
        if rest:
            yield line, rest + "\n"
