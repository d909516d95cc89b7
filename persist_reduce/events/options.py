"""How to read an input, and the errors that say which option would help."""

import codecs
import zoneinfo
from collections.abc import Iterable
from typing import Any

import attrs

from persist_reduce.handles.durations import SECONDS

MAX_LINE = 4_000_000
MAX_DEPTH = 100
MAX_UNPACK = 1100  # beyond what one layer of gzip or ZIP can reach
SKIP_HINT = " (--skip-bad-rows leaves such rows out)"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class DataError(ValueError):
    """The input cannot be read. The message names the place, the cause and the cure."""


class OptionError(DataError):
    """The options do not suit each other, or the input."""


def quoted(text: str) -> str:
    """Text from the input, short and safe enough for a message."""
    shown = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown) + '"'


def _delimiter(given: Any) -> Any:
    return _DELIMITER_NAMES.get(given, given)


def _texts(given: str | Iterable[str] | None) -> frozenset[str] | None:
    texts = [given] if isinstance(given, str) else given
    return None if texts is None else frozenset(str(text).strip() for text in texts)


@attrs.frozen(kw_only=True)
class Options:
    """Each is also an option of the command line. None means: find out from the input."""

    header: bool | None = None
    delimiter: str | None = attrs.field(default=None, converter=_delimiter)
    comments: bool = True
    encoding: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    missing: frozenset[str] | None = attrs.field(default=None, converter=_texts)
    table: str | None = None
    two_mode: bool = False
    strict: bool = False
    skip_bad_rows: bool = False
    max_unpack: int = MAX_UNPACK
    max_line: int = MAX_LINE
    max_depth: int = MAX_DEPTH

    def __attrs_post_init__(self) -> None:
        mark = self.delimiter
        if mark not in (None, "::") and (len(str(mark)) != 1 or str(mark) in '"\r\n'):
            raise OptionError("--delimiter must be one character, or ::, or tab, or space")
        if self.strict and self.skip_bad_rows:
            raise OptionError("give only one of --strict and --skip-bad-rows")
        if self.decimal not in (None, ".", ","):
            raise OptionError("--decimal must be . or ,")
        if self.time_unit not in (None, *SECONDS):
            raise OptionError(f"--time-unit must be one of {', '.join(SECONDS)}")
        if self.time_unit and self.time_format:
            raise OptionError("--time-unit is for numbers and --time-format for dates; give one")
        try:
            codecs.getincrementaldecoder(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")  # refuses codecs that are not for text
        except LookupError:
            raise OptionError(f"--encoding: there is no encoding {self.encoding!r}") from None
        try:
            if self.timezone is not None:
                zoneinfo.ZoneInfo(self.timezone)
        except (LookupError, ValueError, OSError):
            raise OptionError(
                f"--timezone: there is no zone {self.timezone!r}; use a name like Europe/Berlin"
            ) from None
