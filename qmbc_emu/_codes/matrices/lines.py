"""A text file as lines of whole numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from qmbc_emu._codes.matrices.model import LineError
from qmbc_emu._codes.matrices.wrapping import uncommented
from qmbc_emu._input.checks import shown
from qmbc_emu._input.tables import split_cells
from qmbc_emu._input.text import counted

Cells: TypeAlias = list[tuple[int, list[str]]]
"""Each line's number in the file, and its cells."""

LARGEST = 10**15
FILLED = re.compile(r'[^\s,;|"]')
# Standards print a dash for a zero block, and the logarithm of 0 is minus infinity.
NO_ENTRY = dict.fromkeys(("-", "--", "\u2212", "\u2013", "\u2014", "-Inf", "-inf"), "-1")
_WORD = re.compile(r"[^\d\s.,eE+\-\u2212\u2013\u2014]|^[eE]")
_RULE = re.compile(r"[\s|+:]*+[-=]{3}[-=\s|+:]*+")
_SPACED = re.compile(r"\d +-?\d")
_NUMBERS = re.compile(r"[-+.eE\d\s]*")


class Line(NamedTuple):
    number: int
    values: list[int]


def cell_lines(text: str) -> Cells:
    """The cells of each line that has any, without comments and ruled lines."""
    lines = [
        (i, line)
        for i, line in enumerate(uncommented(text).split("\n"), 1)
        if FILLED.search(line) and not _RULE.fullmatch(line)
    ]
    last = lines[-1][1].strip(" ") if lines else ""
    delimiter = next((mark for mark in ";|" if mark in last), None)
    # Tabs part cells, which may be empty, only where every line has equally many and no blanks.
    if delimiter is None and "\t" in last:
        tabs = {line.count("\t") for _, line in lines[-50:] if "\t" in line}
        mixed = any(_SPACED.search(line) and _NUMBERS.fullmatch(line) for _, line in lines)
        delimiter = "\t" if len(tabs) == 1 and not mixed else None
    if delimiter is None and "," in last:
        delimiter = ","
    # A Markdown table has bars around its lines as well as between their cells.
    if delimiter == "|" and all(x.strip()[0] == x.strip()[-1] == "|" for _, x in lines if "|" in x):
        lines = [(i, line.strip()[1:-1] if "|" in line else line) for i, line in lines]
    return [(i, split_cells(line, delimiter) if delimiter else line.split()) for i, line in lines]


def is_word(cell: str) -> bool:
    return _WORD.search(cell) is not None


def whole(cell: str) -> int | None:
    """The whole number in a cell, which a spreadsheet may have written as 3.0, 3,0 or 3e0."""
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return int(value) if abs(value) < LARGEST and value.is_integer() else None


def number_line(number: int, cells: list[str]) -> Line:
    if all(map(str.isdecimal, cells)) and max(map(len, cells), default=0) < 15:
        return Line(number, list(map(int, cells)))
    values = [whole(cell) if cell else 0 for cell in cells]
    if None in values:
        raise LineError(number, f"{shown(cells[values.index(None)])} is not a whole number")
    return Line(number, [value or 0 for value in values])


def number_lines(lines: Cells) -> list[Line]:
    """The lines from the first that starts with a number on. Empty cells are dropped."""
    starts = (i for i, (_, x) in enumerate(lines) if None not in map(whole, " ".join(x).split()))
    words = ((number, " ".join(cells).split()) for number, cells in lines[next(starts, 0) :])
    return [number_line(number, cells) for number, cells in words if cells]


class Cursor:
    """Hands out lines in order, and says what was due where the file ends."""

    def __init__(self, lines: list[Line], after: int = 1) -> None:
        self._lines, self._next, self._after = lines, 0, after

    @property
    def left(self) -> int:
        return len(self._lines) - self._next

    def peek(self, what: str) -> Line:
        if not self.left:
            last = self._lines[-1].number if self._lines else self._after
            raise LineError(last, f"the file ends here, before {what}; it may be cut off")
        return self._lines[self._next]

    def take(self, what: str, count: int | None = None) -> Line:
        line = self.peek(what)
        self._next += 1
        if count is not None and len(line.values) != count:
            raise LineError(
                line.number, f"{what} needs {counted(count, 'number')} and has {len(line.values)}"
            )
        return line

    def degrees(self, what: str, count: int, most: int) -> Line:
        """`count` degrees, which may be wrapped over lines of equal width."""
        first = self.take(what)
        values = list(first.values)
        while len(values) < count and self.left:
            more = self.peek(what).values
            if len(more) != min(len(first.values), count - len(values)):
                break
            values += self.take(what).values
        if len(values) != count:
            raise LineError(
                first.number, f"{what} need {counted(count, 'number')} and have {len(first.values)}"
            )
        if bad := [degree for degree in values if not 0 <= degree <= most]:
            raise LineError(first.number, f"{what} include {bad[0]}; they run from 0 to {most}")
        return Line(first.number, values)

    def lists(self, what: str, degrees: list[int], with_empty: bool) -> Iterator[tuple[int, Line]]:
        """The line of each node. An empty list has a line only `with_empty`, as padding."""
        for node, degree in enumerate(degrees):
            if degree or with_empty:
                yield node, self.take(f"the list of {what} {node + 1} of {len(degrees)}")

    def finish(self) -> None:
        if self.left:
            raise LineError(self.peek("").number, "the matrix is complete, but more lines follow")
