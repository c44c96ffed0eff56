"""A line of a table, and its cells as text or numbers."""

import math
from dataclasses import dataclass

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.columns import Column, unit_name
from qmbc_emu._input.numerals import Notation, Numeral, split_unit
from qmbc_emu._input.text import FORMULA_STARTS


@dataclass(frozen=True)
class Row:
    """A line of a table. Its errors name the file, line and column."""

    where: str
    cells: dict[str, str]
    units: dict[str, str]
    """What the header states for each column."""
    notation: Notation

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell

    def unit(self, column: str) -> str:
        """The cell's own, or else the column's."""
        return unit_name(split_unit(self.text(column))[1]) or self.units[column]

    def numeral(self, column: Column) -> Numeral:
        number, unit = split_unit(self.text(column.name))
        worth = (column.units or {}).get(unit_name(unit) if unit else self.units[column.name], 1)
        return Numeral(column.name, number, column.is_count and worth == 1)

    def amount(self, column: str, *, whole: bool = False) -> float:
        """The number in a cell, which the caller takes in its `unit`."""
        plain = self.notation.plain(
            split_unit(self.text(column))[0], column, self.where, whole=whole
        )
        if plain is None:
            raise self.error(column, "that may mark thousands or decimals; write it plainly")
        try:
            value = float(plain)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            hint = "; a comment needs a line of its own" * (" #" in self.text(column))
            raise self.error(column, "it must be a number" + hint)
        return value

    def number(self, column: str, *, whole: bool = False) -> float:
        if split_unit(self.text(column))[1]:
            raise self.error(column, "it must be a number, without a unit")
        return self.amount(column, whole=whole)

    def count(self, column: str) -> int:
        cell = self.cells.get(column, "")
        if not (cell.isascii() and cell.isdigit()):
            cell = " ".join(split_unit(cell)).strip()
            cell = self.notation.plain(cell, column, self.where, whole=True) or ""
        if cell.isascii() and cell.isdigit() and len(cell) < 40:
            return int(cell)
        value = self.number(column, whole=True)
        if value < 0 or not value.is_integer() or value > 2**53:
            raise self.error(column, "it must be a whole number, 0 or more, with all its digits")
        return int(value)

    def error(self, column: str, problem: str) -> InputError:
        return InputError(
            f"{self.where}: {column} is {shown(self.cells.get(column, ''))}; {problem}"
        )
