"""The numbers of a table, without its title, header, row names, totals and margins."""

import re
from typing import NamedTuple

from qmbc_emu._codes.matrices.lines import Cells, Line, is_word, whole
from qmbc_emu._codes.matrices.model import LineError
from qmbc_emu._codes.matrices.numbering import counts_up, numbers_columns, stand_out

_TOTAL = re.compile(
    r"((grand|row|column|col|check|symbol)[ _]?)?(totals?|sums?|summe|gesamt|weights?|degrees?):?",
    re.IGNORECASE,
)
# Neither a mistyped number nor a spreadsheet's #REF!.
_TITLE_WORD = re.compile(r"(?!#).{0,40}?([^\W\d]{2}|[:=]|\d\.\d)")


class Sheet(NamedTuple):
    rows: Cells
    """Rows may differ in length, and cells may be empty."""
    notes: tuple[str, ...] = ()
    margins: tuple[int, int] = (0, 0)
    """How many empty columns, which no header accounts for, were cut off on each side."""
    numbered: bool = False
    """Whether a first column that counts up under a header was cut off as the rows' names."""
    sizes: Line | None = None


def _is_heading(cells: list[str]) -> bool:
    """A title, header or units, as against a row of numbers that may start with its name."""
    if not re.search(r"\d|inf", "".join(cells), re.IGNORECASE):
        return True
    words = sum(map(is_word, cells))
    return (
        not any(cells[1:])
        if words == 1 and is_word(cells[0])
        else words * 2 >= sum(map(bool, cells))
    )


def _is_title(cells: list[str], last: Cells) -> bool:
    """A word and a number or so, as in ``Table 1``, that is not named as the `last` rows are."""
    filled = [cell for cell in cells if cell]
    if filled != cells[: len(filled)] or not any(map(_TITLE_WORD.match, filter(is_word, filled))):
        return False
    stems = [re.sub(r"\d", "", x[0]) for _, x in last if is_word(x[0])]
    if stems and (len(set(stems)) > 1 or re.sub(r"\d", "", cells[0]) in stems):
        return False
    return len(filled) <= max(2, min(sum(map(bool, x)) for _, x in last) // 4)


def _first_row(lines: Cells) -> int:
    rows = (i for i, (_, x) in enumerate(lines) if not (_is_heading(x) or _is_title(x, lines[-2:])))
    return next(rows, len(lines))


def size_line(lines: Cells) -> Line | None:
    """A first line with the width and height of the rest, in either order, and perhaps q or Z."""
    start = _first_row(lines)
    if len(lines) < start + 2:
        return None
    (number, top), (_, below) = lines[start : start + 2]
    filled = [cell for cell in top if cell]
    sizes = [size for size in map(whole, top[: len(filled)]) if size]
    height, width = len(lines) - start - 1, len(below)
    if not len(sizes) == len(filled) < min(4, width) or sorted(sizes[:2]) != sorted(
        [height, width]
    ):
        return None
    # In a small matrix with empty cells for zeros, a check may look the same.
    if len(top) == width < 8 and (height < 2 or any("" in x for _, x in lines[start + 1 :])):
        return None
    return Line(number, sizes)


def without_total(lines: Cells) -> Cells:
    words = [cell for cell in lines[-1][1] if is_word(cell)]
    return lines[:-1] if len(lines) > 1 and _TOTAL.fullmatch(" ".join(words)) else lines


def _span(cells: list[str]) -> tuple[int, int]:
    """From the first cell that is not empty to past the last."""
    if cells[0] and cells[-1]:
        return 0, len(cells)
    filled = list(map(bool, cells))
    return filled.index(True), len(cells) - filled[::-1].index(True)


def sheet(lines: Cells) -> Sheet:
    start = _first_row(lines)
    headings = [cells for _, cells in lines[:start]]
    header = headings[-1] if start else []
    lines, notes = [line for line in lines[start:] if any(line[1])], []
    if not lines:
        raise LineError(1, "there is no line of numbers; this is not a parity-check matrix")
    number, top = lines[0]
    names_columns = sum(map(bool, header)) >= max(sum(map(bool, top)) - 1, 2)
    if not names_columns and any(whole(cell) is not None for cell in header):
        header = []
    if not names_columns and numbers_columns(top, lines[1:]):
        header, lines, names_columns = top, lines[1:], True
        notes.append(
            f"line {number} counts up, so it is assumed to be a header; if it is a check, put a "
            "header of names above it"
        )
    elif not names_columns and len(top) > 2 and lines[1:] and counts_up(top):
        notes.append(f"line {number} counts up; assumed part of the matrix; if not, remove it")
    # A spreadsheet pads every line to the widest.
    spans = {_span(cells) for cells in (header, *(cells for _, cells in lines)) if any(cells)}
    left, right = min(span[0] for span in spans), max(span[1] for span in spans)
    titled = sum(map(bool, header)) > 1
    margins = left, max(min(len(cells) for _, cells in lines) - right, 0)
    if titled and len(lines[0][1]) >= right == _span(header)[1]:
        margins = 0, 0
        right -= any(_TOTAL.fullmatch("".join(x[right - 1 :])) for x in headings)
    names = [cells[left] if left < len(cells) else "" for _, cells in lines]
    corner = header[left] if left < len(header) and titled else None
    numbered = corner is not None and counts_up(names) and (not corner or len(names) > 3)
    named = numbered or all(map(is_word, names))
    if not named and counts_up(names) and stand_out(names, [x[left + 1 : right] for _, x in lines]):
        named = True
        notes.append(
            "the first column counts up, so it is assumed to number the rows; if it is a symbol, "
            "put a column of names before it"
        )
    if named:
        left, margins = left + 1, (0, margins[1])
    if left or any(len(cells) > right for _, cells in lines):
        lines = [(number, cells[left:right]) for number, cells in lines]
    return Sheet(lines, tuple(notes), margins, numbered)
