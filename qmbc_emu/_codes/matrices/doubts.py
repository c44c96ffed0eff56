"""What speaks against a reading that fits."""

from collections import Counter
from statistics import median

import numpy as np

from qmbc_emu._codes.field import field
from qmbc_emu._codes.matrices.indices import ascending
from qmbc_emu._codes.matrices.lines import Line
from qmbc_emu._codes.matrices.model import Matrix, Options, Written
from qmbc_emu._codes.matrices.numbering import has_hole
from qmbc_emu._codes.matrices.table import Table


def about_lists(table: Table, written: Written) -> str | None:
    """Why some of the lists' numbers may be no indices, or some lists may be missing."""
    lines = table.lists
    if _may_be_headed(lines):
        return f"line {lines[0].number} may be a header, to be removed"
    if written.layout.startswith(("rows", "columns")) and _may_be_numbered(lines):
        return "the first column may number the lines, and need a header above it"
    for name in "nm":
        if name in table.keys and table.keys[name].values[0] not in (written.n, written.m):
            return f"line {table.keys[name].number} states another size"
    return None


def _counts(values: list[int]) -> bool:
    return values[0] in (0, 1) and values == list(range(values[0], values[0] + len(values)))


def _may_be_headed(lines: list[Line]) -> bool:
    """Whether the first line gives the sizes of the rest, or numbers its columns."""
    top, rest = lines[0].values, [line.values for line in lines[1:]]
    if not rest or top == [len(rest)]:
        return True
    largest = max(map(max, rest))
    if max(top[:2]) >= largest:
        short = len(top) < min(4, median(map(len, rest))) and len(rest) < largest
        return short or len(top) == 1 or any(0 <= len(rest) - x <= 2 for x in top[:2])
    if len(top) < 3 or not _counts(top):
        return False
    # Many codes start with such a list, but the rest is then neither regular nor without a 0.
    degrees = Counter(x for values in rest for x in values if x > 0)
    regular = len(set(degrees.values())) == 1 and len(degrees) == largest
    from_0 = any(0 in (x if x[-1] else x[:1]) for x in rest)
    return regular or (top[0] == 0 and not from_0)


def _may_be_numbered(lines: list[Line]) -> bool:
    """Whether the lines count up, and are sorted only without their first number."""
    if len(lines) < 4 or not _counts([x[0] for _, x in lines]) or min(len(x) for _, x in lines) < 3:
        return False
    return ascending([Line(number, x[1:]) for number, x in lines]) and not ascending(lines)


def states_field(options: Options) -> bool:
    return bool(options.q or options.poly or options.label_meaning)


def is_vandermonde(matrix: Matrix) -> bool:
    """Whether each column is a geometric series, as in the checks of a Reed-Solomon code."""
    if matrix.m < 3 or len(matrix.labels) < matrix.n * matrix.m:
        return False
    logs = np.zeros(matrix.q, int)
    logs[field(matrix.q, matrix.poly).powers] = range(matrix.q - 1)
    table = np.zeros((matrix.m, matrix.n), int)
    table[matrix.rows, matrix.cols] = logs[matrix.labels]
    return not (np.diff(table, 2, axis=0) % (matrix.q - 1)).any()


def may_be_lists(full: Written, lists: Written, table: Table, options: Options) -> bool:
    """Whether labels are an unlikely way to come by lines that make the code `lists`."""
    if full.m < 3:
        return False
    # Labels do not ascend along every one of several rows by chance.
    if ascending(table.lists):
        return True
    # The checks of an algebraic code repeat no label either, but they have a column of ones, or
    # each holds much of the field.
    constant = any(
        len(set(x)) == 1 and x[0] for x in zip(*(x for _, x in table.lists), strict=False)
    )
    crowded = 2 * full.n > lists.n and (full.m == 3 or (lists.n + 1).bit_count() == 1)
    return not (constant or crowded or states_field(options))


def may_be_shifts(table: Table, options: Options) -> bool:
    """Whether it writes both 0 and empty cells throughout, so that they may differ in meaning."""
    rows = [cells for _, cells in table.grid.rows]
    holed = sum(map(has_hole, rows))
    zeros = any("0" in cells or "0.0" in cells for cells in rows)
    return zeros and holed > 1 and 2 * holed >= len(rows) and not states_field(options)


def may_be_labels(lines: list[Line]) -> bool:
    """Whether a `qc` file with no zero block is as well a sparse matrix under ``n m q``."""
    _, m, size = lines[0].values
    values = np.array([x for _, x in lines[1:]])
    if len(values) != m or size.bit_count() != 1 or values.min() < 0 or values.max() >= size:
        return False
    # Shifts are seldom 0, but for a first block row and column that are nothing else.
    covered = values.any(axis=0).all() and values.any(axis=1).all()
    return bool(covered and values.shape[1] > 3 and (size == 2 or np.mean(values == 0) >= 0.4))
