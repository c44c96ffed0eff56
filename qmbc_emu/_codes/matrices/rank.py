"""Whether a matrix leaves any message, decided quickly."""

import numpy as np

from qmbc_emu import _core
from qmbc_emu._codes.matrices.model import Matrix

# Elimination takes up to a pass over the edges, and over an m by m table, for each check.
_QUICK_CHECKS, _QUICK_WORK = 3000, 10**9


def has_messages(matrix: Matrix) -> bool | None:
    """Whether k > 0; None if only a long elimination could tell."""
    q, n, m, rows, cols, labels, poly = matrix
    if n > np.count_nonzero(np.bincount(rows)) or not np.bincount(cols, minlength=n).all():
        return True
    if m > _QUICK_CHECKS or m * len(rows) > _QUICK_WORK:
        return None
    edges = rows.astype(np.uint32), cols.astype(np.uint32), labels.astype(np.uint8)
    return len(_core.Code(q, poly, (m, n), *edges).message_positions()) > 0
