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


def dense(lines: list[tuple[int, list[str]]]) -> Written:
    start = next((i for i, (_, cells) in enumerate(lines) if not _is_heading(cells)), len(lines))
    header = lines[start - 1][1] if start else []
    lines, notes = lines[start:], []
    if not lines:
        raise LineError(1, "there is no line of numbers; this is not a parity-check matrix")
    number, top = lines[0]
    numbering = [cell for cell in top if cell]
    if len(lines) > 1 and len(numbering) > 3 and _counts_up(numbering):
        header, lines = top, lines[1:]
        notes.append(f"line {number} counts up, so it is taken as a header; delete it if it is one")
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
