"""The numbers of a table, without its title, header, row names, totals and margins."""

import re
from typing import NamedTuple

from qmbc_emu._matrices.lines import Cells, whole
from qmbc_emu._matrices.model import LineError

_TOTAL = re.compile(
    r"((grand|row|column|col|check|symbol)[ _]?)?(totals?|sums?|summe|gesamt|weights?|degrees?):?",
    re.IGNORECASE,
)


class Sheet(NamedTuple):
    rows: Cells
    """Rows may differ in length, and cells may be empty."""
    notes: tuple[str, ...]
    margins: tuple[int, int]
    """How many empty columns, which no header accounts for, were cut off on each side."""
    numbered: bool
    """Whether a first column that counts up was cut off as the rows' names."""


def _is_word(cell: str) -> bool:
    return re.search(r"[^\d\s.,eE+\-\u2212\u2013\u2014]|^[eE]", cell) is not None


def _is_heading(cells: list[str]) -> bool:
    """A title, header or units, as against a row of numbers that may start with its name."""
    if not re.search(r"\d|inf", "".join(cells), re.IGNORECASE):
        return True
    words = sum(map(_is_word, cells))
    return (
        not any(cells[1:])
        if words == 1 and _is_word(cells[0])
        else words * 2 >= sum(map(bool, cells))
    )


def counts_up(cells: list[str]) -> bool:
    first = whole(cells[0]) if cells else None
    return first in (0, 1) and all(whole(x) == i for i, x in enumerate(cells, first or 0))


def _numbers_columns(top: list[str], rest: Cells) -> bool:
    """Whether a first line of numbers is a header: it counts up, over a column of row names or
    past the field that the other rows lie in."""
    numbering = [cell for cell in top if cell]
    if not rest or len(numbering) < 4 or not counts_up(numbering):
        return False
    others = {cell for _, cells in rest for cell in cells}
    largest = max(whole(cell) or 0 for cell in others)
    named_rows = not top[0] and all(cells[0] for _, cells in rest)
    return named_rows or (whole(numbering[-1]) or 0) >= 2 ** max(largest, 1).bit_length()


def without_total(lines: Cells) -> Cells:
    words = [cell for cell in lines[-1][1] if _is_word(cell)]
    return lines[:-1] if len(lines) > 1 and _TOTAL.fullmatch(" ".join(words)) else lines


def _span(cells: list[str]) -> tuple[int, int]:
    """From the first cell that is not empty to past the last."""
    filled = list(map(bool, cells))
    return filled.index(True), len(cells) - filled[::-1].index(True)


def sheet(lines: Cells) -> Sheet:
    start = next((i for i, (_, cells) in enumerate(lines) if not _is_heading(cells)), len(lines))
    headings = [cells for _, cells in lines[:start]]
    header = headings[-1] if start else []
    lines, notes = [line for line in lines[start:] if any(line[1])], []
    if not lines:
        raise LineError(1, "there is no line of numbers; this is not a parity-check matrix")
    number, top = lines[0]
    if not any(header[1:]) and _numbers_columns(top, lines[1:]):
        header, lines = top, lines[1:]
        notes.append(
            f"line {number} counts up, so it is assumed to be a header; if it is a check, put a "
            "header of names above it"
        )
    # A spreadsheet pads every line to the widest.
    spans = [_span(cells) for cells in (header, *(cells for _, cells in lines)) if any(cells)]
    left, right = min(span[0] for span in spans), max(span[1] for span in spans)
    titled = sum(map(bool, header)) > 1
    margins = left, max(min(len(cells) for _, cells in lines) - right, 0)
    if titled and len(lines[0][1]) >= right == _span(header)[1]:
        margins = 0, 0
        right -= any(_TOTAL.fullmatch("".join(x[right - 1 :])) for x in headings)
    names = [cells[left] if left < len(cells) else "" for _, cells in lines]
    corner = header[left] if left < len(header) and titled else None
    numbered = corner is not None and counts_up(names) and (not corner or len(names) > 3)
    if numbered or all(map(_is_word, names)):
        left, margins = left + 1, (0, margins[1])
    rows = [(number, cells[left:right]) for number, cells in lines]
    return Sheet(rows, tuple(notes), margins, numbered)
