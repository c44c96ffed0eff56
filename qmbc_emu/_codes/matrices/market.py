"""Matrix Market files."""

import contextlib
import re

import numpy as np

from qmbc_emu._codes.matrices.lines import FILLED, LARGEST, Cursor, cell_lines, number_line
from qmbc_emu._codes.matrices.model import LineError, Written, check_size
from qmbc_emu._codes.matrices.wrapping import line_at, uncommented
from qmbc_emu._input.arrays import Indices

BANNER = re.compile(r"^[^\S\n]*%%?MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)
FIELD_COMMENT = "% qmbc-emu q={q} poly={poly}"
_FIELD = re.compile(r"%\s*qmbc-emu\s+q=(\d{1,9})\s+poly=(\d{1,9})", re.IGNORECASE)


def market(text: str, banner: re.Match[str]) -> Written:
    kind = re.fullmatch(
        r"matrix (coordinate|array) (integer|real|pattern|unsigned-integer) (general|symmetric)",
        " ".join(banner[1].lower().split()),
    )
    at = line_at(text, banner.end())
    if not kind:
        raise LineError(
            at,
            "the banner must read: matrix, coordinate or array, integer, real or pattern, "
            "general or symmetric",
        )
    listed, symmetric = kind[1] == "coordinate", kind[3] == "symmetric"
    width = (2 if kind[2] == "pattern" else 3) if listed else 1
    lines = ("\n" * (at - 1) + uncommented(text[banner.end() :])).rstrip().split("\n")
    top = next((i for i, line in enumerate(lines, 1) if FILLED.search(line)), at)
    size = _cursor("\n".join(lines[:top]), at).take("the size line", 3 if listed else 2)
    m, n, *stated_count = size.values
    check_size(size.number, n, m, *stated_count)
    if symmetric and m != n:
        raise LineError(size.number, f"a symmetric matrix is square, and this is {m} by {n}")
    count = stated_count[0] if listed else n * (n + 1) // 2 if symmetric else m * n
    table = _values(lines, top, count, width)
    if listed:
        entries = np.insert(table, 2, 1, axis=1) if width == 2 else table
        outside = ((entries[:, :2] < 1) | (entries[:, :2] > (m, n))).any(axis=1)
        for row, col, _, number in entries[outside][:1]:
            raise LineError(number, f"({row}, {col}) is outside 1..{m} by 1..{n}")
        entries[:, :2] -= 1
    else:
        cols, rows = np.triu_indices(n) if symmetric else np.divmod(np.arange(count), m)
        entries = np.column_stack([rows, cols, table])
    if symmetric:
        entries = np.vstack([entries, entries[entries[:, 0] != entries[:, 1]][:, [1, 0, 2, 3]]])
    stated = _FIELD.search(text)
    q, poly = (int(stated[1]), int(stated[2])) if stated else (None, None)
    return Written("mtx", n, m, entries, q, poly)


def _cursor(text: str, after: int) -> Cursor:
    words = ((i, " ".join(cells).split()) for i, cells in cell_lines(text) if i > after)
    return Cursor([number_line(*line) for line in words], after)


def _values(lines: list[str], top: int, count: int, width: int) -> Indices:
    """The `count` lines of `width` numbers below line `top`, each followed by its line's number."""
    numbers = np.arange(top, len(lines)) + 1
    if len(numbers) != count:
        numbers = numbers[[bool(line.strip()) for line in lines[top:]]]
    if len(numbers) == count > 0:
        with contextlib.suppress(ValueError):
            table = np.loadtxt(lines[top:], comments=None, ndmin=2)
            plain = (np.abs(table) < LARGEST) & (table == np.floor(table))
            if table.shape == (count, width) and plain.all():
                return np.column_stack([table.astype(np.int64), numbers])
    # Line by line, for what a spreadsheet has saved and to name a fault.
    cursor = _cursor("\n".join(lines), top)
    taken = [cursor.take(f"entry {i + 1} of {count}", width) for i in range(count)]
    cursor.finish()
    return np.array([[*x, number] for number, x in taken], np.int64).reshape(-1, width + 1)
