"""Working out the delimiter and the header from the first lines of a text table."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from persist_reduce.events.columns import plain
from persist_reduce.events.options import Options

COMMENT_MARKS = ("#", "%")
SPACES = " "  # as a delimiter: any run of white space

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d[\d\s.,:/'TZeE+-]*([AaPp][Mm]|UTC|GMT)?|.*\b\d\d?:\d\d.*"
    r"|(?i:(\d\d?\W+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d[\d\s,]+)"
)
_STAMP = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: ?[AaPp][Mm]\b)?(?: [-+]\d\d:?\d\d\b)?"
_TOKEN = re.compile(rf'"((?:[^"]|"")*+)"(?!\S)|({_STAMP}|\S+)')
_NUMBER = re.compile(r"[^,]*|[-+]?[\d.]+,\d+")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one row. Raises `csv.Error` if its quotes are not closed, or misplaced."""
    if delimiter == SPACES:
        return [bare or held.replace('""', '"') for held, bare in _TOKEN.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    if len(line) > csv.field_size_limit():
        csv.field_size_limit(len(line))
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        tight = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line)
        return next(csv.reader([tight], delimiter=delimiter, skipinitialspace=True, strict=True))


class Shape(NamedTuple):
    delimiter: str
    header: list[str] | None
    width: int
    start: int  # the line at which the rows begin
    has_row: bool  # whether the sample reached them
    has_value: bool  # whether one of them holds a number or a date
    empty_last: bool  # whether a delimiter at the end of every line was ignored


def _rows(lines: Sequence[tuple[int, str]], delimiter: str) -> list[tuple[int, list[str]]]:
    rows = []
    held, first = "", 0
    for number, line in lines:
        first, held = (first, f"{held}\n{line}") if held else (number, line)
        try:
            cells = [cell.strip() for cell in split(held, delimiter)]
        except csv.Error as error:
            held = held if "end of data" in str(error) else ""
            continue
        held = ""
        if any(cells):
            rows.append((first, cells))
    return rows


def _usual_width(rows: Sequence[tuple[int, list[str]]]) -> tuple[int, int]:
    """How many rows have the commonest width, and that width."""
    widths = Counter(len(cells) for _, cells in rows)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _delimiter(lines: Sequence[tuple[int, str]], names: Collection[str]) -> str:
    def evidence(delimiter: str) -> tuple[bool, int, int]:
        rows = _rows(lines, delimiter)
        count, width = _usual_width(rows)
        named = any(sum(plain(cell) in names for cell in cells) >= 2 for _, cells in rows[:20])
        if delimiter == SPACES:  # the others part cells only if they are meant to
            named = named and not any(d in line for d in ",;|" for _, line in lines[:1])
        return named, count * (width > 1), width

    scores = {delimiter: evidence(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter][:2])
    if not any(scores[best][:2]):
        return "\t" if any("," in line for _, line in lines) else ","
    if best == "," and scores[SPACES][1] >= scores[","][1] and scores[SPACES] > scores[","]:
        cells = [cell for _, line in lines for cell in line.split()]
        if all(map(_NUMBER.fullmatch, cells)):
            return SPACES  # the commas are decimal commas
    if best == "\t" and scores[SPACES][1] > scores["\t"][1]:
        return SPACES
    return best


def _values(cells: Sequence[str]) -> set[int]:
    return {i for i, cell in enumerate(cells) if len(cell) < 80 and _VALUE.fullmatch(cell)}


def _header_at(rows: Sequence[list[str]], width: int, names: Collection[str]) -> int | None:
    """A header has names that we expect, or else words above a column of numbers or dates."""
    values = [_values(cells) for cells in rows]
    counts = Counter(i for found in values for i in found)
    numeric = {i for i, count in counts.items() if 2 * count >= len(rows) - 2}
    best, best_score, rows_above = None, 0.0, 0
    for at, cells in enumerate(rows[:20]):
        filled = sum(map(bool, cells))
        if len(cells) >= width - 1 and filled >= min(2, width):
            named = sum(plain(cell) in names for cell in cells)
            if numeric and (values[at] & numeric) and not (named >= 2 and numeric - values[at]):
                rows_above += 1
                if rows_above > 1:  # one may be a title, with a year or a date in it
                    break
                continue
            over_values = len(cells) >= width and any(cells[i] for i in numeric if i < len(cells))
            if named >= 2 or (not rows_above and (over_values or named == filled)):
                score = named + (len(cells) == width) / 2 + 0.1
                if score > best_score:
                    best, best_score = at, score
            elif not numeric:
                if (
                    named
                    and not rows_above
                    and at == 0
                    and any(len(c) > 2 and plain(c) in names for c in cells)
                ):
                    best = at
                break
    return best


def sniff(lines: Sequence[str], options: Options, names: Collection[str]) -> Shape:
    """Return the shape of the table that begins with `lines`. `names` are likely in a header."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    marks = COMMENT_MARKS if options.comments else ()
    comments = [pair for pair in numbered if pair[1].lstrip().startswith(marks)]
    content = [pair for pair in numbered if not pair[1].lstrip().startswith(marks)][:200]
    delimiter = options.delimiter or _delimiter(content, names)
    rows = _rows(content, delimiter)
    width = _usual_width(rows)[1]
    cells = [cells for _, cells in rows]

    at = None if options.header is False else _header_at(cells, width, names)
    if options.header and at is None and rows:
        at = next(i for i, row in enumerate(cells) if len(row) == width)
    header, full_width = None, width
    if at is not None:
        header, start, rows = cells[at], rows[at][0] + 1, rows[at + 1 :]
        width = len(header)
    else:
        while len(rows) > 1 and len(rows[0][1]) != width and not _values(rows[0][1]):
            del rows[0]  # a title
        start = rows[0][0] if rows else 1
        while width > 1 and not any(len(row) >= width and row[width - 1] for _, row in rows):
            width -= 1  # a delimiter at the end of every line
        above = [(n, line.lstrip("#% \t")) for n, line in comments if n < start]
        for _, row in [] if options.header is False else _rows(above, delimiter):
            if len(row) == width and sum(plain(cell) in names for cell in row) == width:
                header = row  # it was written as a comment
    has_value = any(_values(row) for _, row in rows)
    empty_last = header is None and width < full_width
    return Shape(delimiter, header, width, start, bool(rows), has_value, empty_last)
