"""Text with :: between its cells, as MovieLens has it. An IPv6 address or C++ name is not that."""

import re
from collections.abc import Iterator

from persist_reduce.events.formats import delimited, lines
from persist_reduce.events.formats.sniff import Hints
from persist_reduce.events.source import Source
from persist_reduce.events.table import Table

_ROW = re.compile(r"[\w.-]++(::[\w.-]++){2,}( \d\d?:\d\d[^,;\t|]*)?|\d++::\d++(::.*)?")


def tables(source: Source, hints: Hints) -> Iterator[Table]:
    if _ROW.fullmatch(lines.first_row(source).strip()[:1000]):
        yield from delimited.tables(source, hints, "::")
