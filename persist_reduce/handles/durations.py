"""Lengths of time as people write them."""

import re
from datetime import timedelta
from fractions import Fraction
from typing import Any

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
_PART = re.compile(r"(\d{1,20}\.?\d{0,20}|\.\d{1,20}) *([a-z]+) *")
_UNIT_NAMES = {"sec": "s", "second": "s", "min": "m", "minute": "m", "hr": "h", "hour": "h"}
_UNIT_NAMES |= {"day": "d", "week": "w"}


def parse_duration(given: Any, error: type[ValueError] = ValueError) -> tuple[Fraction, bool]:
    """Return a positive length, and whether it is in seconds and not in the times' own unit."""
    text = str(given).strip()
    if isinstance(given, timedelta):
        text = f"{given // timedelta(microseconds=1) * 1000 + getattr(given, 'nanoseconds', 0)}ns"
    parts = [
        (Fraction(amount), SECONDS.get(_UNIT_NAMES.get(unit.removesuffix("s"), unit)))
        for amount, unit in _PART.findall(text.replace("D", "d").replace("H", "h"))
    ]
    length, in_seconds = Fraction(0), True
    if re.fullmatch(r"(\d{1,20}\.?\d{0,20}|\.\d{1,20})([eE][-+]?\d\d?)?", text):
        length, in_seconds = Fraction(text), False
    elif not _PART.sub("", text.lower()) and all(unit for _, unit in parts):
        length = sum((amount * (unit or 0) for amount, unit in parts), length)
    if not length or (in_seconds and re.search("[A-CE-GI-Z]", text)):
        raise error(
            f"{given!r} is not a positive duration, such as 90s, 15m, 1h, 7d or a bare number"
        )
    return length, in_seconds
