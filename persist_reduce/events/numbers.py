"""Numbers as people write them. The decimal mark is settled once for a whole input."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

_BARE = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:nan|inf|infinity))", re.ASCII)
_SPACES = " '\u2019\u00a0\u202f"


def _written(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d?\d?([{other}{_SPACES}]\d\d\d)+"
    lakhs = rf"[1-9]\d?([{other}]\d\d)+[{other}]\d\d\d"
    return re.compile(
        rf"[-+]?(?=[.,]?\d)(\d*|{thousands}|{lakhs})([{mark}]\d*)?([eE][-+]?\d+)?", re.ASCII
    )


_WRITTEN = {".": _written(".", ","), ",": _written(",", ".")}
_NAMES = {".": "point", ",": "comma"}


class CellError(ValueError):
    """What is wrong with a cell, to follow its text in a message."""


def _marks(cell: str) -> list[str]:
    """The decimal marks with which `cell` is a number."""
    return [mark for mark, form in _WRITTEN.items() if form.fullmatch(cell.replace("\u2212", "-"))]


def is_number(cell: str) -> bool:
    return bool(_BARE.fullmatch(cell) or _marks(cell))


class Numbers:
    """`ahead()` gives every numeric cell that can be seen, for when one alone is ambiguous."""

    def __init__(
        self, mark: str | None, semicolons: bool, ahead: Callable[[], Iterable[str]]
    ) -> None:
        self._mark, self._semicolons, self._ahead = mark, semicolons, ahead

    def bare(self, cell: str) -> str:
        """The number as Python writes it."""
        if "." not in cell and _BARE.fullmatch(cell):
            return cell
        marks = _marks(cell)
        if not marks:
            raise CellError("as a number")
        if self._mark is None and ("." in cell or "," in cell):
            self._mark = marks[0] if len(marks) == 1 else self._settle(cell)
        mark = self._mark or "."
        if mark not in marks:
            raise CellError(
                f"as a number with a decimal {_NAMES[mark]}, as the others have; see --decimal"
            )
        return re.sub(rf"[^-+\deE{mark}]", "", cell.replace("\u2212", "-")).replace(",", ".")

    def _settle(self, cell: str) -> str:
        for other in self._ahead():
            if len(marks := _marks(other)) == 1:
                return marks[0]
        # Semicolons part the cells where the comma is the decimal mark.
        usual = "," if self._semicolons else "."
        if usual in cell:
            return usual
        raise CellError("as a number: its mark may part thousands or decimals; give --decimal")

    def one(self, cell: str) -> float:
        bare = self.bare(cell)
        return int(bare) if len(bare) < 300 and bare.lstrip("+-").isdigit() else float(bare)

    def all_bare(self, cells: Sequence[str]) -> bool:
        """Whether Python's own reading of these cells, if it has one, is the right one."""
        text = "".join(cells)
        return text.isascii() and "_" not in text and (self._mark == "." or "." not in text)

    def many(self, cells: Sequence[str]) -> list[float] | None:
        """The numbers, if they can be had with no loop in Python."""
        if self.all_bare(cells) and max(map(len, cells)) < 16:  # so floats lose no whole number
            for kind in (int, float):
                with suppress(ValueError):
                    return list(map(kind, cells))
        return None
