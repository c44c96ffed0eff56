"""Whether a line or a column that counts up numbers a table, or is part of the matrix."""

import itertools
import re
from collections import Counter

from qmbc_emu._codes.matrices.lines import NO_ENTRY, Cells, is_word, whole

_HOLES = {"", "-1", "-1.0", "\u22121", *NO_ENTRY}


def counts_up(cells: list[str]) -> bool:
    first = whole(cells[0]) if cells else None
    return first in (0, 1) and all(whole(x) == i for i, x in enumerate(cells, first or 0))


def has_hole(cells: list[str]) -> bool:
    """Whether a mark for no entry stands before a value, as it does in no padded list."""
    return any(a in _HOLES and b not in _HOLES for a, b in itertools.pairwise(cells))


def stand_out(numbering: list[str], rows: list[list[str]]) -> bool:
    """Whether they are unlike the rows: past their field, or full where those are sparse."""
    if len(numbering) < 4 or max(map(len, rows)) < 2:
        return False
    counts = Counter(itertools.chain.from_iterable(rows))
    largest = max((whole(cell) or 0 for cell in counts), default=0)
    if (whole(numbering[-1]) or 0) >= 2 ** max(largest, 1).bit_length():
        return True
    zeros = {cell for cell in counts if whole(cell) == 0}
    if 2 * sum(counts[x] for x in zeros) > counts.total() and len(numbering) > 7:
        rows = [row[:1] + ["" if x in zeros else x for x in row[1:]] for row in rows]
    return sum(map(has_hole, rows)) > 1


def numbers_columns(top: list[str], rest: Cells) -> bool:
    """Whether a first line is a header of numbers, perhaps after a corner above the rows' names."""
    numbering, names = [cell for cell in top if cell], [cells[0] for _, cells in rest]
    cornered = is_word(top[0])
    numbering = numbering[cornered:]
    if not rest or len(numbering) < 2 or not counts_up(numbering):
        return False
    if cornered and not re.search(r"\d", top[0]) and all(re.search(r"\d", x) for x in names):
        return True
    if not top[0] and all(names):
        return (
            len(numbering) > 3 or all(map(is_word, names)) or (len(rest) > 3 and counts_up(names))
        )
    return stand_out(numbering, [cells[cornered:] for _, cells in rest])
