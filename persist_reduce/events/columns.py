"""Finding the columns that a job needs."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from persist_reduce.events.options import OptionError, quoted
from persist_reduce.events.table import Table

# "weight" is a finite number, and "length" one that is not negative. "value" is a number, unless
# the column holds none.
Kind = Literal["label", "number", "weight", "length", "value", "time", "op"]

_USUAL = {
    "source": "source src from sender origin u node1 sourceid srcid fromid fromnodeid sourcenode "
    "startstationid",
    "target": "target dst to receiver recipient destination dest tgt v node2 targetid dstid toid "
    "tonodeid targetnode endstationid",
    "time": "time timestamp ts datetime t unixtime unixts epoch eventtime createdat startedat "
    "starttime start when at date",
    "weight": "weight w cost length distance",
    "value": "value val x amount",
    "text": "text message body title",
}
USUAL = {role: names.split() for role, names in _USUAL.items()}


class Column(NamedTuple):
    """A column that is wanted. `given` is a name or a position from 1, or None for the default."""

    role: str
    kind: Kind
    given: str | int | None = None
    optional: bool = False


def plain(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def expected_names(wanted: Sequence[Column]) -> set[str]:
    """Names that mark a row as the header."""
    given = (str(column.given) for column in wanted if column.given is not None)
    return {plain(name) for name in given if not name.isdecimal()}.union(*USUAL.values()) - {""}


def _listing(table: Table) -> str:
    if table.header is None:
        return f"it has {table.width} column{'s' * (table.width != 1)} and no header"
    shown = ", ".join(map(quoted, table.header[:30]))
    return f"its columns are {shown}{', ...' * (table.width > 30)}"


def _only(table: Table, column: Column, matches: list[int]) -> int:
    if len(matches) > 1:
        places = " and ".join(str(i + 1) for i in matches)
        raise OptionError(
            f"{table.name}: columns {places} have the same name; give --{column.role} a position"
        )
    return matches[0]


def _given(table: Table, column: Column) -> int:
    given, header = str(column.given).strip(), table.header or []
    if not isinstance(column.given, int):
        for form in (str.strip, plain):
            if matches := [i for i, name in enumerate(header) if form(name) == form(given) != ""]:
                return _only(table, column, matches)
    if given.isdecimal() and 1 <= int(given) <= table.width:
        return int(given) - 1
    raise OptionError(
        f"{table.name}: there is no column {quoted(given)} for --{column.role}; {_listing(table)}"
    )


def _by_name(table: Table, column: Column, free: list[int]) -> int | None:
    names = {i: plain((table.header or [])[i]) for i in free}
    if column.role == "time" and {"date", "time"} <= set(names.values()):
        raise OptionError(
            f"{table.name}: there is both a date and a time column; choose one with --time, "
            "or join them with --time date+time"
        )
    for usual in USUAL.get(column.role, []):
        if matches := [i for i, name in names.items() if name == usual]:
            return _only(table, column, matches)
    return None


def locate(table: Table, wanted: Sequence[Column]) -> list[tuple[int, ...]]:
    """Each column's positions from 0: one, none if it is optional and absent, or two for a date
    and a time of day."""
    found: dict[int, tuple[int, ...]] = {}
    for i, column in enumerate(wanted):
        if column.given is not None:
            parts = [column.given]
            if column.kind == "time" and column.given not in (table.header or []):
                parts = [*column.given.split("+")] if isinstance(column.given, str) else parts
            found[i] = tuple(_given(table, column._replace(given=part)) for part in parts)

    def free() -> list[int]:
        return [at for at in range(table.width) if not any(at in ats for ats in found.values())]

    # Without a header the time is last, and the others are first. A column that can be done
    # without gets only what those that cannot have left over.
    defaults = [i for i in range(len(wanted)) if i not in found]
    for i in sorted(defaults, key=lambda i: (wanted[i].optional, wanted[i].role != "time")):
        column, spare = wanted[i], free()
        at = None
        if table.header is not None:
            at = _by_name(table, column, spare)
        elif spare:
            at = spare[-1 if column.role == "time" else 0]
        if at is not None:
            found[i] = (at,)
    for i in defaults:
        column = wanted[i]
        if i not in found and column.role == "value" and len(free()) == 1:
            found[i] = (free()[0],)
        if i not in found and not column.optional:
            roles = [wanted[j].role for j in defaults if j not in found and not wanted[j].optional]
            if table.header is None:
                roles = [wanted[j].role for j in defaults if not wanted[j].optional]
            raise OptionError(
                f"{table.name}: cannot find the columns for {', '.join('--' + r for r in roles)}; "
                f"{_listing(table)}. Give each a name or a position"
            )
    return [found.get(i, ()) for i in range(len(wanted))]
