"""Numbers in a table's cells, where a comma or point may mark decimals or thousands."""

import re
import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from qmbc_emu._errors import AssumptionWarning

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Groups of three, or of two as in India; then perhaps the other mark and decimals.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])(?:\d{2,3}\1){0,12}\d{3}(?:(?!\1)[.,]\d+)?")
_DECIMAL = re.compile(r"[+-]?\d{0,40}([.,])\d+(?:[eE][+-]?\d+)?")
_INTEGER = re.compile(r"[+-]?\d+")
_WITH_UNIT = re.compile(r"(.{0,60}\d) ?([^\W\d_]{1,12})")
_OTHER = {".": ",", ",": "."}


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number, without blanks between its thousands, and the unit after it.

    >>> split_unit("1 200 mV"), split_unit("1e3")
    (('1200', 'mV'), ('1e3', ''))
    """
    cell = re.sub("[\xa0\u2009\u202f]", " ", re.sub("^[\u2212\u2013]", "-", cell))
    cell = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", cell)
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


class Numeral(NamedTuple):
    column: str
    text: str
    is_count: bool


class _Evidence(NamedTuple):
    """Marks that a table uses beyond doubt, and the columns that show a kind of number."""

    decimal: set[str]
    thousands: set[str]
    with_decimals: set[str]
    with_integers: set[str]


class Notation:
    """The one way in which a table writes its numbers, found out once a cell such as 1,500 asks."""

    def __init__(self, numerals: Callable[[], Iterable[Numeral]], delimiter: str) -> None:
        self._numerals, self._delimiter, self._warned = numerals, delimiter, False
        self.ascending: list[list[str]] = []
        """Series of its numbers that cannot descend. Set it before any is read."""

    @cached_property
    def _evidence(self) -> _Evidence:
        seen, hints = _Evidence(set(), set(), set(), set()), set()
        for column, text, is_count in self._numerals():
            if found := _EITHER.fullmatch(text):
                # Points for thousands go with decimal commas, and those seldom with this delimiter.
                if is_count and (found[1], self._delimiter) != (".", ","):
                    hints.add((column, found[1]))
            elif found := _GROUPED.fullmatch(text):
                seen.thousands.add(found[1])
            elif found := _DECIMAL.fullmatch(text):
                seen.decimal.add(found[1])
                seen.with_decimals.add(column)
            elif text.lstrip("+-").isdigit():
                seen.with_integers.add(column)
        only_integers = seen.with_integers - seen.with_decimals
        seen.thousands.update(mark for column, mark in hints if column in only_integers)
        return seen

    @cached_property
    def _only_thousands_ascend(self) -> bool:
        def ascends(series: list[str], point: str) -> bool:
            numbers = (x for x in series if _EITHER.fullmatch(x) or _INTEGER.fullmatch(x))
            values = [float(re.sub("[.,]", point, x)) for x in numbers]
            return values == sorted(values)

        thousands, decimals = (all(ascends(x, mark) for x in self.ascending) for mark in ("", "."))
        return thousands and not decimals

    def plain(self, number: str, column: str, where: str, *, whole: bool) -> str | None:
        """`number` as Python writes it, or None if it can be read in two ways.

        `whole` says that the column usually has whole numbers, where 3.000 would be odd for 3.
        """
        if found := _EITHER.fullmatch(number):
            as_decimals, sure = self._reading(found[1], column, whole)
            if as_decimals is None:
                return None
            if not sure and not self._warned:
                self._warned = True
                warnings.warn(
                    f"{where}: {column} is {number}, which may mark thousands or decimals; it and "
                    f"all like it are read as {'decimals' if as_decimals else 'thousands'}",
                    AssumptionWarning,
                    stacklevel=2,
                )
            return number.replace(found[1], "." if as_decimals else "")
        if found := _GROUPED.fullmatch(number):
            number = number.replace(found[1], "")
        return number.replace(",", ".")

    def _reading(self, mark: str, column: str, whole: bool) -> tuple[bool | None, bool]:
        """Whether `mark` stands for decimals, or None to refuse it; and whether that is sure."""
        seen = self._evidence
        marks = seen.decimal | {_OTHER[x] for x in seen.thousands}
        seldom_decimals = whole or mark == self._delimiter
        if marks == {_OTHER[mark]}:
            return False, seldom_decimals or bool(seen.thousands)
        if marks == {mark} and (not whole or column in seen.with_decimals):
            return True, True
        if not marks and self._only_thousands_ascend:
            return False, False
        if seldom_decimals or seen.thousands:
            return None, False
        usual = mark == "." and self._delimiter != ";" and column not in seen.with_integers
        return True, usual and not marks
