"""Rows to text. Text from the input stays text: never a formula, never a control code."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from numbers import Real
from typing import Any

from persist_reduce.algorithms.elements import label_order

Row = Sequence[Any]
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,";\t\r\n]')


def printable(text: str) -> str:
    """The text with control codes spelled out, in a way that JSON reads back."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] or c for c in text).replace(
        "\x7f", "\\u007f"
    )


def _plain(value: Any) -> Any:
    """Any answer in JSON's own types."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Real | Decimal):
        number = float(value)
        if not math.isfinite(number):
            return None
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    if isinstance(value, Mapping):
        items = value.items() if isinstance(value, dict) else sorted(value.items(), key=label_order)
        return {str(key): _plain(item) for key, item in items}
    if isinstance(value, AbstractSet):
        value = sorted(value, key=label_order)
    return list(map(_plain, value)) if isinstance(value, Iterable) else str(value)


def _number(value: float | Decimal) -> str:
    if isinstance(value, Decimal):
        text = format(value, "f")
        return text.rstrip("0").rstrip(".") if "." in text else text
    return str(_plain(value) if math.isfinite(value) else value)


def _json(value: Any) -> str:
    if isinstance(value, Decimal) and value.is_finite():
        return _number(value)
    return json.dumps(_plain(value), ensure_ascii=False)


def _text(value: Any) -> str:
    if isinstance(value, float | Decimal):
        return _number(value)
    plain = _plain(value)
    return "" if plain is None else plain if isinstance(plain, str) else _json(plain)


def _csv_cell(value: Any) -> str:
    if type(value) is int:
        return str(value)
    text = _text(value)
    if isinstance(_plain(value), str) and _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _table(names: Row, rows: Iterator[Row], streaming: bool) -> Iterator[str]:
    def cells(row: Row) -> list[str]:
        return [f"{x:.7g}" if type(x) is float and x % 1 else printable(_text(x)) for x in row]

    first = list(islice(rows, 1 if streaming else 100))
    widths = [max(7, *map(_width, c)) for c in zip(*map(cells, [names, *first]), strict=True)]
    left = [isinstance(_plain(x), str | list | dict) for x in (first[0] if first else names)]
    for row in chain([names], first, rows):
        padded = []
        for i, text in enumerate(cells(row)):
            widths[i] = max(widths[i], _width(text))
            gap = " " * (widths[i] - _width(text))
            padded.append(text + gap if left[i] else gap + text)
        yield "  ".join(padded).rstrip()


def lines(
    form: str, names: Row, rows: Iterable[Row], header: bool = True, streaming: bool = False
) -> Iterator[str]:
    """One item for the header, if the form has one, and one for each row, with no line ending."""
    if form == "table":
        return _table(names, iter(rows), streaming)
    if form == "jsonl":
        keys = [f"{_json(name)}: " for name in names]
        return (f"{{{', '.join(map(str.__add__, keys, map(_json, row)))}}}" for row in rows)
    return (",".join(map(_csv_cell, row)) for row in chain([names] * header, rows))
