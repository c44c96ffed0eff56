"""A table's columns: the titles that people give them, and the units that they state."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown

_STATED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_NO_UNIT = re.compile(r"[-#/\u2013\u2014]*|1|n/?a|none|units?|text|name|id|label|index")
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?|sum|average", re.I)
_VOLTS = ("v", "mv", "uv")
COUNTED = dict.fromkeys(("count", "counts", "number", "n", "no"), 1.0)


@dataclass(frozen=True)
class Column:
    name: str
    titles: str = ""
    """A pattern for its other titles, in small letters and digits alone."""
    units: Mapping[str, float] | None = field(default_factory=lambda: COUNTED)
    """What each unit is worth; None if the reader judges units itself."""
    is_text: bool = False
    is_count: bool = False
    may_be_blank: bool = False
    named_unit: str = ""
    """A unit that a title states by holding the word, as ``retention_days`` does."""

    def unit_in(self, title: str) -> str | None:
        """The unit that `title` states, perhaps none; or None if it is not this column's."""
        if len(title) > 80:
            return None
        if (found := _STATED.fullmatch(title)) and self._is_called(found[1]):
            # The brackets may hold the column's symbol, as in `Std dev (sigma)`.
            unit = unit_name(found[2])
            return "" if unit not in (self.units or ()) and self._is_called(found[2]) else unit
        if self._is_called(title):
            return "%" * ("%" in title)
        found = re.fullmatch(r"(.*?)(?: in |[ _,/]+)([^ _,/]+)", title)
        if found and self._is_called(found[1]) and unit_name(found[2]) in (self.units or _VOLTS):
            return unit_name(found[2])
        return None

    def _is_called(self, title: str) -> bool:
        letters = re.sub(r"[\W_]", "", title.lower())
        return letters == self.name.replace("_", "") or bool(
            letters and re.fullmatch(self.titles, letters)
        )


def unit_name(text: str) -> str:
    """
    >>> unit_name("[mV]"), unit_name("in Hours"), unit_name("-")
    ('mv', 'hours', '')
    """
    name = text.lower().strip("()[] ").removeprefix("in ")
    name = re.sub(r"[\s.,]", "", re.sub("[\xb5\u03bc]", "u", name)).replace("\xd7", "x")
    return "" if _NO_UNIT.fullmatch(name) else name


def matches(titles: Sequence[str], column: Column) -> dict[int, str]:
    """Where a header has `column`, each place with its unit. Its own name beats other titles."""
    found = {
        i: unit for i, title in enumerate(titles) if (unit := column.unit_in(title)) is not None
    }
    exact = [i for i in found if re.sub(r"[\s\-]+", "_", titles[i].lower()) == column.name]
    return {i: found[i] for i in exact or found}


def is_units_row(cells: Mapping[str, str], columns: Sequence[Column], surely: bool = False) -> bool:
    """Whether no cell is a number or an error value, and one at least is a unit or a dash.

    Any word will do for a unit of measurements, if the row's first column is blank.

    `surely` asks for a known unit, and for no cell as long as a phrase.
    """
    if cells[columns[0].name].isdigit():
        return False
    filled = [(column, cells[column.name]) for column in columns if cells.get(column.name)]
    if any(re.match(r"[+\-\u2212]?[.,]?\d|#\w", cell) for _, cell in filled):
        return False
    known = any(unit_name(cell) in (column.units or _VOLTS) for column, cell in filled)
    if surely:
        return known and all(len(cell) < 12 for _, cell in filled)
    if not cells[columns[0].name] and any(column.may_be_blank for column, _ in filled):
        return True
    return known or any(not unit_name(cell) or _STATED.fullmatch(cell) for _, cell in filled)


def is_total_row(line: Sequence[str], cells: Mapping[str, str], columns: Sequence[Column]) -> bool:
    def labels(cell: str) -> bool:
        return not cell.isdigit() and len(cell) < 20 and bool(_TOTAL.fullmatch(cell.strip("*: ")))

    if any(labels(cells.get(x.name, "")) for x in columns if not x.is_text):
        return True
    return labels(next(filter(None, line), "")) and not is_whole_row(cells, columns)


def is_whole_row(cells: Mapping[str, str], columns: Sequence[Column]) -> bool:
    return all(cells[x.name] or x.may_be_blank for x in columns)


def title_unit(column: Column, title: str, where: str) -> str:
    within = column.named_unit if column.named_unit in title.lower() else ""
    return stated_unit(column, [within, column.unit_in(title) or ""], where)


def stated_unit(column: Column, units: Sequence[str], where: str) -> str:
    """The one unit among those that a column's title and the row under it state."""
    stated = list(dict.fromkeys(filter(None, units)))
    if column.is_text or not stated:
        return ""
    if column.units is not None and (unknown := [x for x in stated if x not in column.units]):
        known = {worth: name for name, worth in reversed(list(column.units.items()))}
        raise InputError(
            f"{where}: the unit of {column.name} is {shown(unknown[0])}; give it in "
            + " or ".join(reversed(known.values()))
        )
    if len({x if column.units is None else column.units[x] for x in stated}) > 1:
        raise InputError(
            f"{where}: {column.name} is in {shown(stated[0])} and in {shown(stated[1])}; state one"
        )
    return stated[0]
