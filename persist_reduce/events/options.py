"""How to read an input, and the errors that say which option would help."""

import codecs
import zoneinfo
from fractions import Fraction
from typing import Any

import attrs

SECONDS: dict[str, Fraction] = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 10**3),
    "s": Fraction(1),
    "m": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
    "w": Fraction(604800),
}
MAX_LINE = 4_000_000
MAX_DEPTH = 100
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
    strict: bool = False
    max_line: int = MAX_LINE
    max_depth: int = MAX_DEPTH

    def __attrs_post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise OptionError("--delimiter must be one character, or tab, or space")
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
