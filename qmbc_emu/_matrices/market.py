"""Matrix Market files."""

import re

from qmbc_emu._matrices.lines import Cursor, cell_lines, number_line
from qmbc_emu._matrices.model import LineError, Written, check_size, entries_of

BANNER = re.compile(r"^[^\S\n]*%%?MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)
FIELD_COMMENT = "% qmbc-emu q={q} poly={poly}"
_FIELD = re.compile(r"%\s*qmbc-emu\s+q=(\d{1,9})\s+poly=(\d{1,9})", re.IGNORECASE)


def market(text: str, banner: re.Match[str]) -> Written:
    kind = re.fullmatch(
        r"matrix (coordinate|array) (integer|real|pattern|unsigned-integer) (general|symmetric)",
        " ".join(banner[1].lower().split()),
    )
    at = text.count("\n", 0, banner.end()) + 1
    if not kind:
        raise LineError(
            at,
            "the banner must read: matrix, coordinate or array, integer, real or pattern, "
            "general or symmetric",
        )
    cursor = Cursor([number_line(i, cells) for i, cells in cell_lines(text) if i > at])
    listed, symmetric = kind[1] == "coordinate", kind[3] == "symmetric"
    size = cursor.take("the size line", 3 if listed else 2)
    m, n, *count = size.values
    check_size(size.number, n, m, *count)
    if symmetric and m != n:
        raise LineError(size.number, f"a symmetric matrix is square, and this is {m} by {n}")
    entries = []
    if listed:
        for i in range(count[0]):
            line = cursor.take(f"entry {i + 1} of {count[0]}", 2 if kind[2] == "pattern" else 3)
            row, col, value = [*line.values, 1][:3]
            if not (1 <= row <= m and 1 <= col <= n):
                raise LineError(line.number, f"({row}, {col}) is outside 1..{m} by 1..{n}")
            entries.append((row - 1, col - 1, value, line.number))
    else:
        for col in range(n):
            for row in range(col if symmetric else 0, m):
                line = cursor.take(f"the value at ({row + 1}, {col + 1})", 1)
                if line.values[0]:
                    entries.append((row, col, line.values[0], line.number))
    cursor.finish()
    if symmetric:
        entries += [(col, row, x, number) for row, col, x, number in entries if row != col]
    stated = _FIELD.search(text)
    q, poly = (int(stated[1]), int(stated[2])) if stated else (None, None)
    return Written("mtx", n, m, entries_of(entries), q, poly)
