"""A dense matrix, bare or as a spreadsheet saves it: with a title, a header or row names."""

import re

from qmbc_emu._matrices.lines import number_line, whole
from qmbc_emu._matrices.model import LineError, Written, check_size, entries_of


def _is_word(cell: str) -> bool:
    return re.search(r"[^\d\s.,eE+\-\u2212]|^[eE]", cell) is not None


def _is_heading(cells: list[str]) -> bool:
    """A title or header, as against a row of numbers that may start with its name."""
    words = sum(map(_is_word, cells))
    return (
        not any(cells[1:])
        if words == 1 and _is_word(cells[0])
        else words * 2 >= sum(map(bool, cells))
    )


def _counts_up(cells: list[str]) -> bool:
    first = whole(cells[0]) if cells else None
    return first in (0, 1) and all(whole(x) == i for i, x in enumerate(cells, first or 0))


def _numbers_columns(top: list[str], rest: list[tuple[int, list[str]]]) -> bool:
    """Whether a first line of numbers is a header: it counts up, over a column of row names or
    past the field that the other rows lie in."""
    numbering = [cell for cell in top if cell]
    if not rest or len(numbering) < 4 or not _counts_up(numbering):
        return False
    others = {cell for _, cells in rest for cell in cells}
    largest = max(whole(cell) or 0 for cell in others)
    named_rows = not top[0] and all(cells[0] for _, cells in rest)
    return named_rows or (whole(numbering[-1]) or 0) >= 2 ** max(largest, 1).bit_length()


def dense(lines: list[tuple[int, list[str]]]) -> Written:
    start = next((i for i, (_, cells) in enumerate(lines) if not _is_heading(cells)), len(lines))
    header = lines[start - 1][1] if start else []
    lines, notes = lines[start:], []
    if not lines:
        raise LineError(1, "there is no line of numbers; this is not a parity-check matrix")
    number, top = lines[0]
    if not any(header[1:]) and _numbers_columns(top, lines[1:]):
        header, lines = top, lines[1:]
        notes.append(
            f"line {number} counts up, so it is assumed to be a header; if it is a check, put a "
            "header of names above it"
        )
    # A spreadsheet pads every line to the widest; an empty cell inside the matrix is a zero.
    used = [
        [i for i, cell in enumerate(cells) if cell] for cells in (header, *(c for _, c in lines))
    ]
    left, right = min(row[0] for row in used if row), max(row[-1] for row in used if row) + 1
    names = [cells[left] if left < len(cells) else "" for _, cells in lines]
    corner = header[left] if left < len(header) and len(used[0]) > 1 else None
    if all(map(_is_word, names)) or (
        corner is not None and _counts_up(names) and (not corner or len(names) > 3)
    ):
        left += 1
    width = min(right, len(lines[0][1]))
    check_size(lines[0][0], width - left, len(lines))
    entries = []
    for row, (number, cells) in enumerate(lines):
        if len(cells) < width or any(cells[width:]):
            raise LineError(
                number, f"this row has {len(cells) - left} values and the first has {width - left}"
            )
        columns = [col for col in range(left, width) if cells[col] != "0"]
        values = number_line(number, [cells[col] for col in columns]).values
        entries += [
            (row, col - left, x, number) for col, x in zip(columns, values, strict=True) if x
        ]
    return Written("dense", width - left, len(lines), entries_of(entries), notes=tuple(notes))
