"""Tables with a header, as spreadsheets save them and people type them."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.columns import (
    Column,
    is_total_row,
    is_units_row,
    is_whole_row,
    matches,
    stated_unit,
    title_unit,
    unit_name,
)
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.numerals import Notation, Numeral
from qmbc_emu._input.rows import Row
from qmbc_emu._input.text import counted, key_name
from qmbc_emu._input.wrappers import wrapper_fault

DELIMITERS = ",;\t|"
COMMENT_START = r"#(?!N/A|[A-Z/0]+[!?])"
"""A hash, unless it starts a spreadsheet's error value such as ``#REF!``."""

_MAX_HEADER_LINE, _MAX_COLUMNS, _MAX_ROW_LINES = 101, 1024, 32
_RULE = re.compile(r"(?=.*(?:--|==))[-=:|+,; \t]+")


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def table_titles(text: str, name: PathLike, required: Sequence[Column]) -> list[str] | None:
    """All titles of the header that `table_rows` would find, if there is one."""
    header = _find_header(text.split("\n", _MAX_HEADER_LINE + _MAX_ROW_LINES), name, required)
    return None if isinstance(header, list) else header.titles


def table_rows(
    text: str, name: PathLike, required: Sequence[str | Column], *, by_place: bool = False
) -> Iterator[Row]:
    """The rows under the first line that names all `required` columns.

    Titles above it, a row of units, totals, empty rows, rules, ``#`` comments and repeats of the
    header are passed over. With `by_place`, a row also has every cell under its index as text.
    """
    columns = [Column(x, is_count=True) if isinstance(x, str) else x for x in required]
    lines = text.split("\n")
    header = _find_header(lines, name, columns)
    if isinstance(header, list):
        raise InputError(
            f"{name} has no header with the column {', '.join(header)}; "
            f"its header must name {', '.join(x.name for x in columns)}"
        )
    if by_place:
        titled = {str(index): index for index, title in enumerate(header.titles) if title}
        units = dict.fromkeys(titled, "") | header.units
        header = header._replace(places=titled | header.places, units=units)

    def numerals() -> Iterator[Numeral]:
        for row in _rows(lines, name, header, columns, notation):
            yield from (row.numeral(x) for x in columns if not x.is_text)

    notation = Notation(numerals, header.delimiter)
    yield from _rows(lines, name, header, columns, notation)


def _rows(
    lines: list[str],
    name: PathLike,
    header: "_Header",
    columns: Sequence[Column],
    notation: Notation,
) -> Iterator[Row]:
    units = header.units
    for index, (where, cells) in enumerate(_body(lines, name, header, columns)):
        if not is_units_row(cells, columns):
            yield Row(where, cells, units, notation)
            continue
        under = {
            x.name: stated_unit(x, [units[x.name], unit_name(cells[x.name])], where)
            for x in columns
        }
        if index and under != units:
            raise InputError(f"{where}: the units change here; use the same ones throughout")
        units = under


class _Header(NamedTuple):
    last_line: int
    delimiter: str
    titles: list[str]
    places: dict[str, int]
    units: dict[str, str]


def _body(
    lines: list[str], name: PathLike, header: _Header, columns: Sequence[Column]
) -> Iterator[tuple[str, dict[str, str]]]:
    titles = [key_name(title) for title in header.titles]
    width = max(index for index, title in enumerate(titles) if title) + 1
    last = header.last_line
    while (number := last + 1) <= len(lines):
        line, last = _unwrapped(lines, number, header.delimiter, len(columns))
        cells, where = split_cells(line, header.delimiter), f"{name}, line {number}"
        if not any(cells) or _RULE.fullmatch(line):
            continue
        remark = re.match(COMMENT_START, cells[0])
        cells[0] = cells[0].lstrip("# ") if remark else cells[0]
        if key_name(cells[0]) == titles[0] and [key_name(cell) for cell in cells] == titles:
            continue
        named = {x: cells[i] if i < len(cells) else "" for x, i in header.places.items()}
        # A row of units may start with the sign for a count, or be a comment like its header.
        if remark and not (len(cells) >= width and is_units_row(named, columns, surely=True)):
            continue
        if is_total_row(cells, named, columns):
            continue
        first_is_ours = any(header.places[x.name] == 0 for x in columns if not x.is_text)
        if (first_is_ours or not is_whole_row(named, columns)) and (fault := wrapper_fault(line)):
            raise InputError(f"{where}: {fault}")
        if any(cells[width:]):
            raise InputError(
                f"{where}: {len(cells)} cells stand under {counted(width, 'column')}; if the "
                "numbers have commas in them, quote them or separate the cells with semicolons"
            )
        yield where, named


def _unwrapped(lines: list[str], number: int, delimiter: str, width: int) -> tuple[str, int]:
    """The row that starts at a line, with line breaks in quotes as blanks; and its last line."""
    line = lines[number - 1]
    if line.count('"') % 2:
        source = [x + "\n" for x in lines[number - 1 : number - 1 + _MAX_ROW_LINES]]
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            # Two stray quotes, such as ditto marks, must not swallow the row between them.
            if all(cell.count(delimiter) < width - 1 for cell in next(reader) if "\n" in cell):
                last = number - 1 + reader.line_num
                return " ".join(lines[number - 1 : last]), last
    return line, number


def _find_header(
    lines: list[str], name: PathLike, columns: Sequence[Column]
) -> _Header | list[str]:
    """Or else the columns that the best line lacks."""
    top = list(enumerate(lines[:_MAX_HEADER_LINE], 1))
    missing = [x.name for x in columns]
    # NumPy writes a header as a comment; any other comes first.
    for number, _ in sorted(top, key=lambda x: x[1].startswith("#")):
        for delimiter in DELIMITERS:
            line, last = _unwrapped(lines, number, delimiter, len(columns))
            titles = split_cells(line.lstrip("#"), delimiter)[:_MAX_COLUMNS]
            found = {x.name: matches(titles, x) for x in columns}
            if absent := [column for column, places in found.items() if not places]:
                missing = min(missing, absent, key=len)
                continue
            where = f"{name}, line {number}"
            if twice := [column for column, places in found.items() if len(places) > 1]:
                both = " and ".join(shown(titles[i]) for i in list(found[twice[0]])[:2])
                raise InputError(f"{where}: column {twice[0]} appears twice, as {both}; keep one")
            places = {column: min(places) for column, places in found.items()}
            units = {x.name: title_unit(x, titles[places[x.name]], where) for x in columns}
            return _Header(last, delimiter, titles, places, units)
    return missing
