"""The binary parity-check files of Radford Neal's LDPC programs."""

import numpy as np

from qmbc_emu._codes.matrices.model import Written, check_size
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted

MAGIC = b"\x80P\0\0"


def pchk(data: bytes) -> Written:
    """After m and n, -(row + 1) opens a row, each column + 1 follows, and 0 ends the file."""
    words = np.frombuffer(data, "<i4", len(data) // 4)
    if len(data) % 4 or len(words) < 4 or words[-1]:
        raise InputError("it is a pchk file without its closing 0; it may be cut off")
    m, n = int(words[1]), int(words[2])
    check_size(0, n, m, int(np.count_nonzero(words[3:] > 0)))
    body = words[3:-1].astype(np.int64)
    opens = body < 0
    bad = (body < -m) | (body > n) | (body == 0)
    bad[:1] |= ~opens[:1]
    for i in np.flatnonzero(bad)[:1]:
        raise InputError(
            f"it is a damaged pchk file: {body[i]}, at byte {12 + 4 * i}, has no place in a "
            f"matrix of {counted(m, 'row')} and {counted(n, 'column')}"
        )
    rows, cols = -body[opens][np.cumsum(opens)[~opens] - 1] - 1, body[~opens] - 1
    entries = np.column_stack([rows, cols, np.ones_like(rows), np.zeros_like(rows)])
    return Written("pchk", n, m, entries, meanings=("integer",))
