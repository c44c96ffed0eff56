"""Numbers in a table's cells, where a comma or point may mark decimals or thousands."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Groups of three, or of two as in India; then perhaps the other mark and decimals.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])(?:\d{2,3}\1){0,12}\d{3}(?:(?!\1)[.,]\d+)?")
_DECIMAL = re.compile(r"[+-]?\d{0,40}([.,])\d+(?:[eE][+-]?\d+)?")
_WITH_UNIT = re.compile(r"(.{0,60}\d) ?([^\W\d_]{1,12})")
_OTHER = {".": ",", ",": "."}
_BARE = ""


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number, without blanks between its thousands, and the unit after it.

    >>> split_unit("1 200 mV"), split_unit("1e3")
    (('1200', 'mV'), ('1e3', ''))
    """
    cell = re.sub("[\xa0\u2009\u202f]", " ", re.sub("^[\u2212\u2013]", "-", cell))
    cell = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", cell)
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


def _decimal_mark(number: str) -> str | None:
    """The mark for decimals that a number shows by itself; `_BARE` for plain digits."""
    if _EITHER.fullmatch(number):
        return None
    if found := _GROUPED.fullmatch(number):
        return _OTHER[found[1]]
    if found := _DECIMAL.fullmatch(number):
        return found[1]
    return _BARE if number.lstrip("+-").isdigit() else None


class Notation:
    """How one table writes its numbers. Its rows are gone through only if a cell is in doubt."""

    def __init__(self, rows: Callable[[], Iterable[Mapping[str, str]]], delimiter: str) -> None:
        self._rows, self._delimiter = rows, delimiter

    @cached_property
    def _shown(self) -> dict[str, set[str]]:
        marks = defaultdict(set)
        for row in self._rows():
            for column, cell in row.items():
                if (mark := _decimal_mark(split_unit(cell)[0])) is not None:
                    marks[column].add(mark)
        return marks

    def plain(self, number: str, column: str, *, whole: bool) -> str | None:
        """`number` as Python writes it, or None if it can be read in two ways.

        `whole` says that the column usually has whole numbers, where 3.000 would be odd for 3.
        """
        if found := _EITHER.fullmatch(number):
            mark = self._mark(found[1], column, whole)
        else:
            mark = _decimal_mark(number) or "."
        if mark is None:
            return None
        if _GROUPED.fullmatch(number):
            number = number.replace(_OTHER[mark], "")
        return number.replace(mark, ".")

    def _mark(self, seen: str, column: str, whole: bool) -> str | None:
        """The mark for decimals, for a cell such as 1,500 that has the mark `seen`."""
        own, table = self._shown[column] - {_BARE}, set().union(*self._shown.values()) - {_BARE}
        if own or table:
            mark, *others = own or table
            return None if others or (whole and mark == seen and not own) else mark
        if whole:
            return _OTHER[seen] if _BARE in self._shown[column] else None
        foreign = self._delimiter == ";" or _BARE in self._shown[column]
        return "." if seen == "." and not foreign else None
