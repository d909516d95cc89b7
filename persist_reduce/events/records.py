"""JSON Lines, and a JSON array, which is read a record at a time."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain
from typing import Any

from persist_reduce.events.source import Source
from persist_reduce.events.table import Sheet, Table

Batch = list[tuple[int, Any]]  # records, each with its line

# Numbers stay text, so that decimals are exact and labels keep their spelling.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_SPACE = re.compile(r"(?:\s|(?:[#%]|//).*\n)*+")
_START = re.compile(
    r'(?:\s|(?:[#%]|//).*\n)*+(?:(?P<lines>\{\s*["}]|\[ *["\d-])|\[\s*(?:[\[\]{"\d-]))'
)
_MOST_KEYS = 10_000


def json_style(head: str) -> str | None:
    """Whether text that starts with `head` is JSON "lines" or an "array", if either."""
    match = _START.match(head)
    return match and (match.lastgroup or "array")


def _check_depth(source: Source, line: int, text: str, allowed: int) -> None:
    if text.count("[") + text.count("{") > allowed:
        brackets = re.finditer(r"[\[\]{}]", _STRING.sub("", text))
        for depth in accumulate(1 if bracket[0] in "[{" else -1 for bracket in brackets):
            if depth > allowed:
                raise source.error(
                    line, f"JSON is nested more than {allowed} deep; raise --max-depth"
                )


def _malformed(source: Source, line: int, error: Exception) -> Exception:
    cause = error.msg if isinstance(error, json.JSONDecodeError) else "nested too deeply to read"
    return source.error(
        line, f"bad JSON ({cause}); expected one record on each line, or one array of records"
    )


def _lines(source: Source, text: Iterable[str]) -> Iterator[Batch]:
    for first, run in source.whole_lines(text):
        batch = []
        for line, record in enumerate(run.split("\n"), first):
            if (record := record.strip()) and not record.startswith(("#", "%", "//")):
                _check_depth(source, line, record, source.options.max_depth)
                try:
                    batch.append((line, _DECODER.decode(record)))
                except (ValueError, RecursionError) as error:
                    raise _malformed(source, line, error) from None
        yield batch


def _array(source: Source, text: Iterable[str]) -> Iterator[Batch]:
    held, line, expecting = "", 1, "["
    for chunk in chain(text, [""]):
        held += chunk
        _check_depth(source, line, held, source.options.max_depth + (expecting == "["))
        at, batch = 0, []
        while True:
            start = _SPACE.match(held, at).end()  # type: ignore[union-attr]
            line, at = line + held.count("\n", at, start), start
            if at == len(held):
                break
            if held[at] in expecting:
                expecting = {"[": "]{", ",": "]{", "]": ""}.get(held[at], expecting)
                if held[at] != "{":
                    at += 1
                    continue
            elif expecting != "]{":
                raise source.error(line, "bad JSON; expected one array of records")
            try:
                record, end = _DECODER.raw_decode(held, at)
            except (ValueError, RecursionError) as error:
                # An error at the very end of what has arrived may only mean that more is to come.
                where = getattr(error, "pos", 0)
                if chunk and (where > len(held) - 12 or "Unterminated" in str(error)):
                    break
                raise _malformed(source, line + held.count("\n", at, where), error) from None
            if end - at > source.options.max_line:
                raise source.too_long(line)
            if end == len(held) and chunk and not isinstance(record, dict | list):
                break  # a number may go on
            batch.append((line, record))
            line, at, expecting = line + held.count("\n", at, end), end, ",]"
        held = held[at:]
        if len(held) > source.options.max_line:
            raise source.too_long(line)
        yield batch
    if expecting:
        raise source.error(line, "the JSON array is never closed; is the file cut short?")


def _cells(record: Any, prefix: str = "") -> dict[str, str]:
    """The record's values as text, by name. A nested object's are named `outer.inner`."""
    if not isinstance(record, dict):
        record = {str(i): x for i, x in enumerate(record if isinstance(record, list) else [record])}
    cells = {}
    for key, value in record.items():
        name = prefix + key.strip().casefold()
        if isinstance(value, dict):
            cells.update(_cells(value, f"{name}."))
        elif isinstance(value, str):
            cells[name] = value.strip()
        else:
            cells[name] = "" if value is None else json.dumps(value)
    return cells


def open_records(source: Source, text: Iterator[str], style: str) -> Table:
    """The columns are all the keys in a file, or those of the first records to come down a pipe."""
    read = _lines if style == "lines" else _array
    batches, seen = filter(None, read(source, text)), []
    keys: dict[str, str] = {}
    named = False
    for batch in batches:
        for _, record in batch:
            named |= isinstance(record, dict)
            if len(keys) < _MOST_KEYS:
                keys |= _cells(record)
        if not source.rereadable:
            seen.append(batch)
            break

    names = list(keys)

    def sheet(batch: Batch) -> Sheet:
        rows = [_cells(record) for _, record in batch]
        return Sheet([line for line, _ in batch], lambda at: [r.get(names[at], "") for r in rows])

    def sheets() -> Iterator[Sheet]:
        again = read(source, source.text()) if source.rereadable else chain(seen, batches)
        return map(sheet, filter(None, again))

    return Table(source.name, names if named else None, len(names), sheets, source.rereadable)
